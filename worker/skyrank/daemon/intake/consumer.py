"""Reads the input broker. An offset is stored only after its message is in PostgreSQL."""

import json
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import gcn_kafka
import structlog
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from sqlalchemy import Engine

from skyrank.config.kafka import HEARTBEAT_TOPIC, Gcn
from skyrank.daemon.health import metrics
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake.gcn import consumer_options
from skyrank.errors import ConfigError
from skyrank.events.arrivals.inbox import Arrival, accept, news_begins
from skyrank.outputs.kafka import describe, new_client

log = structlog.get_logger()

PART = "input broker"
_POLL_SECONDS = 0.2
_SILENCE_SECONDS = 20  # a broker answers a group's heartbeats every three
_CONNECT_SECONDS = 10  # before a slow first connection is called a problem
_JOIN_SECONDS = 60  # a rebalance waits out a dead member's session
_STALE = timedelta(seconds=2)  # an older message is part of a backlog
_TOPIC_ERRORS = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.TOPIC_AUTHORIZATION_FAILED)


class Intake:
    def __init__(self, engine: Engine, settings: Gcn, problems: Problems) -> None:
        self._engine, self._settings, self._problems = engine, settings, problems
        self.heartbeat_at: datetime | None = None
        self._backlog_seen = -_SILENCE_SECONDS * 1.0
        self._held: deque[Message] = deque()  # received, but not yet stored
        self._paused: set[tuple[str, int]] = set()
        self._in_group_at: float | None = None
        self._unread_topics: dict[str, int] = {}  # with the error that each gave
        self._last_error: KafkaError | None = None
        self._fatal_error: KafkaError | None = None
        self._news_begins = datetime.min.replace(tzinfo=UTC)
        self._started = time.monotonic()
        callbacks = {
            "error_cb": self._on_error,
            "stats_cb": self._on_statistics,
            "statistics.interval.ms": 500,
        }
        options = consumer_options(settings) | callbacks
        self._consumer = new_client(gcn_kafka.Consumer, options, "gcn.kafka")
        problems.expect(PART, "connecting")

    def subscribe(self, first_run_at: datetime) -> None:
        self._news_begins = news_begins(first_run_at, self._settings)
        self._started = time.monotonic()
        self._consumer.subscribe(list(dict.fromkeys(self._settings.topics)))

    def is_catching_up(self) -> bool:
        """Whether a real alert may still lie behind the old messages that are coming in."""
        return time.monotonic() - self._backlog_seen < 1

    def step(self) -> float:
        message = self._consumer.poll(0 if self._held else _POLL_SECONDS)
        if message is not None:
            self._receive(message)
        if self._fatal_error:  # only a new client can go on, and that means a new process
            raise ConfigError(
                f"The input broker's client has failed: {describe(self._fatal_error)}"
            )
        try:
            while self._held:
                self._store(self._held[0])
                self._held.popleft()
        except Exception:
            # Polling goes on, so as to stay in the group, but nothing more is fetched.
            assigned = self._consumer.assignment()
            self._paused |= {(place.topic, place.partition) for place in assigned}
            self._consumer.pause(assigned)
            raise
        if self._paused:
            # Those that have moved meanwhile too: a pause would still hold when they came back.
            self._consumer.resume([TopicPartition(*place) for place in self._paused])
            self._paused.clear()
        return 0

    def close(self) -> None:
        """Commits the stored offsets and leaves the group, so that others take over at once."""
        self._consumer.close()

    def _receive(self, message: Message) -> None:
        error, topic = message.error(), message.topic() or ""
        if error is None:
            self._unread_topics.pop(topic, None)
        if error is None and topic == HEARTBEAT_TOPIC:
            self.heartbeat_at = _timestamp(message) or datetime.now(UTC)
            self._mark_done(message)
        elif error is None:
            self._held.append(message)
        elif error.code() not in _TOPIC_ERRORS:
            self._on_error(error)
            log.warning("the input broker reported an error", topic=topic, reason=describe(error))
        elif self._unread_topics.get(topic) != error.code():
            self._unread_topics[topic] = error.code()
            log.warning(
                "topic is not available; the others are read", topic=topic, reason=error.str()
            )

    def _store(self, message: Message) -> None:
        sent_at = _timestamp(message)
        if sent_at and datetime.now(UTC) - sent_at > _STALE:
            self._backlog_seen = time.monotonic()
        place = (message.topic() or "", message.partition(), message.offset())
        arrival = Arrival(message.value() or b"", *place, sent_at)
        announce = sent_at is None or sent_at >= self._news_begins
        if accept(self._engine, arrival, announce=announce) is None:
            metrics.NOTICES.labels("unknown", "duplicate").inc()
            log.info("duplicate", topic=arrival.topic, offset=arrival.offset)
        self._mark_done(message)

    def _mark_done(self, message: Message) -> None:
        with suppress(KafkaException):  # the partition has moved; its new reader drops the repeat
            self._consumer.store_offsets(message=message)

    def _on_error(self, error: KafkaError) -> None:
        if error.fatal() or error.code() == KafkaError._FATAL:
            self._fatal_error = error
        if error.code() != KafkaError._ALL_BROKERS_DOWN:  # the error before it says why
            self._last_error = error

    def _on_statistics(self, text: str) -> None:
        """Judges the connection, since librdkafka reports failures but never that they are over."""
        statistics: dict[str, Any] = json.loads(text)
        answering = any(
            broker["state"] == "UP" and 0 <= broker["rxidle"] < _SILENCE_SECONDS * 1e6
            for broker in statistics["brokers"].values()
            if broker["source"] != "internal"
        )
        now, errors = time.monotonic(), self._unread_topics
        if not answering:
            if self._last_error or now - self._started > _CONNECT_SECONDS:
                self._report("the broker does not answer")
        elif errors.keys() >= set(self._settings.topics):  # then there is no group to join
            if KafkaError.TOPIC_AUTHORIZATION_FAILED in errors.values():
                self._problems.report(PART, "the credentials do not allow reading any topic")
            else:
                self._problems.clear(PART)
        elif statistics.get("cgrp", {}).get("join_state") == "steady":
            self._in_group_at, self._last_error = now, None
            self._problems.clear(PART)
        elif now - (self._in_group_at or self._started) > _JOIN_SECONDS:
            self._report("the consumer group cannot be joined")

    def _report(self, symptom: str) -> None:
        self._problems.report(PART, describe(self._last_error) if self._last_error else symptom)


def _timestamp(message: Message) -> datetime | None:
    milliseconds = message.timestamp()[1]
    return datetime.fromtimestamp(milliseconds / 1000, UTC) if 0 < milliseconds < 1e14 else None
