"""Keeps this replica's report and the gauges up to date."""

import math
import os
import socket
from datetime import UTC, datetime

from sqlalchemy import Engine, delete

from skyrank.config import Settings
from skyrank.config.kafka import HEARTBEAT_TOPIC
from skyrank.daemon.health import metrics
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.health.status import read_status
from skyrank.daemon.intake.notices import NoticeIntake
from skyrank.daemon.loop import LONGEST_BACKOFF
from skyrank.db.replicas import Report, TopicState, configured_parts, report_replica
from skyrank.db.schema import is_current
from skyrank.db.tables.queues import replicas

_INTERVAL_SECONDS = 2.0


class Monitor:
    def __init__(
        self, engine: Engine, settings: Settings, problems: Problems, intake: NoticeIntake
    ) -> None:
        self._engine, self._problems, self._intake = engine, problems, intake
        self._parts = configured_parts(settings)
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._started_at = self._shared_heartbeat_at = datetime.now(UTC)
        subscribed = HEARTBEAT_TOPIC in intake.states()
        metrics.HEARTBEAT_AGE.set_function(self._heartbeat_age if subscribed else lambda: math.nan)
        metrics.READY.set_function(lambda: not problems.vital())

    def step(self) -> float:
        with self._engine.begin() as connection:
            is_current(connection)  # raises once a newer replica has migrated past this one
            report = Report(
                ready=not self._problems.vital(),
                problems=self._problems.all(),
                started_at=self._started_at,
                heartbeat_at=self._intake.heartbeat_at,
                parts=self._parts,
                input_topics=self._intake.report_topics(connection),
            )
            report_replica(connection, self._name, report)
            status = read_status(connection)
        for counts, ages, queues in (
            (metrics.BACKLOG, metrics.BACKLOG_AGE, status.backlog),
            (metrics.OUTBOX, metrics.OUTBOX_AGE, status.outbox),
        ):
            for name, waiting in queues.items():
                counts.labels(name).set(waiting.count)
                ages.labels(name).set(waiting.oldest_seconds)
        for name in report.input_topics:
            metrics.TOPIC_AGE.labels(name).set(status.topics[name].silent_seconds)
            for state in TopicState:
                metrics.TOPIC_STATE.labels(name, state).set(state == status.topics[name].state)
        # Only the replica that holds the heartbeat's partition sees it.
        if beats := [replica.heartbeat_at for replica in status.replicas if replica.heartbeat_at]:
            self._shared_heartbeat_at = max(beats)
        # A write has just succeeded, and a loop that was still failing would have said so again.
        has_recovered = self._problems.clear("database", after_seconds=LONGEST_BACKOFF + 1)
        return 0 if has_recovered else _INTERVAL_SECONDS

    def sign_off(self) -> None:
        with self._engine.begin() as connection:
            connection.execute(delete(replicas).where(replicas.c.name == self._name))

    def _heartbeat_age(self) -> float:
        latest = max(filter(None, [self._intake.heartbeat_at, self._shared_heartbeat_at]))
        return max((datetime.now(UTC) - latest).total_seconds(), 0)
