"""Records what telescopes report: finished fields, single visits and closures."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from sqlalchemy import Connection, delete
from sqlalchemy.dialects.postgresql import insert

from skyrank.config import Settings
from skyrank.db.events import StoredResult, find_event, lock_event, stored_result
from skyrank.db.tables.observing import closures, observations, visits
from skyrank.errors import BadInputError, SkyrankError, UnavailableError
from skyrank.events.bookings import queue_stale_schedules
from skyrank.events.queues.revisions import queue_revision_after_lull
from skyrank.events.revisions import Reviser, require_daemons_parts
from skyrank.message import Result
from skyrank.notices.documents import read_document
from skyrank.notices.values import as_time
from skyrank.ranking.reference import current_reference
from skyrank.reference.fields import normalise_field_id


def _time(value: Any) -> datetime:
    if time := value if isinstance(value, datetime) else as_time(value):
        return time
    raise ValueError("it is not a time such as 2030-01-31T22:00:00Z")


_Time = Annotated[datetime, BeforeValidator(_time)]


class _Report(BaseModel):
    """Keys of the robot's own are passed over."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    telescope: str


class Closure(_Report):
    closed_until: _Time


class Observation(_Report):
    """Finished fields or, with a time, one visit to each."""

    event_id: str
    fields: list[str] = Field(min_length=1)
    filter: str | None = None
    time: _Time | None = None


def take_report(connection: Connection, settings: Settings, payload: bytes) -> None:
    """Records a robot's report, and leaves the revision to the daemon. Raises BadInputError."""
    document = read_document(payload, settings.limits)
    try:
        if isinstance(document, dict) and "closed_until" in document and not document.get("fields"):
            _close(connection, settings, Closure.model_validate(document))
            return
        latest = _record(connection, settings, Observation.model_validate(document))
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "form"
        raise BadInputError(f"The report's {where} is not valid: {problem['msg']}.") from None
    except UnavailableError:
        raise
    except SkyrankError as error:
        raise BadInputError(str(error)) from None
    queue_revision_after_lull(connection, latest.event_pk, is_test=latest.result.is_test)


def record_observations(
    connection: Connection,
    settings: Settings,
    event_id: str,
    telescope: str,
    fields: Sequence[str],
    *,
    undo: bool = False,
    at: datetime | None = None,
    **visit: Any,
) -> tuple[Result, bool]:
    """The event's latest result, and whether this call issued it. `visit` is a filter and time."""
    report = Observation(event_id=event_id, telescope=telescope, fields=list(fields), **visit)
    lock_event(connection, find_event(connection, event_id))
    latest = _record(connection, settings, report, undo=undo)
    if not latest.basis.is_private:
        require_daemons_parts(connection, settings)
    result = Reviser(connection, settings, latest.event_pk, at=at).revise()
    return result or latest.result, result is not None


def record_closure(connection: Connection, settings: Settings, closure: Closure) -> list[Result]:
    """The new revisions of the live events. It commits each, so that no alert waits for all."""
    with connection.begin():
        require_daemons_parts(connection, settings)
        _close(connection, settings, closure)
        stale = queue_stale_schedules(connection)
    revised = []
    for event_pk in sorted(stale):
        with connection.begin():
            lock_event(connection, event_pk)
            revised.append(Reviser(connection, settings, event_pk, announce=False).revise())
    return list(filter(None, revised))


def _close(connection: Connection, settings: Settings, closure: Closure) -> None:
    if closure.telescope not in settings.schedules:
        known = ", ".join(settings.schedules) or "none"
        raise SkyrankError(f"No telescope {closure.telescope} has a schedule (known: {known}).")
    until = {"until": closure.closed_until}
    row = insert(closures).values(telescope=closure.telescope, **until)
    connection.execute(row.on_conflict_do_update(index_elements=["telescope"], set_=until))


def _record(
    connection: Connection, settings: Settings, report: Observation, *, undo: bool = False
) -> StoredResult:
    """The event's latest result, which does not yet allow for the report."""
    event_pk, name = find_event(connection, report.event_id), report.telescope
    latest = stored_result(connection, event_pk)
    if latest is None or latest.result.status != "ranked":
        state = "was retracted" if latest else "has no ranking yet"
        raise SkyrankError(f"{report.event_id} {state}.")
    loaded = current_reference(connection).telescopes
    if name not in loaded or name not in settings.telescopes:
        known = ", ".join(name for name in settings.telescopes if name in loaded) or "none"
        raise SkyrankError(f"No telescope {name} is configured and loaded (known: {known}).")
    # A field that a reload has dropped can still be taken back.
    ids = [*dict.fromkeys(loaded[name].known_id(f) or normalise_field_id(f) for f in report.fields)]
    key = {"event_pk": event_pk, "telescope": name}
    if undo:
        _take_back(connection, key, ids, report)
        return latest
    if unknown := [field for field in ids if not loaded[name].known_id(field)]:
        raise SkyrankError(f"{name} has no field {', '.join(unknown)}. Nothing was changed.")
    visit = _visit(settings, report)
    rows = [{**key, "field_id": field, **visit} for field in ids]
    connection.execute(insert(visits if visit else observations).on_conflict_do_nothing(), rows)
    return latest


def _visit(settings: Settings, report: Observation) -> dict[str, Any]:
    """The report's filter and time; nothing if it finishes its fields."""
    if report.time is None:
        if report.filter is not None:
            raise SkyrankError("A report with a filter needs the time at which the visit began.")
        return {}
    schedule = settings.schedules.get(report.telescope)
    filters = sorted(set(schedule.filters if schedule else ()))
    if not filters:
        return {"time": report.time, "filter": None}
    if (used := report.filter or (filters[0] if len(filters) == 1 else None)) not in filters:
        raise SkyrankError(
            f"A visit by {report.telescope} needs a filter among {', '.join(filters)}."
        )
    return {"time": report.time, "filter": used}


def _take_back(
    connection: Connection, key: dict[str, Any], ids: list[str], report: Observation
) -> None:
    """All that is recorded of the fields, or only their visits with the report's filter or time."""
    only = report.model_dump(include={"filter", "time"}, exclude_none=True)
    removed: set[str] = set()
    for table in [visits] if only else [visits, observations]:
        mistaken = delete(table).filter_by(**key, **only).where(table.c.field_id.in_(ids))
        removed.update(connection.scalars(mistaken.returning(table.c.field_id)))
    if unknown := ", ".join(field for field in ids if field not in removed):
        raise SkyrankError(
            f"{report.telescope} has no recorded field {unknown}. Nothing was changed."
        )
