"""What the look-up commands read: recent events, and the revisions of one."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, exists, func, select

from skyrank.db.events import (
    StoredResult,
    find_event,
    select_results,
    stored_result,
    to_stored_result,
)
from skyrank.db.tables.events import events, notices, results
from skyrank.errors import SkyrankError
from skyrank.healpix.binary import decode_array
from skyrank.healpix.index import Ints
from skyrank.message import Result

IS_LATEST = (results.c.event_pk == events.c.id) & (results.c.revision == events.c.revision)
"""Joins an event to its latest result."""
HAS_NEWS = (events.c.revision > 0) | exists().where(
    notices.c.event_pk == events.c.id, notices.c.outcome == "awaiting-map"
)
"""Whether an event is worth listing. One whose notices gave nothing to rank is not."""


class RecentEvent(NamedTuple):
    event_id: str
    source: str
    is_test: bool
    event_time: datetime | None
    updated_at: datetime
    message: str | None
    """The latest result as it was published. None while a map is awaited."""

    @property
    def result(self) -> Result | None:
        return Result.model_validate_json(self.message) if self.message else None


def recent_events(connection: Connection, *, real: int, tests: int) -> list[RecentEvent]:
    """So many of each kind, most recently updated first. Hourly mocks cannot bury real events."""
    query = (
        select(*events.c[RecentEvent._fields[:-1]], results.c.message)
        .outerjoin(results, IS_LATEST)
        .where(HAS_NEWS)
        .order_by(events.c.updated_at.desc())
    )
    found = [
        RecentEvent._make(row)
        for is_test, limit in ((False, real), (True, tests))
        for row in connection.execute(query.where(events.c.is_test == is_test).limit(limit))
    ]
    return sorted(found, key=lambda event: event.updated_at, reverse=True)


def require_result(connection: Connection, event_id: str, revision: int | None) -> StoredResult:
    """By default the latest."""
    event_pk = find_event(connection, event_id)
    latest = stored_result(connection, event_pk)
    if latest is None:
        reasons = select(notices.c.reason).filter_by(event_pk=event_pk).order_by(notices.c.id)
        why = " ".join(dict.fromkeys(filter(None, connection.scalars(reasons))))
        raise SkyrankError(f"{event_id} has no result yet. {why}")
    if revision is None:
        return latest
    last = latest.result.revision
    if revision <= last and (chosen := stored_result(connection, event_pk, revision)):
        return chosen
    raise SkyrankError(f"{event_id} has no revision {revision}. Its latest is {last}.")


def require_ranked(connection: Connection, event_id: str, revision: int | None) -> StoredResult:
    stored = require_result(connection, event_id, revision)
    if stored.result.status == "retracted":
        earlier = " --revision chooses an earlier result." * (stored.result.revision > 1)
        raise SkyrankError(f"{event_id} was retracted, so it has no sky map.{earlier}")
    return stored


def revisions(connection: Connection, event_pk: int) -> list[StoredResult]:
    query = select_results().where(results.c.event_pk == event_pk).order_by(results.c.revision)
    return [to_stored_result(row) for row in connection.execute(query)]


def published_text(connection: Connection, stored: StoredResult) -> str:
    query = select(results.c.message).where(results.c.id == stored.pk)
    return str(connection.execute(query).scalar_one())


def region_of(connection: Connection, stored: StoredResult) -> Ints:
    """The edges of a ranked result's 90% region."""
    query = select(func.array_send(results.c.region)).where(results.c.id == stored.pk)
    return decode_array(connection.execute(query).scalar_one())
