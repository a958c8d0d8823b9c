"""librdkafka's settings for reading notices, and robots' reports."""

from typing import Any

from skyrank.config.kafka import Gcn, Output
from skyrank.errors import ConfigError

_DEFAULTS = {
    "auto.offset.reset": "earliest",
    "auto.commit.interval.ms": 1000,
    "session.timeout.ms": 10_000,  # how long a killed replica's partitions go unread
    # GCN drops a topic that has been idle. This is how late its next notice can be seen.
    "topic.metadata.refresh.interval.ms": 10_000,
    "fetch.queue.backoff.ms": 10,
    "queued.max.messages.kbytes": 16_384,  # the backlog belongs in PostgreSQL, not in memory
    "reconnect.backoff.max.ms": 5000,
    "socket.keepalive.enable": True,
}
# Not the user's to change: an offset is stored only once its message is in the database.
_OFFSETS = {"enable.auto.offset.store": False, "enable.auto.commit": True}


def _group_id(gcn: Gcn) -> str:
    # Were two observatories to share a group, each would get only some of the alerts.
    default = "-".join(filter(None, ["skyrank", gcn.client_id]))
    return str(gcn.kafka.get("group.id") or gcn.group_id or default)


def consumer_options(gcn: Gcn) -> dict[str, Any]:
    """The options for `gcn_kafka.Consumer`, which adds NASA's addresses unless they are given."""
    options = {**_DEFAULTS, **gcn.kafka, "group.id": _group_id(gcn), "domain": gcn.domain}
    if "message.max.bytes" not in gcn.kafka:  # librdkafka refuses a fetch smaller than that
        options.setdefault("fetch.max.bytes", 16 * 2**20)
    if not gcn.client_id:
        if not gcn.kafka.get("bootstrap.servers"):
            raise ConfigError(
                "No input is configured. Set client_id and client_secret in [gcn], or "
                '"bootstrap.servers" in [gcn.kafka] for a broker of your own.'
            )
        options.setdefault("security.protocol", "plaintext")
    elif str(options.get("security.protocol", "sasl")).lower().startswith("sasl"):
        if gcn.client_secret is None:
            raise ConfigError("[gcn] has a client_id but no client_secret.")
        options |= {
            "client_id": gcn.client_id,
            "client_secret": gcn.client_secret.get_secret_value(),
        }
    return options | _OFFSETS


def report_consumer_options(gcn: Gcn, output: Output) -> dict[str, Any]:
    # A group of its own, so that on a broker shared with the input it never rebalances alerts.
    return {**_DEFAULTS, **output.kafka, "group.id": f"{_group_id(gcn)}-observations", **_OFFSETS}
