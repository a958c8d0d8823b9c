"""Makes a message durable, unparsed, together with the job that will rank it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from psycopg2.errors import UniqueViolation
from sqlalchemy import Connection, Engine, Row, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from skyrank.config.kafka import Gcn
from skyrank.db.tables.events import notices
from skyrank.db.tables.queues import deployment, topics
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
    is_report: bool = False
    """From a robot, and not from a mission."""


def first_run_at(connection: Connection) -> datetime:
    """When a daemon first ran on this database. If none has, that is now."""
    connection.execute(insert(deployment).values(only_row=True).on_conflict_do_nothing())
    first: datetime = connection.execute(select(deployment.c.first_run_at)).scalar_one()
    return first


def is_news(sent_at: datetime | None, first_read_at: datetime, gcn: Gcn) -> bool:
    """Whether a message is to be announced, and is not history that its topic held already."""
    return sent_at is None or sent_at >= first_read_at - timedelta(seconds=gcn.backlog_seconds)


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
        _queue(connection, notice_id, arrival, announce)
    return notice_id


def requeue(connection: Connection, notice_id: int, gcn: Gcn) -> bool:
    """Gives a rejected notice another try. False if there is no such rejected notice."""
    rejected = update(notices).where(notices.c.id == notice_id, notices.c.outcome == "rejected")
    pending = rejected.values(outcome="pending", reason=None)
    row = connection.execute(pending.returning(notices)).first()
    if row is None:
        return False
    # The broker that it came from is the last that was first read before it came.
    first_read = select(func.max(topics.c.first_read_at)).filter_by(topic=row.topic)
    first_read_at = connection.scalar(first_read.where(topics.c.first_read_at <= row.received_at))
    announce = is_news(row.sent_at, first_read_at or first_run_at(connection), gcn)
    arrival = Arrival(row.payload, row.topic, drill=row.drill, is_report=row.is_report)
    _queue(connection, notice_id, arrival, announce)
    return True


def _queue(connection: Connection, notice_id: int, arrival: Arrival, announce: bool) -> None:
    if arrival.is_report:
        add_job(
            connection, Kind.REPORT, "a report", is_test=False, announce=True, notice_id=notice_id
        )
        return
    glance = peek(arrival.payload)
    key, is_test = (arrival.drill or "") + glance.key, glance.is_test or bool(arrival.drill)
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
    if arrival.is_report:
        connection.execute(update(notices).filter_by(id=notice_id).values(is_report=True))
    return notice_id


def rejected_notices(connection: Connection) -> Sequence[Row[Any]]:
    columns = notices.c["id", "received_at", "topic", "offset", "reason"]
    query = select(*columns).where(notices.c.outcome == "rejected").order_by(notices.c.id)
    return connection.execute(query).all()
