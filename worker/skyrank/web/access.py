"""Who may ask: the token, the cookie that stands for it, and the names that the server goes by."""

import hmac
import ipaddress
import time
from urllib.parse import urlsplit

from fastapi import HTTPException, Request, Response

from skyrank.config.web import Web

_COOKIE = "skyrank"
_COOKIE_SECONDS = 30 * 86400  # long, since nobody wants to find the token at 3 a.m.
_OPEN_PATHS = ("/sign-in", "/healthz")
_BODY_BYTES = 2**16  # over a thousand candidates


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_token(web: Web, offered: str) -> bool:
    return web.token is not None and _same(web.token.get_secret_value(), offered.strip())


def set_cookie(web: Web, request: Request, response: Response) -> None:
    """An expiry time, signed with the token. Any replica honours it, until the token changes."""
    public = urlsplit(web.public_url or "")
    scheme = public.scheme if request.url.hostname == public.hostname else request.url.scheme
    response.set_cookie(
        _COOKIE,
        _signed(web, str(int(time.time()) + _COOKIE_SECONDS)),
        max_age=_COOKIE_SECONDS,
        path=web.root or "/",
        secure=scheme == "https",
        httponly=True,
        samesite="lax",  # or a link from Slack would arrive without it
    )


def admit(web: Web, request: Request) -> None:
    """Raises the refusal that a request earns, if any, before its body is read."""
    path = request.scope["path"]
    if "transfer-encoding" in request.headers:
        raise HTTPException(411, "A body needs a Content-Length.")
    if int(request.headers.get("content-length", 0)) > _BODY_BYTES:
        raise HTTPException(413, f"That is too long: send at most {_BODY_BYTES // 1024} kB.")
    if path in _OPEN_PATHS or path.startswith("/static/"):
        return
    if web.token:
        if not _is_signed_in(web, request):
            detail = "Send web.token as `Authorization: Bearer TOKEN`, or sign in."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    elif not web.public and not _is_own_name(web, request.url.hostname or ""):
        # Any site could point a name of its own at 127.0.0.1, and read us through a browser.
        raise HTTPException(
            421, "This server goes by another name. Set web.public_url to this one."
        )


def _is_own_name(web: Web, host: str) -> bool:
    return is_loopback(host) or host == urlsplit(web.public_url or "").hostname


def _is_signed_in(web: Web, request: Request) -> bool:
    scheme, _, offered = request.headers.get("authorization", "").partition(" ")
    # A header's bytes arrive as Latin-1, and a token may be any UTF-8.
    if scheme.lower() == "bearer":
        return is_token(web, offered.encode("latin-1").decode(errors="replace"))
    cookie = request.cookies.get(_COOKIE, "")
    expiry = cookie.partition(".")[0]
    return _same(_signed(web, expiry), cookie) and int(expiry) > time.time()


def _signed(web: Web, expiry: str) -> str:
    assert web.token
    signature = hmac.new(web.token.get_secret_value().encode(), expiry.encode(), "sha256")
    return f"{expiry}.{signature.hexdigest()}"


def _same(expected: str, offered: str) -> bool:
    return hmac.compare_digest(expected.encode(), offered.encode(errors="replace"))
