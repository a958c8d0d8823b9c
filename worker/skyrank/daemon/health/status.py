"""The state of a deployment, read from its database: for /metrics and `skyrank status`."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection, text

from skyrank.db.replicas import Replica, TopicState, read_replicas
from skyrank.events.queues.jobs import Kind
from skyrank.events.queues.outbox import Lane
from skyrank.outputs import slack


class Waiting(BaseModel):
    count: int = 0
    oldest_seconds: float = 0


class TopicStatus(BaseModel):
    state: TopicState
    last_message_at: datetime | None
    silent_seconds: float
    """Since the last message or, if there has been none, since the topic was first read."""


class Status(BaseModel):
    replicas: list[Replica]
    backlog: dict[str, Waiting]
    outbox: dict[str, Waiting]
    heartbeat_age_seconds: float | None
    topics: dict[str, TopicStatus]
    is_read_only: bool
    """Whether the server that gave all this is one to which no daemon can report."""

    @property
    def alive(self) -> list[Replica]:
        return [replica for replica in self.replicas if replica.is_alive]


class Activity(BaseModel):
    """What was handled in the last 24 hours, and how fast."""

    notices: dict[str, dict[str, int]]
    """Counts by source and outcome."""
    median_ms: dict[str, float]
    """By stage, over the latest results; `end_to_end` runs from broker to broker."""
    rejected_in_all: int


def read_status(connection: Connection) -> Status:
    def waiting(names: list[str], key: str, rows: str) -> dict[str, Waiting]:
        query = f"SELECT {key}, count(*), {_age('min(created_at)')} FROM {rows} GROUP BY 1"
        found = {
            name: Waiting(count=count, oldest_seconds=age)
            for name, count, age in connection.execute(text(query))
        }
        return {name: found.get(name, Waiting()) for name in names}

    outbox = waiting(list(Lane), "lane", "outbox WHERE sent_at IS NULL")
    count, age = slack.backlog(connection)
    last_beat = "max(CAST(report ->> 'heartbeat_at' AS timestamptz))"
    replicas = read_replicas(connection)
    return Status(
        replicas=replicas,
        backlog=waiting(list(Kind), "kind", "jobs"),
        outbox=outbox | {"slack": Waiting(count=count, oldest_seconds=age)},
        heartbeat_age_seconds=connection.scalar(text(f"SELECT {_age(last_beat)} FROM replicas")),
        topics=_merged_topics(replica for replica in replicas if replica.is_alive),
        is_read_only=connection.scalar(text("SHOW transaction_read_only")) == "on",
    )


def _merged_topics(replicas: Iterable[Replica]) -> dict[str, TopicStatus]:
    merged: dict[str, TopicStatus] = {}
    for replica in replicas:
        for name, topic in replica.input_topics.items():
            since = topic.last_message_at or topic.first_read_at or replica.started_at
            silence = max((datetime.now(UTC) - since).total_seconds(), 0)
            status = TopicStatus(**dict(topic), silent_seconds=silence)
            merged[name] = min(merged.get(name, status), status, key=_best_informed)
    return merged


def _best_informed(topic: TopicStatus) -> tuple[int, float]:
    return list(TopicState).index(topic.state), topic.silent_seconds


def read_activity(connection: Connection) -> Activity:
    counts = """
        SELECT coalesce(source, CASE WHEN is_report THEN 'robots' END, 'unknown'), outcome, count(*)
        FROM notices LEFT JOIN events ON events.id = event_pk
        WHERE received_at > now() - interval '1 day' GROUP BY 1, 2 ORDER BY 1, 2
    """
    medians = """
        WITH latest AS (
            SELECT id, message FROM results
            WHERE status = 'ranked' AND ranked_at > now() - interval '1 day'
            ORDER BY id DESC LIMIT 50
        )
        SELECT stage, percentile_cont(0.5) WITHIN GROUP (ORDER BY ms) FROM (
            SELECT key, CAST(value AS float8)
            FROM latest, json_each_text(CAST(message AS json) -> 'timings_ms')
            UNION ALL
            SELECT 'end_to_end', 1000 * extract(epoch FROM outbox.sent_at - notices.sent_at)
            FROM latest JOIN outbox ON result_id = latest.id JOIN notices ON notices.id = notice_id
        ) AS timings(stage, ms)
        WHERE ms IS NOT NULL GROUP BY 1 ORDER BY 2
    """
    notices: dict[str, Any] = {}
    for source, outcome, count in connection.execute(text(counts)):
        notices.setdefault(source, {})[outcome] = count
    rejected = "SELECT count(*) FROM notices WHERE outcome = 'rejected'"
    return Activity(
        notices=notices,
        median_ms={stage: round(ms, 1) for stage, ms in connection.execute(text(medians))},
        rejected_in_all=connection.execute(text(rejected)).scalar_one(),
    )


def _age(time: str) -> str:
    return f"CAST(extract(epoch FROM clock_timestamp() - {time}) AS float8)"
