"""Fetches configured URLs into a cache. A download that is cut off resumes where it stopped."""

import asyncio
import fcntl
import hashlib
import re
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from skyrank.errors import ConfigError, UnavailableError, first_line
from skyrank.fetch import get, mirrored

_FRUITLESS_TRIES = 3
_PAUSE_SECONDS = 0.5


def shown(url: str) -> str:
    """Without the password or signed query that it may carry."""
    return re.sub(r"(?<=://)[^/]*@|[?#].*", "", url)


@dataclass(frozen=True)
class SourceDownloader:
    folder: Path
    mirrors: Mapping[str, str]
    timeout_seconds: float
    """For each wait on the server. A catalogue may take hours in all."""

    def cached(self, url: str) -> Path:
        """Where the file is once it is whole."""
        name = re.sub(r"[^\w.+-]", "_", shown(url).rstrip("/").rpartition("/")[2])[-80:]
        return self.folder / f"{hashlib.sha256(url.encode()).hexdigest()[:12]}-{name}"

    def version(self, url: str) -> str:
        """What the server says identifies the file today, or nothing if it does not say."""

        async def ask() -> str:
            async with self._get(url) as response:  # not HEAD, which signed URLs refuse
                return _version_of(response)

        return asyncio.run(ask())

    def fetch(self, url: str, version: str | None, progress: Callable[[float], None]) -> Path:
        """The cached file if it is of this version (with None, of any), or else a new copy."""
        target = self.cached(url)
        self.folder.mkdir(parents=True, exist_ok=True)
        with Path(f"{target}.version").open("a+") as record:
            fcntl.flock(record, fcntl.LOCK_EX)  # two databases may share a data_dir
            record.seek(0)
            if target.exists() and (version is None or (version and version == record.read())):
                return target
            self._download(url, target, progress)
        return target

    def _download(self, url: str, target: Path, progress: Callable[[float], None]) -> None:
        part = Path(f"{target}.part")
        part.touch()
        fruitless, furthest = 0, part.stat().st_size
        while True:
            try:
                asyncio.run(self._continue(url, target, progress))
                part.replace(target)
                return
            except _CutOffError as error:
                fruitless = 0 if part.stat().st_size > furthest else fruitless + 1
                furthest = max(furthest, part.stat().st_size)
                if fruitless == _FRUITLESS_TRIES:
                    raise UnavailableError(f"{error}; the next load will resume it") from None
                time.sleep(fruitless * _PAUSE_SECONDS)

    async def _continue(self, url: str, target: Path, progress: Callable[[float], None]) -> None:
        part, record = Path(f"{target}.part"), Path(f"{target}.version")
        # Asking again for the last byte keeps the range valid even if the part is already whole.
        start, version = max(0, part.stat().st_size - 1), record.read_text()
        headers = {"Range": f"bytes={start}-"} if start and version else {}
        async with self._get(url, headers) as response:
            resumes = response.headers.get("Content-Range", "").startswith(f"bytes {start}-")
            if response.status_code == httpx.codes.OK:
                start = part.write_bytes(b"")
                target.unlink(missing_ok=True)
                record.write_text(_version_of(response))
            elif _version_of(response) != version or not resumes:
                record.write_text("")
                raise _CutOffError(f"{shown(url)} changed while it was being downloaded")
            size = _size_of(response)
            with part.open("r+b") as file:
                file.seek(start)
                async for chunk in response.aiter_bytes():
                    file.write(chunk)
                    progress(file.tell() / size if size else 0)
                if file.tell() < size:
                    raise _CutOffError(f"The download of {shown(url)} was cut off")

    @asynccontextmanager
    async def _get(
        self, url: str, headers: Mapping[str, str] = {}
    ) -> AsyncIterator[httpx.Response]:
        address, connected = url, False
        try:
            address = mirrored(httpx.URL(url), self.mirrors) or url
            async with get(address, headers, self.timeout_seconds) as response:
                status = response.status_code
                if status not in ((200, 206, 416) if headers else (200,)):
                    answer = f"{status} {httpx.codes.get_reason_phrase(status)}"
                    raise UnavailableError(f"Cannot download {shown(address)}: HTTP {answer}")
                if status == httpx.codes.OK and "html" in response.headers.get("Content-Type", ""):
                    # A maintenance or log-in page, which must not be cached as the file.
                    raise UnavailableError(f"{shown(address)} answers with a web page, not a file")
                connected = True
                yield response
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
            raise ConfigError(f"{shown(address)} is not a valid URL") from None
        except httpx.HTTPError as error:
            kind = _CutOffError if connected or headers else UnavailableError
            reason = "timed out" if isinstance(error, httpx.TimeoutException) else first_line(error)
            raise kind(f"Cannot download {shown(address)}: {reason}") from None


class _CutOffError(UnavailableError):
    """Worth another try at once."""


def _size_of(response: httpx.Response) -> int:
    """Of the whole file, or 0 if the server does not say."""
    headers = response.headers
    size = headers.get("Content-Range", "").rpartition("/")[2] or headers.get("Content-Length", "")
    return int(size) if size.isdecimal() and "Content-Encoding" not in headers else 0


def _version_of(response: httpx.Response) -> str:
    tag = response.headers.get("ETag") or response.headers.get("Last-Modified")
    return f"{tag} {_size_of(response)}" if tag else ""
