"""Publishing to Kafka. A message counts as sent only when the broker has acknowledged it."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, Message, Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from skyrank.errors import ConfigError, UnavailableError

LIBRDKAFKA_LOG = logging.getLogger("librdkafka")
LIBRDKAFKA_LOG.addHandler(logging.NullHandler())  # failures are reported in our own words

_DEFAULTS = {
    "linger.ms": 0,
    "socket.nagle.disable": True,
    "socket.keepalive.enable": True,
    "enable.sparse.connections": False,  # connect now, not when the first alert is waiting
    "reconnect.backoff.max.ms": 2000,
    "message.timeout.ms": 10_000,  # the outbox tries again, and sooner frees its lock
    "socket.timeout.ms": 10_000,
    "partitioner": "murmur2_random",  # as Java clients do
}
_REQUEST_SECONDS, _FLUSH_SECONDS = 5, 30
# librdkafka has one code for every failure to get a token, and quotes curl or the server's answer.
_NO_TOKEN = "Failed to acquire SASL OAUTHBEARER token"
_OAUTH_REFUSAL = re.compile(r"invalid_(client|grant|scope)|unauthorized|access_denied", re.I)

Client = TypeVar("Client")


def new_client(kind: Callable[..., Client], options: Mapping[str, Any], section: str) -> Client:
    try:
        return kind({**options, "logger": LIBRDKAFKA_LOG})
    except KafkaException as error:
        raise ConfigError(f"[{section}]: {error.args[0].str()}") from None


def describe(error: KafkaError) -> str:
    """The error in an operator's words."""
    if _NO_TOKEN in error.str() and not _OAUTH_REFUSAL.search(error.str()):
        return f"the token server is out of reach, or gave no token ({error.str()})"
    if error.code() in (KafkaError._AUTHENTICATION, KafkaError.SASL_AUTHENTICATION_FAILED):
        return f"the credentials were rejected ({error.str()})"
    return str(error.str())


class Publisher:
    """One topic's producer. It is idempotent, so its own retries neither repeat nor reorder."""

    def __init__(self, options: Mapping[str, Any], topic: str, section: str) -> None:
        self.topic, self._section = topic, section
        self._options = {**_DEFAULTS, **options, "error_cb": self._on_error}
        self._last_error: KafkaError | None = None
        self._producer = self._connect()

    def _connect(self) -> Producer:
        return new_client(Producer, {**self._options, "enable.idempotence": True}, self._section)

    def _on_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:  # the error before it says why
            self._last_error = error

    def send(self, messages: Sequence[tuple[str, bytes]]) -> list[str | None]:
        """Sends keys and values, and waits. For each: None if it was delivered, else why not."""
        failures: list[str | None] = ["no delivery report came"] * len(messages)
        refused = 0

        def report(place: int, error: KafkaError | None, _: Message) -> None:
            failures[place] = describe(error) if error else None

        for place, (key, value) in enumerate(messages):
            try:
                self._producer.produce(self.topic, value, key, on_delivery=partial(report, place))
            except KafkaException as error:
                failures[place] = describe(error.args[0])
                refused += error.args[0].code() == KafkaError.MSG_SIZE_TOO_LARGE
        with suppress(KafkaException):  # a fatal error, which leaves its messages unreported
            self._producer.flush(_FLUSH_SECONDS)
        if sum(map(bool, failures)) > refused:
            self._start_afresh()
        return list(failures)

    def _start_afresh(self) -> None:
        """Replaces the producer, since not all brokers forgive the gap in its sequence."""
        old, self._producer = self._producer, self._connect()
        with suppress(KafkaException):
            old.purge(blocking=False)

    def ensure_topic(self) -> None:
        """Creates the topic if it is missing. Raises if the broker or the topic is not there."""
        try:
            self._producer.poll(0)
            if self._topic_error() is None:
                return
            admin = new_client(AdminClient, self._options, self._section)
            wanted = [NewTopic(self.topic, num_partitions=1, replication_factor=-1)]
            admin.create_topics(wanted, request_timeout=_REQUEST_SECONDS)[self.topic].result()
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
                return
            if error.code() > 0:  # the broker answered
                reason = f"topic {self.topic} is missing and cannot be created: {describe(error)}"
                raise UnavailableError(reason) from None
            self._producer.poll(0)
            raise UnavailableError(describe(self._last_error or error)) from None

    def has_topic(self) -> bool:
        """Whether the broker answers, and has the topic."""
        with suppress(KafkaException):
            return self._topic_error() is None
        return False

    def _topic_error(self) -> KafkaError | None:
        metadata = self._producer.list_topics(self.topic, timeout=_REQUEST_SECONDS)
        self._last_error = None
        error: KafkaError | None = metadata.topics[self.topic].error
        return error
