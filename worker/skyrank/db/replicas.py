"""What each running daemon says of itself."""

from datetime import datetime
from enum import StrEnum

from pydantic import BaseModel
from sqlalchemy import Connection, func, select
from sqlalchemy.dialects.postgresql import insert

from skyrank.config import Settings
from skyrank.db.tables.queues import replicas

ALIVE_SECONDS = 15  # replicas report every two


class TopicState(StrEnum):
    """Where replicas differ, the first of these holds: only one has a topic's partition."""

    READING = "reading"
    FORBIDDEN = "forbidden"
    MISSING = "missing"
    WAITING = "waiting"
    """For the broker, or for the consumer group to hand the topic out."""


class TopicReport(BaseModel):
    state: TopicState
    first_read_at: datetime | None = None
    last_message_at: datetime | None = None


class Report(BaseModel):
    ready: bool
    problems: dict[str, str]
    started_at: datetime
    heartbeat_at: datetime | None = None
    parts: list[str] = []
    """What its results hold, and where they go."""
    input_topics: dict[str, TopicReport] = {}


class Replica(Report):
    name: str
    silent_seconds: float

    @property
    def is_alive(self) -> bool:
        return self.silent_seconds < ALIVE_SECONDS


def configured_parts(settings: Settings) -> list[str]:
    outputs = {"output.kafka": settings.output.kafka, "slack": settings.slack.enabled}
    return [
        *(f"telescopes.{name}" for name in settings.telescopes),
        *(f"catalogs.{name}" for name in settings.catalogs),
        *(name for name, is_set in outputs.items() if is_set),
    ]


def report_replica(connection: Connection, name: str, report: Report) -> None:
    values = {"report": report.model_dump(mode="json"), "seen_at": func.clock_timestamp()}
    statement = insert(replicas).values(name=name, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_=values))


def read_replicas(connection: Connection) -> list[Replica]:
    query = select(replicas.c.name, func.clock_timestamp() - replicas.c.seen_at, replicas.c.report)
    return [
        Replica(name=name, silent_seconds=silence.total_seconds(), **report)
        for name, silence, report in connection.execute(query.order_by(replicas.c.name))
    ]
