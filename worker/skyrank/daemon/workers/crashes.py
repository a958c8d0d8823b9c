"""Counts the times that the process died in the middle of a job.

A mark is committed before the risky part, and erased with the job. One that is left behind
therefore means a crash, unless the database went away: those marks are taken back.
"""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from sqlalchemy import Engine, text

from skyrank.events.queues.jobs import Job

# It has to outlive this process only, so there is no need to wait for the disk.
_MARK = text("""
    INSERT INTO job_tries SELECT :job_id, :token FROM set_config('synchronous_commit', 'off', true)
""")
# The job also goes to the back of the queue, in case it was itself what broke the connection.
_TAKE_BACK = text("""
    WITH marks AS (DELETE FROM job_tries WHERE token = :token RETURNING job_id)
    UPDATE jobs SET run_at = clock_timestamp()
    WHERE id = (SELECT id FROM jobs WHERE id IN (TABLE marks) FOR UPDATE SKIP LOCKED)
""")
_suspects = threading.Lock()


class CrashCounter:
    """Marks one worker's job while it runs."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._token: str | None = None

    @contextmanager
    def counting(self, job: Job) -> Iterator[None]:
        # Jobs that have seen a crash run alone, so that the innocent are not blamed again.
        with _suspects if job.crashes else nullcontext():
            self._token = uuid.uuid4().hex
            with self._engine.begin() as connection:
                connection.execute(_MARK, {"job_id": job.id, "token": self._token})
            yield

    def committed(self) -> None:
        self._token = None

    def take_back(self) -> None:
        """Erases the mark of a job that this process survived but could not commit."""
        if self._token:
            with self._engine.begin() as connection:
                connection.execute(_TAKE_BACK, {"token": self._token})
            self._token = None
