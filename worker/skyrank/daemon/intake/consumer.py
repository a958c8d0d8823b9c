"""Reads a broker. An offset is stored only after its message is in PostgreSQL."""

import json
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, ClassVar

import structlog
from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from skyrank.daemon.health.problems import Problems
from skyrank.db.replicas import TopicState
from skyrank.errors import ConfigError
from skyrank.events.arrivals.inbox import Arrival
from skyrank.outputs.kafka import describe, new_client

log = structlog.get_logger()

JOIN_SECONDS = 60  # a rebalance waits out a dead member's session
_POLL_SECONDS = 0.2
_SILENCE_SECONDS = 20  # a broker answers a group's heartbeats every three
_CONNECT_SECONDS = 10  # before a slow first connection is called a problem
_TOPIC_ERRORS = {
    KafkaError.UNKNOWN_TOPIC_OR_PART: TopicState.MISSING,
    KafkaError.TOPIC_AUTHORIZATION_FAILED: TopicState.FORBIDDEN,
}


class Intake(ABC):
    """A member of a consumer group, which keeps its place while messages cannot be stored."""

    part: ClassVar[str]
    """Its name among the daemon's problems."""
    is_vital: ClassVar[bool]
    section: ClassVar[str]
    """Where its options are configured."""

    def __init__(
        self,
        client: Callable[..., Consumer],
        options: Mapping[str, Any],
        topics: Sequence[str],
        problems: Problems,
    ) -> None:
        self._topics, self._problems = topics, problems
        self._held: deque[Message] = deque()  # received, but not yet stored
        self._paused: set[tuple[str, int]] = set()
        self._in_group_at: float | None = None
        self._assigned_topics: set[str] = set()
        self._unread_topics: dict[str, TopicState] = {}
        self._last_error: KafkaError | None = None
        self._fatal_error: KafkaError | None = None
        self._started = time.monotonic()
        callbacks = {
            "error_cb": self._on_error,
            "stats_cb": self._on_statistics,
            "statistics.interval.ms": 500,
        }
        self._consumer = new_client(client, {**options, **callbacks}, self.section)

    @abstractmethod
    def _store(self, arrival: Arrival) -> None:
        """Makes a message durable, or raises."""

    def subscribe(self) -> None:
        self._started = time.monotonic()
        self._consumer.subscribe(list(self._topics))

    def states(self) -> dict[str, TopicState]:
        is_connected = self.part not in self._problems.all()
        assigned = dict.fromkeys(self._assigned_topics if is_connected else (), TopicState.READING)
        return dict.fromkeys(self._topics, TopicState.WAITING) | assigned | self._unread_topics

    def step(self) -> float:
        message = self._consumer.poll(0 if self._held else _POLL_SECONDS)
        if message is not None:
            self._receive(message)
        if self._fatal_error:  # only a new client can go on, and that means a new process
            raise ConfigError(f"The {self.part}'s client has failed: {describe(self._fatal_error)}")
        try:
            while self._held:
                self._store(_arrival(self._held[0]))
                # If the partition has moved, its new reader drops the repeat.
                with suppress(KafkaException):
                    self._consumer.store_offsets(message=self._held.popleft())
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
            self._held.append(message)
        elif (state := _TOPIC_ERRORS.get(error.code())) is None:
            self._on_error(error)
            log.warning(f"the {self.part} reported an error", topic=topic, reason=describe(error))
        elif self._unread_topics.get(topic) != state:
            self._note_assignment()  # first, since a topic can be handed out and yet be forbidden
            self._unread_topics[topic] = state
            log.warning(
                "topic is not available; the others are read", topic=topic, reason=error.str()
            )

    def _note_assignment(self) -> None:
        assigned = {place.topic for place in self._consumer.assignment()}
        for topic in assigned - self._assigned_topics:  # it has appeared, though it may be empty
            self._unread_topics.pop(topic, None)
        self._assigned_topics = assigned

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
        is_steady = statistics.get("cgrp", {}).get("join_state") == "steady"
        now, errors = time.monotonic(), self._unread_topics
        if not answering:
            if self._last_error or now - self._started > _CONNECT_SECONDS:
                self._report("the broker does not answer", self._last_error)
            return
        if is_steady or errors.keys() >= set(self._topics):
            self._note_assignment()
        if errors.keys() >= set(self._topics):  # then there is no group to join
            if TopicState.FORBIDDEN in errors.values():
                self._report("the credentials do not allow reading any topic")
            else:
                self._problems.clear(self.part)
        elif is_steady:
            self._in_group_at, self._last_error = now, None
            self._problems.clear(self.part)
        elif now - (self._in_group_at or self._started) > JOIN_SECONDS:
            self._report("the consumer group cannot be joined", self._last_error)

    def _report(self, symptom: str, cause: KafkaError | None = None) -> None:
        self._problems.report(self.part, describe(cause) if cause else symptom, vital=self.is_vital)


def _arrival(message: Message) -> Arrival:
    milliseconds = message.timestamp()[1]
    sent_at = datetime.fromtimestamp(milliseconds / 1000, UTC) if 0 < milliseconds < 1e14 else None
    place = (message.topic() or "", message.partition(), message.offset())
    return Arrival(message.value() or b"", *place, sent_at)
