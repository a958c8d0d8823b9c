"""HTTP downloads within limits of size and time. A notice can lead only where it is allowed."""

import asyncio
import ssl
from collections.abc import Callable
from functools import cache

import httpx

from skyrank.config import Settings
from skyrank.config.settings import Download
from skyrank.errors import BadInputError, UnavailableError, first_line
from skyrank.mirrors import is_within_mirror, mirrored, secure

_MAX_REDIRECTS = 5
# Undecoded, so that the size limit holds; and afresh, because GBM replaces its maps in place.
_HEADERS = {"Accept-Encoding": "identity", "Cache-Control": "no-cache", "User-Agent": "skyrank"}


def fetch_for_notice(url: str, settings: Settings) -> bytes:
    def redirected(target: httpx.URL) -> httpx.URL:
        stays = is_within_mirror(target, settings.download.mirrors)
        return target if stays else permitted(str(target), settings.download)

    return _fetch(url, permitted(url, settings.download), redirected, settings)


def fetch_for_user(url: str, settings: Settings) -> bytes:
    """A URL that the user typed is theirs to choose. Mirrors still apply."""
    target = _parsed(mirrored(_parsed(url), settings.download.mirrors) or url)
    return _fetch(url, target, lambda to: to, settings)


def permitted(url: str, download: Download) -> httpx.URL:
    """Where to go for a notice's link. Raises BadInputError if that is nowhere."""
    target = _parsed(url)
    if target.scheme not in ("http", "https") or not target.host or target.userinfo:
        raise BadInputError(f"{url} is not a plain web address, so it is not fetched.")
    if mirror := mirrored(target, download.mirrors):
        return _parsed(mirror)
    target = secure(target)
    if target.netloc.decode().lower() not in map(str.lower, download.allowed_hosts):
        raise BadInputError(f"{target.netloc.decode()} is not in download.allowed_hosts.")
    return target


def _parsed(url: str) -> httpx.URL:
    try:
        target = httpx.URL(url)
        target.host  # noqa: B018  (decoding a malformed international name raises only now)
    except (httpx.InvalidURL, ValueError):
        raise BadInputError(f"{url} is not a valid address.") from None
    return target


@cache
def _trusted() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _fetch(
    name: str, target: httpx.URL, redirected: Callable[[httpx.URL], httpx.URL], settings: Settings
) -> bytes:
    """Asynchronous only because that gives one deadline for everything, dripped headers too."""
    seconds = settings.download.timeout_seconds
    transfer = _transfer(target, redirected, settings.limits.download_bytes)
    try:
        return asyncio.run(asyncio.wait_for(transfer, seconds))
    except TimeoutError:
        raise UnavailableError(f"{name} did not arrive within {seconds:g} s.") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, BadInputError) as error:
        raise UnavailableError(f"{name} could not be fetched: {first_line(error)}") from None


async def _transfer(
    target: httpx.URL, redirected: Callable[[httpx.URL], httpx.URL], max_bytes: int
) -> bytes:
    async with httpx.AsyncClient(verify=_trusted(), headers=_HEADERS, timeout=None) as client:
        for _ in range(_MAX_REDIRECTS + 1):
            async with client.stream("GET", target) as response:
                if response.next_request:
                    target = redirected(response.next_request.url)
                    continue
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
    raise httpx.HTTPError("it redirects too often.")
