"""The worker that fetches linked maps. An early 404 is normal, so it keeps trying for hours."""

import hashlib
from datetime import timedelta
from typing import NamedTuple

import structlog
from sqlalchemy import Connection, Engine, insert, select, update

from skyrank.config import Settings
from skyrank.daemon.health import metrics
from skyrank.daemon.workers.crashes import CrashCounter
from skyrank.db.engine import is_outage
from skyrank.db.tables.events import downloads, notices
from skyrank.errors import BadInputError, SkyrankError, first_line
from skyrank.events.arrivals.handling import reject
from skyrank.events.notices import downloads_of, notices_of
from skyrank.events.queues.jobs import Job, Queue, claim, finish, postpone
from skyrank.events.queues.revisions import queue_revision
from skyrank.fetch import fetch_for_notice, permitted
from skyrank.notices.choice import awaited_maps, is_copy
from skyrank.notices.notice import Notice
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.localization import Downloaded
from skyrank.text import printable, redact

log = structlog.get_logger()

_RECHECK_SECONDS = 1.0


class _Attempt(NamedTuple):
    outcome: str
    is_last: bool
    reason: str | None = None


class MapDownloader:
    def __init__(self, engine: Engine, settings: Settings) -> None:
        self._engine, self._settings = engine, settings
        self._crashes = CrashCounter(engine)

    def step(self) -> float:
        """Tries one download. While it waits for a server, it locks nothing but its own job."""
        self._crashes.take_back()
        limits = self._settings.download
        with self._engine.begin() as connection:
            job = claim(connection, Queue.DOWNLOAD, 4 * limits.timeout_seconds + 60)
            if job is None:
                return min(_RECHECK_SECONDS, limits.first_retry_seconds)
            attempt = self._attempt(connection, job)
            if not attempt.is_last and job.age > timedelta(hours=limits.give_up_hours):
                attempt = _Attempt("given-up", True, attempt.reason)
            if attempt.is_last:
                finish(connection, job)
                _close_notice(connection, self._settings, job, attempt)
            else:
                wait = limits.first_retry_seconds * 2 ** min(job.failures, 30)
                postpone(connection, job, min(wait, limits.max_retry_seconds))
        self._crashes.committed()
        metrics.DOWNLOADS.labels(attempt.outcome).inc()
        is_routine = job.failures and attempt.outcome in ("failed", "unchanged")
        write = log.warning if attempt.outcome in ("refused", "given-up") else log.info
        (log.debug if is_routine else write)(
            f"download {attempt.outcome}", notice=job.notice_id, reason=attempt.reason
        )
        return 0

    def _attempt(self, connection: Connection, job: Job) -> _Attempt:
        assert job.event_pk
        assert job.notice_id
        known = notices_of(connection, job.event_pk)
        notice = known.get(job.notice_id)
        awaited = [known[n] for n in awaited_maps(known, downloads_of(connection, job.event_pk))]
        if not (notice and any(other is notice or is_copy(other, notice) for other in awaited)):
            return _Attempt("superseded", True, "A better notice or a retraction came meanwhile.")
        if job.crashes >= self._settings.limits.tries:
            return _Attempt("refused", True, f"The process died {job.crashes} times on its map.")
        query = select(*downloads.c["url", "sha256"]).where(downloads.c.notice_id.in_(known))
        earlier = connection.execute(query.order_by(downloads.c.id)).all()
        try:
            urls = self._permitted_urls(notice)
        except BadInputError as error:
            return _Attempt("refused", True, str(error))
        urls.sort(key=lambda url: not earlier or url != earlier[-1].url)  # the same address first
        try:
            found = self._first_map(job, urls)
        except _NoMapError as error:
            return _Attempt("failed", False, str(error))
        sha256 = hashlib.sha256(found.content).hexdigest()
        if earlier and sha256 == earlier[-1].sha256 and notice.circle:
            return _Attempt("unchanged", False, "The file is still the earlier notice's.")
        row = {"notice_id": job.notice_id, "sha256": sha256, **found._asdict()}
        connection.execute(insert(downloads), row)
        queue_revision(connection, job.event_pk, is_test=job.is_test, announce=job.announce)
        # If an earlier notice linked the same address, the first file seen may still be its map.
        others = (n for n in known.values() if n is not notice and not is_copy(n, notice))
        is_shared = any(n.links_map and n.circle and found.url in n.map_urls for n in others)
        return _Attempt("fetched", is_last=bool(earlier) or not (is_shared and notice.circle))

    def _permitted_urls(self, notice: Notice) -> list[str]:
        urls, refusal = {}, BadInputError("The notice links to no map.")
        for url in notice.map_urls:
            try:
                urls[permitted(url, self._settings.download)] = url
            except BadInputError as error:
                refusal = error
        if not urls:
            raise refusal
        return list(urls.values())

    def _first_map(self, job: Job, urls: list[str]) -> Downloaded:
        reasons = []
        for url in urls:
            try:
                content = fetch_for_notice(url, self._settings)
            except SkyrankError as error:
                reasons.append(str(error))
                continue
            try:
                with self._crashes.counting(job):
                    read_skymap(content, self._settings.limits)
            except Exception as error:
                if is_outage(error):
                    raise
                reasons.append(f"{url}: {first_line(error)}")
            else:
                return Downloaded(url, content)
        raise _NoMapError(" ".join(reasons))


class _NoMapError(Exception):
    """None of the addresses has a usable map yet."""


def _close_notice(connection: Connection, settings: Settings, job: Job, attempt: _Attempt) -> None:
    """Records the outcome of a notice that had nothing but its link."""
    outcome = {"fetched": "ranked", "superseded": "superseded"}.get(attempt.outcome, "rejected")
    reason = attempt.reason and printable(redact(attempt.reason))
    waiting = update(notices).filter_by(id=job.notice_id, outcome="awaiting-map")
    closed = connection.execute(waiting.values(outcome=outcome, reason=reason)).rowcount
    if closed and outcome == "rejected":
        reject(connection, settings, job, reason or "Its map never came.")
        metrics.NOTICES.labels("unknown", outcome).inc()
