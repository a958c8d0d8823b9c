"""The job queue. A job is locked while it runs and deleted by the transaction that finishes it."""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, func, insert, select, text, update

from skyrank.db.tables.queues import jobs
from skyrank.db.wake import Worker, wake
from skyrank.errors import SkyrankError


class Kind(StrEnum):
    NOTICE = "notice"
    DOWNLOAD = "download"
    REVISE = "revise"
    """An event's map has arrived, or an event that coincides with it has changed."""
    COMPLETE = "complete"
    """An event was ranked while a telescope or catalogue was failing, or not loaded yet."""
    REPORT = "report"
    """A robot has reported exposures or a closure."""


class TryLaterError(SkyrankError):
    """The job in hand cannot be done yet. What it wrote is rolled back, and it is postponed."""

    def __init__(self, reason: str, within_seconds: float = 30) -> None:
        super().__init__(reason)
        self.within_seconds = within_seconds


_URGENT = "kind = 'notice' AND NOT is_test AND NOT quiet"
_RANKING = "kind IN ('notice', 'revise')"
# Jobs with one key run in order, but one that waits for its time holds up no other.
_IS_NEXT = """
    run_at <= statement_timestamp() AND NOT EXISTS (
        SELECT FROM jobs
        WHERE event_key = job.event_key AND id < job.id AND run_at <= statement_timestamp()
    )
"""
_NONE_URGENT = f"NOT EXISTS (SELECT FROM jobs AS job WHERE {_URGENT} AND {_IS_NEXT})"


class Queue(StrEnum):
    """SQL for which jobs a worker takes. Real alerts have a worker to themselves."""

    URGENT = _URGENT
    REAL_BACKGROUND = f"{_RANKING} AND NOT is_test AND NOT ({_URGENT})"
    TEST = f"{_RANKING} AND is_test AND {_NONE_URGENT}"
    COMPLETE = "kind = 'complete'"
    DOWNLOAD = "kind = 'download'"
    # Strictly in order, since a telescope's later closure replaces its earlier one.
    REPORT = f"id = (SELECT min(id) FROM jobs WHERE kind = 'report') AND {_NONE_URGENT}"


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

    @property
    def backoff_seconds(self) -> float:
        """The wait after a failure. It doubles to 7 minutes, but adds only a tenth to the delay."""
        return min(0.1 * 2.0 ** min(self.failures, 12), max(self.age.total_seconds() / 10, 1))


def add_job(
    connection: Connection,
    kind: Kind,
    key: str,
    *,
    is_test: bool,
    announce: bool,
    notice_id: int | None = None,
    event_pk: int | None = None,
    delay_seconds: float = 0,
) -> None:
    values = {"kind": kind, "event_key": key, "is_test": is_test, "quiet": not announce}
    statement = insert(jobs).values(run_at=_after(delay_seconds))
    connection.execute(statement, {**values, "notice_id": notice_id, "event_pk": event_pk})
    if kind is Kind.NOTICE and not is_test and announce:
        wake(connection, Worker.URGENT_RANKER)
    else:
        wake(connection, Worker.REPORT_TAKER if kind is Kind.REPORT else Worker.BACKGROUND_RANKER)


def claim(connection: Connection, queue: Queue, patience_seconds: float) -> Job | None:
    """The next due job, locked. The server takes it back if this replica then falls silent."""
    query = f"""
        SELECT id, kind, is_test, NOT quiet, notice_id, event_pk, failures, now() - created_at,
            (SELECT count(*) FROM job_tries WHERE job_id = job.id),
            set_config('idle_in_transaction_session_timeout', :patience, true)
        FROM jobs AS job
        WHERE {queue} AND {_IS_NEXT}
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
    """Counts a failure. Failing jobs of one key come due together, and so keep their order."""
    earlier = jobs.alias()
    failing_ahead = select(func.max(earlier.c.run_at)).where(
        earlier.c.event_key == jobs.c.event_key, earlier.c.id < job.id, earlier.c.failures > 0
    )
    later = func.greatest(_after(seconds), failing_ahead.scalar_subquery())
    connection.execute(text("DELETE FROM job_tries WHERE job_id = :id"), {"id": job.id})
    connection.execute(
        update(jobs).where(jobs.c.id == job.id).values(run_at=later, failures=job.failures + 1)
    )


def _after(seconds: float) -> ColumnElement[datetime]:
    return func.clock_timestamp() + timedelta(seconds=seconds)
