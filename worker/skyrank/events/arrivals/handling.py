"""What becomes of one stored notice: a result, a wait for its map, or a stated reason."""

from typing import NamedTuple

from sqlalchemy import Connection, select, update

from skyrank.config import Settings
from skyrank.db.tables.events import notices
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.maps import stored_notice
from skyrank.events.queues.jobs import Job, Kind, add_job
from skyrank.events.queues.outbox import Lane, add_to_outbox
from skyrank.events.revisions import Reviser, lock_event_of, notices_of
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.notices.choice import awaited_map
from skyrank.notices.notice import Notice
from skyrank.text import printable, redact


class Handled(NamedTuple):
    outcome: str
    reason: str | None = None
    notice: Notice | None = None
    result: Result | None = None


def handle_notice(
    connection: Connection, settings: Settings, job: Job, launch: Launch = at_once
) -> Handled:
    """The outcome of a stored notice. Raises BadInputError if it or its map cannot be used."""
    assert job.notice_id
    stopwatch = Stopwatch()
    with stopwatch.stage("parse"):
        stored = select(*notices.c["drill", "event_pk"]).where(notices.c.id == job.notice_id)
        drill, seen_before = connection.execute(stored).one()
        notice = stored_notice(connection, job.notice_id, settings)
    if drill:
        notice = notice.model_copy(update={"event_id": drill + notice.event_id, "is_test": True})
    event_pk = lock_event_of(connection, notice)
    _record(connection, job, event_pk=event_pk, parsed=notice.model_dump(mode="json"))
    parsed_notices = {job.notice_id: notice}
    reviser = Reviser(
        connection, settings, event_pk, job.announce, stopwatch, parsed_notices, launch=launch
    )
    result = reviser.revise(check_partners=bool(seen_before))
    awaited = notice.links_map and awaited_map(notices_of(connection, event_pk)) == job.notice_id
    if awaited:
        add_job(
            connection,
            Kind.DOWNLOAD,
            f"download {job.notice_id}",
            is_test=notice.is_test,
            announce=job.announce,
            notice_id=job.notice_id,
            event_pk=event_pk,
        )
    outcome, reason = _outcome(notice, result, awaited, job.announce)
    _record(connection, job, outcome=outcome, reason=reason)
    return Handled(outcome, reason, notice, result)


def reject(connection: Connection, settings: Settings, job: Job, reason: str) -> Handled:
    _record(connection, job, outcome="rejected", reason=printable(redact(reason)))
    if settings.output.kafka:
        add_to_outbox(connection, Lane.REJECTED, notice_id=job.notice_id)
    return Handled("rejected", reason)


def _outcome(
    notice: Notice, result: Result | None, awaited: bool, announce: bool
) -> tuple[str, str | None]:
    if result:
        return result.status, None if announce else "It is from before this database first ran."
    if awaited and not notice.has_localization:
        return "awaiting-map", "Its map is to be downloaded."
    if notice.has_localization or notice.links_map or notice.is_retraction:
        return "superseded", "A better or later notice, or a retraction, counts instead."
    return "nothing-to-rank", "The notice has no position or sky map."


def _record(connection: Connection, job: Job, **values: object) -> None:
    connection.execute(update(notices).where(notices.c.id == job.notice_id), values)
