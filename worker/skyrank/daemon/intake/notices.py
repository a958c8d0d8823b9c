"""Reads notices from the input broker."""

import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import gcn_kafka
import structlog
from confluent_kafka import KafkaException
from sqlalchemy import Connection, Engine

from skyrank.config.kafka import HEARTBEAT_TOPIC, Gcn
from skyrank.daemon.health import metrics
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake.consumer import JOIN_SECONDS, Intake
from skyrank.daemon.intake.gcn import consumer_options
from skyrank.daemon.intake.topics import TopicHistory
from skyrank.db.replicas import TopicReport, TopicState
from skyrank.events.arrivals.inbox import Arrival, accept, is_news
from skyrank.notices.missions import subscribed_topics

log = structlog.get_logger()

_STALE = timedelta(seconds=2)  # an older message is part of a backlog


class NoticeIntake(Intake):
    part, is_vital, section = "input broker", True, "gcn.kafka"

    def __init__(self, engine: Engine, settings: Gcn, problems: Problems) -> None:
        options = consumer_options(settings)
        super().__init__(gcn_kafka.Consumer, options, subscribed_topics(settings), problems)
        self._engine, self._settings = engine, settings
        self._history: TopicHistory | None = None
        self._last_message_at: dict[str, datetime] = {}
        self._backlog_seen = -float("inf")
        problems.expect(self.part, "connecting")

    @property
    def heartbeat_at(self) -> datetime | None:
        return self._last_message_at.get(HEARTBEAT_TOPIC)

    def is_catching_up(self) -> bool:
        """Whether a real alert may still lie behind the old messages that are coming in."""
        return time.monotonic() - self._backlog_seen < 1

    def report_topics(self, connection: Connection) -> dict[str, TopicReport]:
        """Each topic's state. Its times are pooled with other replicas' and earlier runs'."""
        times = (
            self._history.pool(connection, self._last_message_at.copy()) if self._history else {}
        )
        return {
            topic: TopicReport(state=state, **times.get(topic, {}))
            for topic, state in self.states().items()
        }

    def step(self) -> float:
        super().step()
        # One that is missing counts as read, since all that it ever holds will come after now.
        for topic, state in self.states().items():
            if state in (TopicState.READING, TopicState.MISSING):
                self._first_read_at(topic)
        return 0

    def _store(self, arrival: Arrival) -> None:
        now = datetime.now(UTC)
        sent_at = self._last_message_at[arrival.topic] = min(arrival.sent_at or now, now)
        if arrival.topic == HEARTBEAT_TOPIC:
            return
        if now - sent_at > _STALE:
            self._backlog_seen = time.monotonic()
        announce = is_news(sent_at, self._first_read_at(arrival.topic), self._settings)
        if accept(self._engine, arrival, announce=announce) is None:
            metrics.NOTICES.labels("unknown", "duplicate").inc()
            log.info("duplicate", topic=arrival.topic, offset=arrival.offset)

    def _first_read_at(self, topic: str) -> datetime:
        if self._history is None:
            self._history = TopicHistory(self._engine, self._topics, self._addresses())
        # What came while the group was forming is news too.
        joining = timedelta(seconds=min(time.monotonic() - self._started, JOIN_SECONDS))
        return self._history.first_read_at(topic, datetime.now(UTC) - joining)

    def _addresses(self) -> set[str]:
        """Those configured, and those that the broker gives for itself."""
        configured = str(self._settings.kafka.get("bootstrap.servers", self._settings.domain))
        addresses = set(configured.replace(",", " ").split())
        with suppress(KafkaException):
            brokers = self._consumer.list_topics(timeout=5).brokers
            addresses |= {f"{broker.host}:{broker.port}" for broker in brokers.values()}
        return addresses
