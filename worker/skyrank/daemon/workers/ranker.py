"""The worker that takes notices, revisions and reports, one transaction each."""

from collections.abc import Callable
from datetime import timedelta

import structlog
from sqlalchemy import Connection, Engine, update

from skyrank.background import in_background
from skyrank.config import Settings
from skyrank.daemon.health import metrics
from skyrank.daemon.warm_up import warm_up
from skyrank.daemon.workers.crashes import CrashCounter
from skyrank.db.engine import is_outage, is_passing
from skyrank.db.events import lock_event
from skyrank.db.tables.events import notices
from skyrank.errors import BadInputError, first_line
from skyrank.events.arrivals.handling import Handled, handle_notice, reject
from skyrank.events.notices import notices_of
from skyrank.events.observations import take_report
from skyrank.events.queues.jobs import Job, Kind, Queue, TryLaterError, claim, finish, postpone
from skyrank.events.revisions import Reviser

log = structlog.get_logger()

_LEAST_PATIENCE_SECONDS = 60  # reading a large flat map leaves the transaction idle for several
_RECHECK_SECONDS = 0.5  # nothing announces that a postponed or blocked job has become due
_WORTH_COMPLETING = timedelta(days=1)  # later, a new revision would send robots after old news


class Ranker:
    def __init__(
        self, engine: Engine, settings: Settings, queues: Callable[[], list[Queue]]
    ) -> None:
        self._engine, self._settings, self._queues = engine, settings, queues
        self._crashes = CrashCounter(engine)
        self._connection: Connection | None = None  # its own, whose server caches stay warm
        self.wants_warm_up = False
        self.is_warm = False

    def step(self) -> float | None:
        self._crashes.take_back()
        connection = self._connection = self._connection or self._engine.connect()
        try:
            with connection.begin():
                job = self._claim(connection)
                handled = self._run(connection, job) if job else None
        except Exception:
            self.close()
            self.wants_warm_up |= self.is_warm
            raise
        self._crashes.committed()
        if job is None:
            return self._idle(connection)
        if handled:
            _log_and_count(job, handled)
        return 0

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.invalidate()
            connection.close()

    def _idle(self, connection: Connection) -> float | None:
        if not self.wants_warm_up:
            return _RECHECK_SECONDS
        self.wants_warm_up = False
        try:
            warm_up(connection, self._settings)
        finally:
            self.is_warm = True
        return 0

    def _claim(self, connection: Connection) -> Job | None:
        patience = max(self._settings.limits.statement_seconds, _LEAST_PATIENCE_SECONDS)
        return next(filter(None, (claim(connection, q, patience) for q in self._queues())), None)

    def _run(self, connection: Connection, job: Job) -> Handled | None:
        tries = self._settings.limits.tries
        try:
            if job.crashes >= tries:
                raise BadInputError(f"The process died {job.crashes} times while ranking it.")
            with self._crashes.counting(job), connection.begin_nested():
                handled = self._do(connection, job)
        except BadInputError as error:
            handled = self._give_up(connection, job, str(error))
        except TryLaterError as error:
            postpone(connection, job, min(job.backoff_seconds, error.within_seconds))
            return None
        except Exception as error:
            if is_outage(error):
                raise
            may_pass = is_passing(error)
            write = (log.debug if job.failures else log.warning) if may_pass else log.exception
            write("job failed", kind=job.kind, notice=job.notice_id, reason=first_line(error))
            if may_pass or job.failures + 1 < tries:
                postpone(connection, job, job.backoff_seconds)
                return None
            handled = self._give_up(connection, job, f"Ranking failed: {first_line(error)}")
        finish(connection, job)
        return handled

    def _do(self, connection: Connection, job: Job) -> Handled:
        if job.kind == Kind.NOTICE:
            return handle_notice(connection, self._settings, job, in_background)
        if job.kind == Kind.REPORT:
            return self._take_report(connection, job)
        assert job.event_pk
        reviser = Reviser(
            connection, self._settings, job.event_pk, job.announce, launch=in_background
        )
        if job.kind == Kind.REVISE:
            lock_event(connection, job.event_pk)
            result = reviser.revise(check_partners=True)
        else:
            result = reviser.complete() if job.age < _WORTH_COMPLETING else None
        return Handled(result.status if result else "unchanged", result=result)

    def _take_report(self, connection: Connection, job: Job) -> Handled:
        recorded = update(notices).filter_by(id=job.notice_id).values(outcome="recorded")
        payload = connection.execute(recorded.returning(notices.c.payload)).scalar_one()
        take_report(connection, self._settings, payload)
        return Handled("recorded")

    def _give_up(self, connection: Connection, job: Job, reason: str) -> Handled:
        if job.event_pk:  # a revision: the event's last notice keeps the reason, for `retry`
            job = job._replace(notice_id=max(notices_of(connection, job.event_pk)))
        return reject(connection, self._settings, job, reason)


def _log_and_count(job: Job, handled: Handled) -> None:
    subject = handled.result or handled.notice
    if job.kind == Kind.NOTICE or handled.outcome == "rejected":
        metrics.NOTICES.labels(subject.source if subject else "unknown", handled.outcome).inc()
    details: dict[str, object] = {
        "event_id": subject and subject.event_id,
        "notice": job.notice_id,
        "reason": handled.reason,
    }
    if result := handled.result:
        details |= {"revision": result.revision, "timings_ms": result.timings_ms}
        for stage, milliseconds in result.timings_ms.items():
            metrics.STAGE_SECONDS.labels(stage).observe(milliseconds / 1000)
    write = {"rejected": log.warning, "unchanged": log.debug}.get(handled.outcome, log.info)
    write(handled.outcome, **{key: value for key, value in details.items() if value})
