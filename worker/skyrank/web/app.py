"""The application: its routes, what every request passes through, and how failures are told."""

from collections.abc import Mapping
from importlib.metadata import version
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from skyrank.errors import SkyrankError, UnavailableError
from skyrank.web import api, pages
from skyrank.web.access import admit
from skyrank.web.site import Site

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",  # a stale page could hide a retraction
}


def create_app(site: Site) -> ASGIApp:
    root = site.settings.web.root
    app = FastAPI(
        title="skyrank",
        version=version("skyrank"),
        servers=[{"url": root}] if root else None,
        docs_url=None,  # these pages load their scripts from another host
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.site = site
    app.include_router(api.router)
    app.include_router(pages.router)
    app.add_middleware(GZipMiddleware, compresslevel=1)

    async def on_failure(request: Request, error: Exception) -> Response:
        return _refusal(site, request, *_explain(error))

    for kind in (HTTPException, RequestValidationError, SkyrankError, Exception):
        app.add_exception_handler(kind, on_failure)

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        # Routes see the path still quoted, so that a slash in an event's id is not a separator.
        path = scope["raw_path"].decode("latin-1")
        if f"{path}/".startswith(f"{root}/"):  # a proxy may or may not have taken this off
            path = path.removeprefix(root) or "/"
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        scope = {**scope, "path": path, "method": method}
        answer: ASGIApp = app
        try:
            admit(site.settings.web, request := Request(scope))
        except HTTPException as error:
            answer = await on_failure(request, error)
        await answer(scope, receive, send_with_headers)

    return guarded


def _explain(error: Exception) -> tuple[int, str, Mapping[str, str] | None]:
    """A failure's status, a sentence for the visitor, and any headers."""
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, error.headers
    if isinstance(error, RequestValidationError):
        return 422, "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()), None
    if isinstance(error, UnavailableError):
        return 503, str(error), {"Retry-After": "5"}
    if isinstance(error, SkyrankError):
        return 422, str(error), None
    return 500, "skyrank failed. The server's log says why.", None


def _refusal(
    site: Site, request: Request, status: int, detail: str, headers: Mapping[str, str] | None
) -> Response:
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    if path.startswith(("/api/", "/openapi.json")):
        return JSONResponse({"detail": detail}, status, headers)
    if status == 401:
        asked_for = urlencode({"next": path + f"?{query}" * bool(query)})
        return RedirectResponse(f"{site.settings.web.root}/sign-in?{asked_for}", 303)
    page = site.render("failure.html", status=status, detail=detail)
    return Response(page, status, headers, "text/html")
