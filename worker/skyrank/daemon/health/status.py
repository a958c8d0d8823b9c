"""The state of a deployment, read from its database: for /metrics and `skyrank status`."""

from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection, text

from skyrank.db.replicas import Replica, read_replicas
from skyrank.events.queues.jobs import Kind
from skyrank.events.queues.outbox import Lane
from skyrank.outputs import slack


class Waiting(BaseModel):
    count: int = 0
    oldest_seconds: float = 0


class Status(BaseModel):
    replicas: list[Replica]
    backlog: dict[str, Waiting]
    outbox: dict[str, Waiting]
    heartbeat_age_seconds: float | None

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
    return Status(
        replicas=read_replicas(connection),
        backlog=waiting(list(Kind), "kind", "jobs"),
        outbox=outbox | {"slack": Waiting(count=count, oldest_seconds=age)},
        heartbeat_age_seconds=connection.scalar(text(f"SELECT {_age(last_beat)} FROM replicas")),
    )


def read_activity(connection: Connection) -> Activity:
    counts = """
        SELECT coalesce(source, 'unknown'), outcome, count(*)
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
