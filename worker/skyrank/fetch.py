"""The HTTP client for maps and reference data. A notice can lead only where it is allowed."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import aclosing, asynccontextmanager
from functools import cache, partial
from urllib.parse import unquote

import httpx
from httpx import URL

from skyrank.config import Settings
from skyrank.config.settings import Download
from skyrank.errors import BadInputError, UnavailableError, first_line

# Undecoded, so that sizes and ranges hold; and afresh, because GBM replaces its maps in place.
_HEADERS = {"Accept-Encoding": "identity", "Cache-Control": "no-cache", "User-Agent": "skyrank"}
_ssl_context: Callable[[], ssl.SSLContext] = cache(httpx.create_ssl_context)


def fetch_for_notice(url: str, settings: Settings) -> bytes:
    """The file that a notice links to, if `[download]` allows its address and each redirect."""
    download = settings.download
    return _fetch(url, permitted(url, download), settings, partial(_permitted_redirect, download))


def fetch_for_user(url: str, settings: Settings) -> bytes:
    """The file at an address that the user typed, and so may be anywhere. Mirrors still apply."""
    return _fetch(url, _parsed(mirrored(_parsed(url), settings.download.mirrors) or url), settings)


def permitted(url: str, download: Download) -> URL:
    """Where to go for a notice's link. Raises BadInputError if that is nowhere."""
    target = _parsed(url)
    if target.scheme not in ("http", "https") or not target.host or target.userinfo:
        raise BadInputError(f"{url} is not a plain web address, so it is not fetched.")
    if mirror := mirrored(target, download.mirrors):
        return _parsed(mirror)
    if (host := _secure(target).netloc.decode()).lower() not in map(
        str.lower, download.allowed_hosts
    ):
        raise BadInputError(f"{host} is not in download.allowed_hosts.")
    return _secure(target)


def mirrored(url: URL, mirrors: Mapping[str, str]) -> str | None:
    """Where `download.mirrors` sends an address: by the longest prefix of whole folders."""
    url = _secure(url)  # notices spell one server both with http and with https
    for written in sorted(mirrors, key=len, reverse=True):
        prefix, mirror = _secure(URL(written)), mirrors[written]
        if url == prefix:  # one file, whose address may end in a slash
            return mirror
        if (rest := _beyond(url, prefix)) is not None:
            return mirror.rstrip("/") + rest
    return None


@asynccontextmanager
async def get(
    target: URL | str,
    headers: Mapping[str, str] = {},
    wait_seconds: float | None = None,
    redirected: Callable[[URL], URL] = URL,
) -> AsyncIterator[httpx.Response]:
    """The answer at the end of any redirects, with its body unread.

    Asynchronous only because that lets a caller set one deadline for all, dripped headers too.
    """
    async with httpx.AsyncClient(
        verify=_ssl_context(), headers={**_HEADERS, **headers}, timeout=wait_seconds
    ) as client:
        request = client.build_request("GET", target)
        for _ in range(client.max_redirects + 1):
            async with aclosing(await client.send(request, stream=True)) as response:
                if not response.next_request:
                    yield response
                    return
            request = response.next_request  # keeps a password, if the server is the same
            if (allowed := redirected(request.url)) != request.url:
                request = client.build_request("GET", allowed)
    raise httpx.HTTPError("it redirects too often.")


def _fetch(
    name: str, target: URL, settings: Settings, redirected: Callable[[URL], URL] = URL
) -> bytes:
    seconds, max_bytes = settings.download.timeout_seconds, settings.limits.download_bytes

    async def transfer() -> bytes:
        async with asyncio.timeout(seconds), get(target, redirected=redirected) as response:
            if response.status_code != httpx.codes.OK:
                raise httpx.HTTPError(f"the server answered {response.status_code}.")
            content = bytearray()
            async for chunk in response.aiter_raw():
                content += chunk
                if len(content) > max_bytes:
                    raise httpx.HTTPError(
                        f"it is over {max_bytes:,} bytes (limits.download_bytes)."
                    )
            return bytes(content)

    try:
        return asyncio.run(transfer())
    except TimeoutError:
        raise UnavailableError(f"{name} did not arrive within {seconds:g} s.") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, BadInputError) as error:
        raise UnavailableError(f"{name} could not be fetched: {first_line(error)}") from None


def _permitted_redirect(download: Download, target: URL) -> URL:
    stays = any(_beyond(target, URL(mirror)) is not None for mirror in download.mirrors.values())
    return target if stays else permitted(str(target), download)


def _parsed(url: str) -> URL:
    try:
        target = URL(url)
        target.host  # noqa: B018  (decoding a malformed international name raises only now)
    except (httpx.InvalidURL, ValueError):
        raise BadInputError(f"{url} is not a valid address.") from None
    return target


def _secure(url: URL) -> URL:
    return url.copy_with(scheme="https")


def _beyond(url: URL, prefix: URL) -> str | None:
    path, folder = url.raw_path.decode(), prefix.raw_path.decode().rstrip("/")
    climbs = ".." in unquote(path).replace("\\", "/").split("/")
    same_server = (url.scheme, url.netloc) == (prefix.scheme, prefix.netloc)
    inside = path == folder or path.startswith(f"{folder}/")
    return path.removeprefix(folder) if same_server and inside and not climbs else None
