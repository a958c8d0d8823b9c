"""The pages, with their pictures and static files."""

from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from markupsafe import Markup
from pydantic_core import to_json

from skyrank.errors import BadInputError
from skyrank.events.locate import locate_in_event
from skyrank.events.maps import skymap_of
from skyrank.outputs.export import exports_of
from skyrank.outputs.plot import SkyPicture, night_picture, planned_footprints, sky_picture
from skyrank.reference.positions import parse_positions
from skyrank.web import access
from skyrank.web.site import IN_TURN, Before, Revision, Site, TheEvent, TheSite, cursor, tagged
from skyrank.web.store import ResultKey
from skyrank.web.tables import tables_of

_EVENTS_SHOWN, _OTHERS_SHOWN = 20, 3
_REVISIONS_SHOWN = 12  # a robot's reports can make hundreds
_STATIC = {"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"}

router = APIRouter(include_in_schema=False)


def _page(request: Request, site: Site, template: str, **values: Any) -> Response:
    page = site.render(template, replicas=site.store.replicas(), **values)
    return tagged(request, page, "text/html")


@router.get("/")
def front_page(request: Request, site: TheSite, before: Before, test: bool = False) -> Response:
    events, following = site.store.recent(_EVENTS_SHOWN, before, test)
    lists: dict[str, Any] = {
        "events": events,
        "following": cursor(following),
        "tests": [],
        "awaited": [],
    }
    if not (test or before):
        lists["tests"] = site.store.recent(_OTHERS_SHOWN, None, True)[0]
        lists["awaited"] = site.store.awaited(_OTHERS_SHOWN)
    return _page(request, site, "front.html", **lists, is_tests=test, is_first=not before)


@router.get("/events/{event_id:path}/sky.png")
async def sky(
    request: Request, site: TheSite, event: TheEvent, revision: Revision = None
) -> Response:
    picture = await site.pictures.run(_draw_sky, site, event.key(revision))
    return tagged(request, picture.content, "image/png")


@router.get("/events/{event_id:path}/places.json")
async def places(
    request: Request, site: TheSite, event: TheEvent, revision: Revision = None
) -> Response:
    """Where each row of the tables lies in the sky's picture."""
    picture = await site.pictures.run(_draw_sky, site, event.key(revision))
    found = {"pointings": picture.pointings, "galaxies": picture.galaxies}
    return tagged(request, to_json(found), "application/json")


@router.get("/events/{event_id:path}/night.png")
async def night(
    request: Request, site: TheSite, event: TheEvent, revision: Revision = None
) -> Response:
    content = await site.pictures.run(_draw_night, site, event.key(revision))
    if content is None:
        raise HTTPException(404, "No telescope in this result has a site.")
    return tagged(request, content, "image/png")


def _draw_sky(site: Site, key: ResultKey) -> SkyPicture:
    stored = site.store.result(key)
    with site.store.connect() as connection:
        skymap = skymap_of(connection, stored, site.settings)
        footprints = planned_footprints(connection, stored.result)
    return sky_picture(stored.result, skymap, footprints, dark=True)


def _draw_night(site: Site, key: ResultKey) -> bytes | None:
    return night_picture(site.store.result(key).result, site.settings.telescopes, dark=True)


@router.post("/events/{event_id:path}/candidates", dependencies=[IN_TURN])
def locate_candidates(
    site: TheSite,
    event: TheEvent,
    candidates: Annotated[str, Form()] = "",
    revision: Revision = None,
) -> Response:
    """A page of its own, from which the event's page takes the answer. Nothing is stored."""
    stored = site.store.result(event.key(revision))
    try:
        positions = parse_positions(candidates)
    except BadInputError as error:
        answer: dict[str, Any] = {"matches": [], "notes": [str(error)]}
    else:
        with site.store.connect() as connection:
            matches = locate_in_event(connection, site.settings, stored, positions)
        answer = {"matches": matches, "notes": positions.notes}
    page = site.render("candidates.html", result=stored.result, **answer)
    return Response(page, media_type="text/html")


@router.get("/events/{event_id:path}")
def event_page(
    request: Request, site: TheSite, event: TheEvent, revision: Revision = None
) -> Response:
    store, key, keys = site.store, event.key(revision), event.revisions
    result = store.result(key).result
    near = [number for number in keys if number <= result.revision + _REVISIONS_SHOWN // 2]
    history = [
        (
            store.summary(keys[number]),
            store.changes(keys[number - 1], keys[number]) if number - 1 in keys else [],
        )
        for number in near[-_REVISIONS_SHOWN:]
    ]
    downloads: dict[str, list[str]] = {}
    for product, file_format in exports_of(result, site.settings):
        downloads.setdefault(product, []).append(file_format)
    sites = [name for name, each in site.settings.telescopes.items() if each.site]
    return _page(
        request,
        site,
        "event.html",
        result=result,
        summary=store.summary(key),
        latest=store.summary(event.key()),
        history=history[::-1],
        tables=_tables(site, key),
        downloads=downloads,
        has_night=any(part.windows_from for n, part in result.telescopes.items() if n in sites),
    )


@lru_cache(16)
def _tables(site: Site, key: ResultKey) -> Markup:
    """Thousands of cells, and so most of a page's cost."""
    return Markup(site.render("tables.html", tables=tables_of(site.store.result(key).result)))


Destination = Annotated[str, Query(alias="next")]


@router.get("/sign-in")
def sign_in_form(site: TheSite, destination: Destination = "/") -> Response:
    if not site.settings.web.token:
        return _lead_to(site, destination)
    return _sign_in_form(site, destination, 200)


@router.post("/sign-in")
def sign_in(
    request: Request,
    site: TheSite,
    token: Annotated[str, Form()] = "",
    destination: Destination = "/",
) -> Response:
    web = site.settings.web
    if not access.is_token(web, token):
        return _sign_in_form(site, destination, 403)
    response = _lead_to(site, destination)
    access.set_cookie(web, request, response)
    return response


def _sign_in_form(site: Site, destination: str, status: int) -> Response:
    page = site.render("sign_in.html", destination=destination, is_refused=status != 200)
    return Response(page, status, media_type="text/html")


def _lead_to(site: Site, path: str) -> Response:
    # Exactly one slash in front, and the response quotes the rest, so it cannot name another host.
    return RedirectResponse(f"{site.settings.web.root}/{path.lstrip('/')}", 303)


@router.get("/healthz")
async def health() -> Response:
    """Passes with the database down too, since the pages are then needed to say so."""
    return PlainTextResponse("ok\n")


@router.get("/static/{name}")
async def static(request: Request, name: str) -> Response:
    if name not in _STATIC:
        raise HTTPException(404)
    return tagged(request, _read_static(name), _STATIC[name])


@cache
def _read_static(name: str) -> bytes:
    return (files("skyrank.web") / "static" / name).read_bytes()
