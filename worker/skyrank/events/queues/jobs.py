"""The job queue. A job is locked while it runs and deleted by the transaction that finishes it."""

from datetime import timedelta
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, text, update

from skyrank.db.tables.queues import jobs
from skyrank.db.wake import Worker, wake


class Kind(StrEnum):
    NOTICE = "notice"
    DOWNLOAD = "download"
    REVISE = "revise"
    """An event's map has arrived, or an event that coincides with it has changed."""
    COMPLETE = "complete"
    """An event was ranked while a telescope or catalogue was not loaded yet."""


_URGENT = "kind = 'notice' AND NOT is_test AND NOT quiet"
_RANKING = "kind IN ('notice', 'revise')"
_IS_NEXT = "NOT EXISTS (SELECT FROM jobs WHERE event_key = job.event_key AND id < job.id)"
_NONE_URGENT = f"NOT EXISTS (SELECT FROM jobs AS job WHERE {_URGENT} AND {_IS_NEXT})"


class Queue(StrEnum):
    """SQL for which jobs a worker takes. Real alerts have a worker to themselves."""

    URGENT = _URGENT
    REAL_BACKGROUND = f"{_RANKING} AND NOT is_test AND NOT ({_URGENT})"
    TEST = f"{_RANKING} AND is_test AND {_NONE_URGENT}"
    COMPLETE = "kind = 'complete'"
    DOWNLOAD = "kind = 'download'"


class Job(NamedTuple):
    id: int
    kind: str
    is_test: bool
    announce: bool = True
    """False for an old backlog, which is ranked but not published."""
    notice_id: int | None = None
    event_pk: int | None = None
    failures: int = 0
    age: timedelta = timedelta()
    crashes: int = 0


def add_job(
    connection: Connection,
    kind: Kind,
    key: str,
    *,
    is_test: bool,
    announce: bool,
    notice_id: int | None = None,
    event_pk: int | None = None,
) -> None:
    values = {"kind": kind, "event_key": key, "is_test": is_test, "quiet": not announce}
    connection.execute(insert(jobs), {**values, "notice_id": notice_id, "event_pk": event_pk})
    is_urgent = kind is Kind.NOTICE and not is_test and announce
    wake(connection, Worker.URGENT_RANKER if is_urgent else Worker.BACKGROUND_RANKER)


def claim(connection: Connection, queue: Queue, patience_seconds: float) -> Job | None:
    """The next due job, locked. The server takes it back if this replica then falls silent."""
    query = f"""
        SELECT id, kind, is_test, NOT quiet, notice_id, event_pk, failures, now() - created_at,
            (SELECT count(*) FROM job_tries WHERE job_id = job.id),
            set_config('idle_in_transaction_session_timeout', :patience, true)
        FROM jobs AS job
        WHERE {queue} AND run_at <= clock_timestamp() AND {_IS_NEXT}
        ORDER BY is_test, quiet, run_at
        LIMIT 1 FOR UPDATE OF job SKIP LOCKED
    """
    row = connection.execute(text(query), {"patience": f"{patience_seconds:.0f}s"}).first()
    return Job(*row[:-1]) if row else None


def finish(connection: Connection, job: Job) -> None:
    statement = """
        WITH tries AS (DELETE FROM job_tries WHERE job_id = :id) DELETE FROM jobs WHERE id = :id
    """
    connection.execute(text(statement), {"id": job.id})


def postpone(connection: Connection, job: Job, seconds: float) -> None:
    later = func.clock_timestamp() + timedelta(seconds=seconds)
    connection.execute(text("DELETE FROM job_tries WHERE job_id = :id"), {"id": job.id})
    connection.execute(
        update(jobs).where(jobs.c.id == job.id).values(run_at=later, failures=job.failures + 1)
    )
