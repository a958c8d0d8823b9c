"""Makes a message durable, unparsed, together with the job that will rank it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from psycopg2.errors import UniqueViolation
from sqlalchemy import Connection, Engine, Row, select, text, update
from sqlalchemy.dialects.postgresql import insert

from skyrank.config.kafka import Gcn
from skyrank.db.tables.events import notices
from skyrank.db.tables.queues import deployment
from skyrank.events.queues.jobs import Kind, add_job
from skyrank.healpix.binary import copy_rows
from skyrank.notices.peek import peek

_ID_IF_NEW = text("""
    SELECT nextval('notices_id_seq') WHERE NOT EXISTS (SELECT FROM notices WHERE sha256 = :sha256)
""")


@dataclass(frozen=True)
class Arrival:
    payload: bytes
    topic: str
    partition: int | None = None
    offset: int | None = None
    sent_at: datetime | None = None
    drill: str | None = None
    """A prefix for the event's id, which makes it a separate test event."""
    salt: str = ""
    """The same bytes are a repeat only if they come with the same salt."""


def first_run_at(connection: Connection) -> datetime:
    """When a daemon first ran on this database. If none has, that is now."""
    connection.execute(insert(deployment).values(only_row=True).on_conflict_do_nothing())
    first: datetime = connection.execute(select(deployment.c.first_run_at)).scalar_one()
    return first


def news_begins(first_run: datetime, gcn: Gcn) -> datetime:
    """The time before which a message is history, which a new deployment does not announce."""
    return first_run - timedelta(seconds=gcn.backlog_seconds)


def accept(engine: Engine, arrival: Arrival, *, announce: bool = True) -> int | None:
    """Stores and queues a message. Returns its id, or None if the same bytes came before."""
    try:
        with engine.begin() as connection:
            return admit(connection, arrival, announce=announce)
    except UniqueViolation as error:
        if error.diag.constraint_name != "notices_sha256_key":
            raise
        return None  # another replica stored it in the same moment


def admit(connection: Connection, arrival: Arrival, *, announce: bool = True) -> int | None:
    """As `accept`, within the caller's transaction."""
    if notice_id := _store(connection, arrival):
        _queue(connection, notice_id, arrival.payload, arrival.drill, announce)
    return notice_id


def requeue(connection: Connection, notice_id: int, gcn: Gcn) -> bool:
    """Gives a rejected notice another try. False if there is no such rejected notice."""
    rejected = update(notices).where(notices.c.id == notice_id, notices.c.outcome == "rejected")
    pending = rejected.values(outcome="pending", reason=None)
    row = connection.execute(pending.returning(*notices.c["payload", "drill", "sent_at"])).first()
    if row:
        is_old = row.sent_at and row.sent_at < news_begins(first_run_at(connection), gcn)
        _queue(connection, notice_id, row.payload, row.drill, announce=not is_old)
    return row is not None


def _queue(
    connection: Connection, notice_id: int, payload: bytes, drill: str | None, announce: bool
) -> None:
    glance = peek(payload)
    key, is_test = (drill or "") + glance.key, glance.is_test or bool(drill)
    add_job(connection, Kind.NOTICE, key, is_test=is_test, announce=announce, notice_id=notice_id)


def _store(connection: Connection, arrival: Arrival) -> int | None:
    """The new row's id. It goes by COPY, since quoting a megabyte takes longer than storing it."""
    salt = (arrival.drill or "") + arrival.salt
    sha256 = hashlib.sha256(salt.encode() + arrival.payload).hexdigest()
    notice_id: int | None = connection.scalar(_ID_IF_NEW, {"sha256": sha256})
    if notice_id is None:
        return None
    row = {
        "id": notice_id,
        "sha256": sha256,
        "topic": arrival.topic,
        "partition": arrival.partition,
        "offset": arrival.offset,
        "sent_at": arrival.sent_at,
        "drill": arrival.drill or None,
        "payload": arrival.payload,
    }
    copy_rows(connection, notices, [row])
    return notice_id


def rejected_notices(connection: Connection) -> Sequence[Row[Any]]:
    columns = notices.c["id", "received_at", "topic", "offset", "reason"]
    query = select(*columns).where(notices.c.outcome == "rejected").order_by(notices.c.id)
    return connection.execute(query).all()
