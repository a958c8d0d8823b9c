"""The input and output brokers."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from skyrank.config.base import Section

HEARTBEAT_TOPIC = "gcn.heartbeat"

# The `name` of each module in notices/missions/.
MissionName = Literal[
    "lvk",
    "fermi",
    "swift",
    "svom",
    "einstein-probe",
    "icecube",
    "km3net",
    "chime",
    "dsa110",
    "maxi",
    "super-kamiokande",
]


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted `bootstrap.servers` as a nested table; librdkafka wants it flat."""
    if not isinstance(table, dict):
        return table
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": item for inner, item in _dotted(value).items()})
        else:
            flat[key] = int(value) if isinstance(value, float) and value.is_integer() else value
    return flat


KafkaOptions = Annotated[dict[str, str | bool | int | float], BeforeValidator(_dotted)]
Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]


class Gcn(Section):
    client_id: str | None = None
    """From GCN's credentials page."""
    client_secret: SecretStr | None = None
    """Best given in the environment or a secret file."""
    domain: Literal["gcn.nasa.gov", "test.gcn.nasa.gov", "dev.gcn.nasa.gov"] = "gcn.nasa.gov"
    """Which of GCN's deployments to use."""
    missions: tuple[MissionName, ...] = Field((), min_length=1)
    """Whose topics to read. With neither this nor `topics`, those of `lvk` and `fermi`."""
    topics: tuple[Topic, ...] = Field((), min_length=1)
    """Topics to read, beside those of `missions`. One that does not exist is a warning."""
    group_id: str | None = Field(None, min_length=1)
    """The consumer group; by default `skyrank-<client_id>`, or `skyrank`. One for each database."""
    backlog_seconds: float = Field(3600, ge=0)
    """Notices older than this when their topic was first read are ranked but not published."""
    kafka: KafkaOptions = Field({}, repr=False)
    """librdkafka settings for the consumer, passed through."""


class Output(Section):
    topic: Topic = "skyrank.results"
    """Results of real events."""
    test_topic: Topic = "skyrank.results.test"
    """Results of mock and test events, which go nowhere else."""
    dead_letter_topic: Topic = "skyrank.rejected"
    """Messages that could not be used, with the reason."""
    kafka: KafkaOptions = Field({}, repr=False)
    """librdkafka settings for the producer. With none, results are stored and sent to Slack."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kafka and not self.kafka.get("bootstrap.servers"):
            raise ValueError('[output.kafka] must name its broker in "bootstrap.servers"')
        if self.topic in (self.test_topic, self.dead_letter_topic):
            raise ValueError("test_topic and dead_letter_topic must differ from topic")
        return self
