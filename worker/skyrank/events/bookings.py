"""The telescope time that each event's latest schedules take, and when they must be made again."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from sqlalchemy import Connection, Row, delete, insert, select, text

from skyrank.config.schedule import Schedule
from skyrank.db.tables.observing import bookings, closures
from skyrank.events.queues.revisions import queue_revision
from skyrank.message import Result
from skyrank.message.telescopes import Exposure

_IDLE_SECONDS = 120  # a shorter gap between two exposures is no use to another event
_CLASHES = text("""
    SELECT own.telescope, event_id
    FROM bookings AS own
    JOIN bookings AS other ON other.telescope = own.telescope AND other.busy && own.busy
    JOIN events ON events.id = other.event_pk
    WHERE own.event_pk = :event_pk AND other.event_pk <> :event_pk AND other.ends_at > :start
        AND is_test = :is_test AND (other.announced OR NOT own.announced)
    ORDER BY 1, 2
""")
# By comparing states, so that a closure made while an event was being ranked is not missed. A span
# that is a day overdue is dropped: it would send robots after old news.
_MARK_STALE = text("""
    UPDATE bookings SET is_stale = true FROM events
    WHERE events.id = event_pk AND bookings.ctid = ANY(ARRAY(
        SELECT ctid FROM bookings WHERE NOT is_stale AND ends_at > now() - interval '1 day' AND (
            repeat_at <= now() OR ends_at > now() AND closed_until IS DISTINCT FROM
                (SELECT until FROM closures WHERE telescope = bookings.telescope)
        ) FOR UPDATE SKIP LOCKED
    ))
    RETURNING event_pk, is_test, announced
""")


@dataclass(frozen=True)
class Diary:
    """One event's bookings as they stand, and the telescopes' closures, for its next revision."""

    event_pk: int
    schedules: Mapping[str, Schedule]
    booked: Mapping[str, Row[Any]]
    closed_until: Mapping[str, datetime]
    is_renewed: bool = False
    """Whether the next revision has a new notice, map or `--at`. Only that prolongs an event."""

    @classmethod
    def read(cls, connection: Connection, event_pk: int, schedules: Mapping[str, Schedule]) -> Self:
        if not schedules:
            return cls(event_pk, schedules, {}, {})
        rows = connection.execute(select(bookings).filter_by(event_pk=event_pk))
        closed = {row.telescope: row.until for row in connection.execute(select(closures))}
        return cls(event_pk, schedules, {row.telescope: row for row in rows}, closed)

    @property
    def is_stale(self) -> bool:
        return any(row.is_stale for row in self.booked.values())

    def is_live(self, now: datetime) -> bool:
        return any(now < row.ends_at for row in self.booked.values())

    def span_began(self, telescope: str, time: datetime | None) -> datetime | None:
        """When the span that holds `time` began, or else the last one. None for the first."""
        row, schedule = self.booked.get(telescope), self.schedules.get(telescope)
        if not (time and row and schedule):
            return None
        time = time if self.is_renewed else min(time, row.ends_at - timedelta.resolution)
        spans = (time - row.spans_from) // _length(schedule)
        return row.spans_from + spans * _length(schedule) if spans > 0 else None

    def book(self, connection: Connection, result: Result, *, announced: bool) -> Iterator[str]:
        """Replaces the bookings with this result's. Yields a warning for each clash."""
        if not self.schedules:
            return
        connection.execute(delete(bookings).filter_by(event_pk=self.event_pk))
        starts = {n: t.schedule_from for n, t in result.telescopes.items() if t.schedule_from}
        for name, start in starts.items():
            row = {
                "event_pk": self.event_pk,
                "telescope": name,
                "announced": announced,
                "closed_until": self.closed_until.get(name),
                "busy_seconds": _busy(result.telescopes[name].schedule or []),
                **self._times(name, start, announced),
            }
            connection.execute(insert(bookings).values(busy=text(":busy_seconds")), row)
        if not starts:
            return
        own = {"event_pk": self.event_pk, "is_test": result.is_test, "start": min(starts.values())}
        for telescope, other in connection.execute(_CLASHES, own).all():
            yield (
                f"{telescope} is also scheduled for {other} at some of these times: "
                "each event is scheduled as if it were the only one."
            )

    def _times(self, name: str, start: datetime, announced: bool) -> dict[str, datetime | None]:
        repeats, length = self.schedules[name].repeats, _length(self.schedules[name])
        first, ends_at = start, start + length
        if (before := self.booked.get(name)) and before.announced == announced:
            first = before.spans_from
            if not self.is_renewed:
                ends_at = min(ends_at, max(before.ends_at, first + (repeats + 1) * length))
        spans = max((datetime.now(UTC) - first) // length, 0)
        repeat_at = first + (spans + 1) * length if announced and spans < repeats else None
        return {"spans_from": first, "ends_at": ends_at, "repeat_at": repeat_at}


def queue_stale_schedules(connection: Connection) -> set[int]:
    """Asks for a revision of each event whose span has run out, or whose telescope has closed."""
    stale = set(connection.execute(_MARK_STALE))
    for event_pk, is_test, announced in stale:
        queue_revision(connection, event_pk, is_test=is_test, announce=announced)
    return {row.event_pk for row in stale}


def _length(schedule: Schedule) -> timedelta:
    return timedelta(hours=schedule.hours)


def _busy(exposures: list[Exposure]) -> str:
    """The stretches of time that they take, as a multirange."""
    stretches: list[list[int]] = []
    for exposure in exposures:
        start, end = math.floor(exposure.start.timestamp()), math.ceil(exposure.end.timestamp())
        if stretches and start - stretches[-1][1] < _IDLE_SECONDS:
            stretches[-1][1] = end
        else:
            stretches.append([start, end])
    return "{" + ",".join(f"[{start},{end})" for start, end in stretches) + "}"
