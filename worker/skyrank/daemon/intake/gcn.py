"""librdkafka's settings for the input broker."""

from typing import Any

from skyrank.config.kafka import Gcn
from skyrank.errors import ConfigError


def group_id(gcn: Gcn) -> str:
    # Were two observatories to share a group, each would get only some of the alerts.
    default = "-".join(filter(None, ["skyrank", gcn.client_id]))
    return str(gcn.kafka.get("group.id") or gcn.group_id or default)


def consumer_options(gcn: Gcn) -> dict[str, Any]:
    """The options for `gcn_kafka.Consumer`, which adds NASA's addresses unless they are given."""
    options: dict[str, Any] = {**gcn.kafka, "group.id": group_id(gcn), "domain": gcn.domain}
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
    return options
