"""Which event a notice belongs to. The first id seen names it, and any other is an alias."""

from datetime import timedelta

from sqlalchemy import Connection, select, text

from skyrank.db.events import is_called
from skyrank.db.locks import Lock, hold
from skyrank.db.tables.events import events, notices
from skyrank.events.notices import notices_of
from skyrank.notices import added
from skyrank.notices.missions import mission_of
from skyrank.notices.notice import Notice

_NEARBY = timedelta(hours=1)
_UPSERT_EVENT = text(f"""
    INSERT INTO events (event_id, is_test, source) VALUES (:event_id, :is_test, :source)
    ON CONFLICT (event_id, is_test) DO UPDATE SET
        updated_at = clock_timestamp(),
        source = CASE events.source WHEN '{added.SOURCE}' THEN :source ELSE events.source END,
        aliases = CASE WHEN :alias = ANY(events.aliases || events.event_id)
            THEN events.aliases ELSE events.aliases || CAST(:alias AS text) END
    RETURNING id
""")


def join_event(connection: Connection, notice: Notice, drill: str | None) -> tuple[int, Notice]:
    """The event's key, and the notice under the event's id.

    The event's row is made if need be, and locked until the transaction ends.
    """
    alias = (drill or "") + notice.event_id
    notice = notice.model_copy(update={"event_id": alias, "is_test": notice.is_test or bool(drill)})
    if notice.is_added or mission_of(notice.source).same_event:
        hold(connection, Lock.IDENTITY)
        if known := _by_id(connection, notice) or _by_likeness(connection, notice, drill):
            notice = notice.model_copy(update={"event_id": known})
    identity = notice.model_dump(include={"event_id", "is_test", "source"})
    return connection.execute(_UPSERT_EVENT, identity | {"alias": alias}).scalar_one(), notice


def _by_id(connection: Connection, notice: Notice) -> str | None:
    query = select(events.c.event_id).filter_by(is_test=notice.is_test)
    return connection.scalars(query.where(is_called(notice.event_id))).first()


def _by_likeness(connection: Connection, notice: Notice, drill: str | None) -> str | None:
    same_event, time = mission_of(notice.source).same_event, notice.event_time
    if not (same_event and time):
        return None
    in_same_drill = (notices.c.event_pk == events.c.id) & notices.c.drill.is_not_distinct_from(
        drill
    )
    query = select(*events.c["id", "event_id"]).order_by(events.c.id)
    query = query.where(
        events.c.source == notice.source,
        events.c.is_test == notice.is_test,
        events.c.event_time.between(time - _NEARBY, time + _NEARBY),
        select(notices.c.id).where(in_same_drill).exists(),
    )
    for event_pk, event_id in connection.execute(query).all():
        if any(same_event(other, notice) for other in notices_of(connection, event_pk).values()):
            return str(event_id)
    return None
