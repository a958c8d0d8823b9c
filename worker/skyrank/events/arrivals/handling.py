"""What becomes of one stored notice: a result, a wait for its map, or a stated reason."""

from typing import NamedTuple

from sqlalchemy import Connection, select, update

from skyrank.config import Settings
from skyrank.db import slack
from skyrank.db.tables.events import events, notices
from skyrank.errors import BadInputError
from skyrank.events.arrivals.identity import join_event
from skyrank.events.arrivals.inbox import Arrival, admit
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.maps import stored_notice
from skyrank.events.notices import downloads_of, notices_of
from skyrank.events.queues.jobs import Job, Kind, add_job
from skyrank.events.queues.outbox import Lane, add_to_outbox
from skyrank.events.revisions import Reviser
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.notices import added
from skyrank.notices.choice import awaited_maps
from skyrank.notices.notice import Notice
from skyrank.text import printable, redact

_SUPERSEDED = "A better or later notice, or a retraction, counts instead."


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
        columns = notices.c["topic", "sent_at", "drill", "sha256", "event_pk"]
        row = connection.execute(select(*columns).where(notices.c.id == job.notice_id)).one()
        notice = stored_notice(connection, job.notice_id, settings.limits)
    if notice.is_added and row.topic not in (added.QUIET_TOPIC, added.PUBLISHED_TOPIC):
        raise BadInputError("Only `skyrank add` can add a map or position to an event.")
    for other in notice.others:
        arrival = Arrival(other, row.topic, sent_at=row.sent_at, drill=row.drill, salt=row.sha256)
        admit(connection, arrival, announce=job.announce)
    event_pk, notice = join_event(connection, notice, row.drill)
    _record(connection, job, event_pk=event_pk, parsed=notice.model_dump(mode="json"))
    parsed_notices = {job.notice_id: notice}
    reviser = Reviser(
        connection, settings, event_pk, job.announce, stopwatch, parsed_notices, launch=launch
    )
    result = reviser.revise(check_partners=bool(row.event_pk))
    is_fetched = job.notice_id in _queue_downloads(connection, job, notice, event_pk)
    if result:
        _end_wait_for_map(connection, event_pk)
        outcome: str = result.status
        reason = None if job.announce else "It is from before its topic was first read."
    elif is_fetched and not notice.has_localization:
        outcome, reason = "awaiting-map", "Its map is to be downloaded."
    elif notice.awaits_map and not connection.scalar(
        select(events.c.revision).filter_by(id=event_pk)
    ):
        outcome, reason = "awaiting-map", notice.why_unranked
        if job.announce and settings.slack.enabled:
            slack.enqueue(connection, event_pk)
    elif _could_count(notice):
        outcome, reason = "superseded", _SUPERSEDED
    else:
        outcome, reason = "nothing-to-rank", notice.why_unranked
    _record(connection, job, outcome=outcome, reason=reason)
    return Handled(outcome, reason, notice, result)


def reject(connection: Connection, settings: Settings, job: Job, reason: str) -> Handled:
    _record(connection, job, outcome="rejected", reason=printable(redact(reason)))
    if settings.output.kafka:
        add_to_outbox(connection, Lane.REJECTED, notice_id=job.notice_id)
    return Handled("rejected", reason)


def _queue_downloads(connection: Connection, job: Job, notice: Notice, event_pk: int) -> list[int]:
    """Queues the links that this notice has made worth following. Returns their notices' ids."""
    if not (notice.links_map or notice.circle):
        return []
    known, fetched = notices_of(connection, event_pk), downloads_of(connection, event_pk)
    before = awaited_maps({n: known[n] for n in known if n != job.notice_id}, fetched)
    new = [n for n in awaited_maps(known, fetched) if n not in {*before, *fetched}]
    for notice_id in new:
        add_job(
            connection,
            Kind.DOWNLOAD,
            f"download {notice_id}",
            is_test=notice.is_test,
            announce=job.announce,
            notice_id=notice_id,
            event_pk=event_pk,
        )
    return new


def _end_wait_for_map(connection: Connection, event_pk: int) -> None:
    """Closes the alerts that came with no map. The downloader closes those that link one."""
    waiting = update(notices).filter_by(event_pk=event_pk, outcome="awaiting-map")
    waiting = waiting.where(notices.c.parsed["awaits_map"].as_boolean())
    connection.execute(waiting.values(outcome="superseded", reason=_SUPERSEDED))


def _could_count(notice: Notice) -> bool:
    gives_place = notice.has_localization or notice.links_map or notice.is_added
    return gives_place or notice.is_retraction or notice.awaits_map


def _record(connection: Connection, job: Job, **values: object) -> None:
    connection.execute(update(notices).where(notices.c.id == job.notice_id), values)
