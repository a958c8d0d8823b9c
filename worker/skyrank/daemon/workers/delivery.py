"""The loop that publishes one lane of the outbox."""

import json
import time
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Any

import pybase64
import structlog
from sqlalchemy import Connection, Engine, Row, func, text, update

from skyrank.config.kafka import Output
from skyrank.daemon.health import metrics
from skyrank.daemon.health.problems import Problems
from skyrank.db.locks import Lock, try_hold
from skyrank.db.tables.queues import outbox
from skyrank.errors import UnavailableError
from skyrank.events.queues.outbox import Lane
from skyrank.outputs.kafka import Publisher

log = structlog.get_logger()

_DEAD_LETTER_BYTES = 600_000  # 800 kB in base64
_RETRY_SECONDS = 1.0
_BETWEEN_RETRIES_SECONDS = 0.25  # or many refused messages would keep a core busy
_CHECK_SECONDS = 5.0
# Only each event's oldest unsent message, so that a failure cannot let a later revision overtake.
_NEXT = text(f"""
    SELECT head.id, results.event_pk, event_id, message, sha256, reason, topic, partition,
        "offset", received_at, notices.sent_at, octet_length(payload) AS size,
        CASE WHEN message IS NULL THEN substring(payload FOR {_DEAD_LETTER_BYTES}) END AS payload,
        set_config('idle_in_transaction_session_timeout', '60s', true)
    FROM (
        SELECT * FROM (
            SELECT DISTINCT ON (coalesce(event_pk, -outbox.id)) outbox.*
            FROM outbox LEFT JOIN results ON results.id = result_id
            WHERE lane = :lane AND sent_at IS NULL
            ORDER BY coalesce(event_pk, -outbox.id), outbox.id
        ) AS oldest
        WHERE id <> ALL(CAST(:skip AS bigint[])) ORDER BY id LIMIT 20
    ) AS head
    LEFT JOIN results ON results.id = head.result_id
    LEFT JOIN events ON events.id = results.event_pk
    LEFT JOIN notices ON notices.id = head.notice_id
    ORDER BY head.id
""")
# Their results stay. Sent after the retraction, they would set robots going again.
_DROP_OVERTAKEN = text("""
    DELETE FROM outbox USING results
    WHERE results.id = result_id AND event_pk = :event_pk AND status = 'ranked'
    AND sent_at IS NULL AND outbox.id < (
        SELECT max(later.id) FROM outbox AS later JOIN results AS last ON last.id = later.result_id
        WHERE last.event_pk = :event_pk AND last.status = 'retracted'
    )
    RETURNING revision
""")


class KafkaDelivery:
    def __init__(self, engine: Engine, settings: Output, lane: Lane, problems: Problems) -> None:
        self._engine, self._lane, self._problems = engine, lane, problems
        self._publisher = Publisher(settings.kafka, lane.topic(settings), "output.kafka")
        self._is_vital = lane is Lane.RESULTS
        self._broker_part = "output broker" if self._is_vital else f"{lane} topic"
        self._sending_part = f"publishing to {self._publisher.topic}"
        self._retry_at: dict[int, float] = {}
        """By outbox row, for those that have failed."""
        if self._is_vital:
            problems.expect(self._broker_part, "connecting")

    def check_topic(self) -> float:
        try:
            self._publisher.ensure_topic()
        except UnavailableError as error:
            # While the whole broker is out, the lane of real results has said so.
            if self._is_vital or "output broker" not in self._problems.all():
                self._problems.report(self._broker_part, str(error), vital=self._is_vital)
            return _RETRY_SECONDS
        self._problems.clear(self._broker_part)
        return _CHECK_SECONDS

    def step(self) -> float | None:
        with self._engine.begin() as connection:
            if not try_hold(connection, Lock.OUTBOX, self._lane):
                return _RETRY_SECONDS  # another replica is sending, and hears of new rows too
            if rows := self._unsent(connection, skip=self._retry_at):
                self._send(connection, rows)
            elif not self._retry_at:
                self._problems.clear(self._sending_part)
                return None
            else:
                return self._retry(connection)
        return 0

    def _retry(self, connection: Connection) -> float:
        """Tries one failed message, alone, since a broker refuses a whole batch for one's fault."""
        row_id, due = min(self._retry_at.items(), key=lambda item: item[1])
        if (wait := due - time.monotonic()) > 0:
            return wait
        del self._retry_at[row_id]
        rows = [row for row in self._unsent(connection, skip=self._retry_at) if row.id == row_id]
        if not rows:  # it was overtaken, or another replica has sent it
            return 0
        # Asked first: if only the broker was away, the event's messages still go in order.
        is_broker_there = self._publisher.has_topic()
        self._send(connection, rows)
        if row_id not in self._retry_at:
            return 0
        event = {"event_pk": rows[0].event_pk}
        if is_broker_there and (dropped := connection.scalars(_DROP_OVERTAKEN, event).all()):
            log.warning("overtaken by a retraction", event_id=rows[0].event_id, revisions=dropped)
            return 0
        return _BETWEEN_RETRIES_SECONDS

    def _unsent(self, connection: Connection, skip: Collection[int]) -> Sequence[Row[Any]]:
        return connection.execute(_NEXT, {"lane": self._lane, "skip": list(skip)}).all()

    def _send(self, connection: Connection, rows: Sequence[Row[Any]]) -> None:
        failures = self._publisher.send([_key_and_value(row) for row in rows])
        sent = []
        for row, failure in zip(rows, failures, strict=True):
            if failure:
                self._retry_at[row.id] = time.monotonic() + _RETRY_SECONDS
                self._problems.report(self._sending_part, failure, vital=self._is_vital)
            else:
                sent.append(row)
        self._measure(sent)
        done = update(outbox).where(outbox.c.id.in_([row.id for row in sent]))
        connection.execute(done.values(sent_at=func.clock_timestamp()))

    def _measure(self, sent: list[Row[Any]]) -> None:
        for row in sent:
            metrics.PUBLISHED.labels(self._lane).inc()
            if row.message and (start := row.sent_at or row.received_at):
                seconds = (datetime.now(UTC) - start).total_seconds()
                metrics.END_TO_END_SECONDS.labels(self._lane).observe(max(seconds, 0))


def _key_and_value(row: Row[Any]) -> tuple[str, bytes]:
    if row.message is not None:
        return row.event_id, row.message.encode()
    letter = {
        "reason": row.reason,
        "topic": row.topic,
        "partition": row.partition,
        "offset": row.offset,
        "received_at": f"{row.received_at:%Y-%m-%dT%H:%M:%S.%fZ}",
        "size": row.size,
        "truncated": row.size > len(row.payload),
        "payload_base64": pybase64.b64encode_as_string(row.payload),
    }
    return row.sha256, json.dumps(letter).encode()
