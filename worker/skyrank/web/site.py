"""What the routes share: the site's parts, the event that a path names, and tagged answers."""

import asyncio
import hashlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Path, Query, Request, Response
from jinja2 import Environment, PackageLoader, StrictUndefined
from sqlalchemy import Engine

from skyrank.config import Settings
from skyrank.config.web import event_path
from skyrank.outputs import words
from skyrank.web import phrases
from skyrank.web.store import Place, ResultKey, Store
from skyrank.web.workshop import Workshop

_TEMPLATES = Environment(
    loader=PackageLoader("skyrank.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= phrases.FILTERS
_TEMPLATES.globals |= {"event_path": event_path, "words": words}


class Site:
    def __init__(self, engine: Engine, settings: Settings) -> None:
        self.settings, self.store = settings, Store(engine)
        # Apart, so that a schedule's download never waits for somebody's picture.
        self.pictures = Workshop("pictures", remembered=64)
        self.exports = Workshop("exports", remembered=8)
        self.locating = asyncio.Lock()

    def render(self, template: str, **values: Any) -> str:
        shared = {"root": self.settings.web.root, "now": datetime.now(UTC), "replicas": None}
        return _TEMPLATES.get_template(template).render(shared | values)

    def close(self) -> None:
        self.pictures.close()
        self.exports.close()


@dataclass(frozen=True)
class Event:
    event_id: str
    revisions: dict[int, ResultKey]

    def key(self, revision: int | None = None) -> ResultKey:
        """Of one revision, by default the latest."""
        latest = max(self.revisions)
        if key := self.revisions.get(latest if revision is None else revision):
            return key
        detail = f"{self.event_id} has no revision {revision}. Its latest is {latest}."
        raise HTTPException(404, detail)


async def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


TheSite = Annotated[Site, Depends(_site)]


async def _turn_to_locate(site: TheSite) -> AsyncIterator[None]:
    """Locating may read many maps, so it gets one of the connections, and pages the rest."""
    async with site.locating:
        yield


IN_TURN = Depends(_turn_to_locate)


def _event(
    site: TheSite,
    event_id: Annotated[str, Path(description="Percent-encoded, slashes included.")],
    test: Annotated[
        bool | None, Query(description="Chooses between a real and a test event with one id.")
    ] = None,
    dots: Annotated[str | None, Query(alias="id", include_in_schema=False)] = None,
) -> Event:
    event_id = dots or unquote(event_id)
    return Event(event_id, site.store.revisions(event_id, test))


async def _place(
    before: Annotated[
        str | None, Query(description="The `next` of the page before, or an ISO 8601 time.")
    ] = None,
) -> Place | None:
    if not before:
        return None
    text, _, event_pk = before.partition("_")
    try:
        time = datetime.fromisoformat(text)
        return Place(time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC), int(event_pk or 0))
    except (ValueError, OverflowError):
        detail = "before: give the `next` of an earlier answer, or a time such as 2030-01-31T22:00Z"
        raise HTTPException(422, detail) from None


def cursor(place: Place | None) -> str | None:
    """A place as the text that `before` takes."""
    return place and f"{place.time.astimezone(UTC).isoformat()[:-6]}Z_{place.event_pk}"


TheEvent = Annotated[Event, Depends(_event)]
Before = Annotated[Place | None, Depends(_place)]
Revision = Annotated[int | None, Query(description="By default the latest.")]


def tagged(request: Request, content: str | bytes, media_type: str) -> Response:
    """An answer with an ETag, or 304 if the client has it already."""
    body = content.encode() if isinstance(content, str) else content
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {"ETag": f"W/{tag}"}  # weak, since the body may be sent compressed
    held = request.headers.get("if-none-match", "")
    if tag in held or held == "*":
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type=media_type)
