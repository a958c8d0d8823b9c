"""Keeps both sides of a coincidence up to date."""

from sqlalchemy import Connection, select

from skyrank.config import Settings
from skyrank.db.events import StoredResult
from skyrank.db.locks import Lock, hold
from skyrank.db.tables.events import events
from skyrank.events.assembly.coincidences import coincidences, partners_of
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.queues.revisions import queue_revision


def has_stale_pairs(connection: Connection, settings: Settings, latest: StoredResult) -> bool:
    now = coincidences(connection, latest, _partners(connection, settings, latest), settings)
    return now != latest.result.coincidences


def pair(
    connection: Connection, settings: Settings, own: StoredResult, latest: StoredResult | None
) -> None:
    """Lists a result's partners, and has those that it gains, keeps or loses look again."""
    result = own.result
    with warning_on_failure(result.warnings, "The search for coincidences", connection):
        partners = _partners(connection, settings, own)
        result.coincidences = coincidences(connection, own, partners, settings)
        # Held to the commit, so that of two events ranked at once the second sees the first.
        # Every result waits for it, which is why the slow overlaps were summed before.
        hold(connection, Lock.PAIRING, str(result.is_test))
        if (now := _partners(connection, settings, own)) != partners:
            result.coincidences = coincidences(connection, own, now, settings)
    before = latest.result.coincidences if latest else []
    if not (concerned := {other.event_id for other in before + result.coincidences}):
        return
    query = select(events.c.id).where(events.c.is_test == result.is_test)
    for other in connection.scalars(query.where(events.c.event_id.in_(concerned))).all():
        queue_revision(connection, other, is_test=result.is_test, announce=own.announced)


def _partners(connection: Connection, settings: Settings, own: StoredResult) -> list[StoredResult]:
    nearby = [] if own.basis.is_private else partners_of(connection, own.result, settings)
    return [other for other in nearby if not other.basis.is_private]
