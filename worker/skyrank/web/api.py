"""The JSON API."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from skyrank.errors import SkyrankError
from skyrank.events.locate import Match, locate_in_recent_events
from skyrank.message import Result
from skyrank.outputs.export import ExportFile, export_file
from skyrank.outputs.export.lists import Lists
from skyrank.reference.positions import Positions, parse_position
from skyrank.web.site import IN_TURN, Before, Revision, Site, TheEvent, TheSite, cursor, tagged
from skyrank.web.store import ResultKey
from skyrank.web.summary import EventSummary

_JSON = "application/json"


class EventPage(BaseModel):
    events: list[EventSummary]
    next: str | None = Field(
        description="Give this as `before` for the next page. Null at the end."
    )


class Matches(BaseModel):
    matches: list[Match]


class Failure(BaseModel):
    detail: str = Field(description="What was wrong, in a sentence.")


router = APIRouter(
    prefix="/api",
    responses={
        "4XX": {"model": Failure, "description": "The request was refused"},
        503: {"model": Failure, "description": "Try again later"},
    },
)


@router.get("/events", response_model=EventPage)
def list_events(
    request: Request,
    site: TheSite,
    before: Before,
    limit: Annotated[int, Query(ge=1, le=1000)] = 20,
    test: Annotated[bool | None, Query(description="Only test events, or only real ones.")] = None,
) -> Response:
    """Events at their latest revisions, newest first."""
    events, following = site.store.recent(limit, before, test)
    return tagged(
        request, EventPage(events=events, next=cursor(following)).model_dump_json(), _JSON
    )


@router.get("/events/{event_id:path}/revisions/{revision}", response_model=Result)
def get_revision(request: Request, site: TheSite, event: TheEvent, revision: int) -> Response:
    """One result message, as it was published."""
    return tagged(request, site.store.message(event.key(revision)), _JSON)


@router.get("/events/{event_id:path}/exports/{product}", response_class=Response)
async def export(
    request: Request,
    site: TheSite,
    event: TheEvent,
    product: str,
    file_format: Annotated[str, Query(alias="format", description="By default the usual.")] = "",
    telescope: str | None = None,
    catalog: str | None = None,
    revision: Revision = None,
) -> Response:
    """A file that `skyrank export` would write, such as `schedule`, `galaxies` or `map`."""
    choices = (product, file_format, telescope, catalog)
    file = await site.exports.run(_export, site, event.key(revision), *choices)
    response = tagged(request, file.content, file.media_type)
    response.headers["Content-Disposition"] = f'attachment; filename="{file.name}"'
    return response


def _export(
    site: Site,
    key: ResultKey,
    product: str,
    file_format: str,
    telescope: str | None,
    catalog: str | None,
) -> ExportFile:
    stored = site.store.result(key)
    if stored.result.status == "retracted":
        raise SkyrankError(f"{stored.result.event_id} was retracted, so it has nothing to export.")
    with site.store.connect() as connection:
        lists = Lists(connection, site.settings, stored, telescope, catalog)
        return export_file(lists, product, file_format)


@router.get("/events/{event_id:path}", response_model=Result)
def get_event(request: Request, site: TheSite, event: TheEvent) -> Response:
    """The latest result message, as it was published."""
    return tagged(request, site.store.message(event.key()), _JSON)


@router.get("/locate", response_model=Matches, dependencies=[IN_TURN])
def locate(
    request: Request,
    site: TheSite,
    ra: Annotated[str, Query(max_length=50, description="ICRS degrees, or 13:09:48.1.")],
    dec: Annotated[str, Query(max_length=50, description="ICRS degrees, or -23:22:53.")],
    days: Annotated[
        int, Query(ge=1, le=36_500, description="Search the events updated this recently.")
    ] = 30,
) -> Response:
    """The recent events whose 90% region holds a position, innermost first."""
    position = Positions.at(*parse_position(ra, dec))
    with site.store.connect() as connection:
        found = locate_in_recent_events(connection, site.settings, timedelta(days), position)
    return tagged(request, Matches(matches=found).model_dump_json(), _JSON)
