"""Produces notice files to the input broker, as GCN would have."""

import re
from itertools import product

from skyrank.config import Settings
from skyrank.errors import ConfigError, UnavailableError
from skyrank.notices.documents import VOEvent, read_document
from skyrank.notices.missions import lvk, mission_of, subscribed_topics
from skyrank.notices.notice import GRAVITATIONAL_WAVES
from skyrank.notices.parse import parse_notice
from skyrank.outputs.kafka import Publisher

_SCHEMA_PATH = re.compile(r"/gcn/notices/([\w/.-]+?)(?:\.schema)?\.json")


def topic_of(payload: bytes, settings: Settings) -> str:
    """The topic that GCN would send it on. Raises BadInputError if the file is not a notice."""
    notice = parse_notice(payload, settings.limits)
    document = read_document(payload, settings.limits)
    if isinstance(document, VOEvent):  # the daemon reads any notice from any of its topics
        return notice.topic or subscribed_topics(settings.gcn)[0]
    if notice.source == GRAVITATIONAL_WAVES:
        return lvk.TOPIC
    in_schema = _SCHEMA_PATH.search(str(document.get("$schema")))
    path = in_schema[1].lower().replace("/", ".") if in_schema else notice.source.replace("-", "_")
    # A topic is not always named after its schema. Take the configured one that is most like it.
    parts = f"gcn.notices.{path}".split(".")
    for topics in (subscribed_topics(settings.gcn), mission_of(notice.source).topics):
        for length, topic in product(range(len(parts), 2, -1), topics):
            if topic.split(".")[:length] == parts[:length]:
                return topic
    return ".".join(parts)


class Replayer:
    def __init__(self, settings: Settings) -> None:
        servers = str(settings.gcn.kafka.get("bootstrap.servers", ""))
        if not servers or "nasa.gov" in servers.lower():
            raise ConfigError(
                'replay never writes to GCN. Name a broker of your own as "bootstrap.servers" '
                "in [gcn.kafka], or rehearse with `skyrank drill`."
            )
        # Compressed as LVK's are, an alert with one map fits a broker's default limit.
        defaults = {"message.max.bytes": 2**26, "compression.type": "zstd"}
        self._options = defaults | settings.gcn.kafka
        self._publishers: dict[str, Publisher] = {}

    def prepare(self, topic: str) -> Publisher:
        """Connects, and creates the topic if it is missing."""
        if topic not in self._publishers:
            publisher = Publisher(self._options, topic, "gcn.kafka")
            try:
                publisher.ensure_topic()
            except UnavailableError as error:
                raise UnavailableError(f"The input broker cannot be used: {error}") from None
            self._publishers[topic] = publisher
        return self._publishers[topic]

    def send(self, topic: str, payload: bytes) -> None:
        # One key, hence one partition: the files keep their order however many the topic has.
        if failure := self.prepare(topic).send([("replay", payload)])[0]:
            raise UnavailableError(f"The input broker did not take it: {failure}")
