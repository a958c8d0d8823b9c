"""Issues an event's next revision, if what is stored about it calls for one."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property

from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.db import slack
from skyrank.db.events import Basis, StoredResult, lock_event, store_result, stored_result
from skyrank.db.history import region_of
from skyrank.db.replicas import configured_parts, read_replicas
from skyrank.errors import SkyrankError
from skyrank.events.assembly.changes import Previous
from skyrank.events.assembly.encoding import encode
from skyrank.events.assembly.failures import parts_left_out
from skyrank.events.assembly.history import History
from skyrank.events.assembly.result import Ranked, bare_result, rank
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.bookings import Diary
from skyrank.events.maps import localization_of
from skyrank.events.notices import basis_of, choice_of
from skyrank.events.pairing import has_stale_pairs, pair
from skyrank.events.progress import Progress
from skyrank.events.queues.jobs import TryLaterError
from skyrank.events.queues.outbox import Lane, add_to_outbox
from skyrank.events.queues.revisions import queue_completion
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.notices.choice import Choice
from skyrank.notices.notice import Notice
from skyrank.ranking.reference import current_reference


def require_daemons_parts(connection: Connection, settings: Settings) -> None:
    """Raises unless a revision made with these settings has all that a running daemon's would."""
    alive = (replica for replica in read_replicas(connection) if replica.is_alive)
    lacking = {part for replica in alive for part in replica.parts} - {*configured_parts(settings)}
    if lacking:
        names = ", ".join(sorted(lacking))
        raise SkyrankError(f"The new revision would lack {names}. Use the daemon's configuration.")


def _require_gain(result: Result, lacking: set[str]) -> Result:
    if not parts_left_out(result) < lacking:
        raise TryLaterError("No part that was left out works yet.")
    return result


@dataclass
class Reviser:
    """Issues one revision of an event that the transaction has locked."""

    connection: Connection
    settings: Settings
    event_pk: int
    announce: bool = True
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    parsed_notices: dict[int, Notice] = field(default_factory=dict)
    """Notices by id that are already parsed, maps and all."""
    at: datetime | None = None
    launch: Launch = at_once

    def revise(self, *, check_partners: bool = False) -> Result | None:
        """The new revision, or None if the latest is still true."""
        if (choice := choice_of(self.connection, self.event_pk, self.settings)) is None:
            return None
        latest, basis = self._latest, self._basis(choice)
        is_due = (
            latest is None
            or latest.basis != basis
            or choice.adds_to(latest.result)
            or self._diary.is_stale
            or (check_partners and has_stale_pairs(self.connection, self.settings, latest))
        )
        return self._issue(self._rank(choice, basis), basis) if is_due else None

    def complete(self) -> Result | None:
        """A revision with a part that the latest lacks, if any. May raise TryLaterError.

        It locks the event itself, after a trial: a part that hangs must not hold up a retraction.
        """
        latest, choice = self._latest, choice_of(self.connection, self.event_pk, self.settings)
        if not (latest and choice and (lacking := parts_left_out(latest.result))):
            return None
        if current_reference(self.connection).lacking(self.settings) == lacking:
            raise TryLaterError("A load is awaited.", within_seconds=1)
        with self.connection.begin_nested() as trial:
            _require_gain(self._rank(choice, self._basis(choice)).result, lacking)
            trial.rollback()
        lock_event(self.connection, self.event_pk)
        if stored_result(self.connection, self.event_pk) != latest:
            return None  # a later revision has its own job, if it needs one
        basis = self._basis(choice)
        return _require_gain(self._issue(self._rank(choice, basis), basis), lacking)

    @cached_property
    def _latest(self) -> StoredResult | None:
        return stored_result(self.connection, self.event_pk)

    @cached_property
    def _diary(self) -> Diary:
        return Diary.read(self.connection, self.event_pk, self.settings.schedules)

    @cached_property
    def _progress(self) -> Progress:
        return Progress.read(self.connection, self.event_pk)

    def _basis(self, choice: Choice) -> Basis:
        basis = basis_of(choice)
        if not choice.notice.is_retraction:
            basis.observed, basis.visits = self._progress.finished_ids, self._progress.visits
            basis.at = self.at or self._earlier_at(choice.notice)
        return basis

    def _earlier_at(self, notice: Notice) -> datetime | None:
        """An earlier revision's `--at`, which holds until a notice dated after it counts."""
        if not (self._latest and (at := self._latest.basis.at)):
            return None
        is_news = notice.time != self._latest.result.notice.time
        return None if is_news and notice.time and notice.time > at else at

    def _diary_for(self, basis: Basis) -> Diary:
        before, news = (
            self._latest and self._latest.basis,
            {"notice", "map_notice", "download", "at"},
        )
        is_same = before and before.model_dump(include=news) == basis.model_dump(include=news)
        return replace(self._diary, is_renewed=not is_same)

    def _announces(self, basis: Basis) -> bool:
        # Once an event has been announced, its subscribers are owed every revision.
        was_announced = bool(self._latest and self._latest.announced)
        return was_announced or (self.announce and not basis.is_private)

    def _now(self, basis: Basis) -> datetime | None:
        """The present, if this revision's schedules must not start in the past."""
        now = datetime.now(UTC)
        is_under_way = (basis.observed or basis.visits) and self._diary.is_live(now)
        return now if self.at is None and (self._announces(basis) or is_under_way) else None

    def _rank(self, choice: Choice, basis: Basis) -> Ranked:
        connection, latest, diary = self.connection, self._latest, self._diary_for(basis)
        revision = latest.result.revision + 1 if latest else 1
        if choice.notice.is_retraction:
            return Ranked(bare_result(choice.notice, revision))
        with self.stopwatch.stage("skymap"):
            localization = localization_of(connection, basis, self.settings, self.parsed_notices)
        previous = None
        if latest and latest.result.skymap:
            previous = Previous(latest.result, region_of(connection, latest), latest.skymap_id)
        history = History(
            revision, previous, at=basis.at, now=self._now(basis), closed_until=diary.closed_until
        )
        history = self._progress.added_to(history, diary)
        return rank(
            connection,
            self.settings,
            choice.notice,
            localization,
            self.stopwatch,
            history,
            self.launch,
        )

    def _issue(self, ranked: Ranked, basis: Basis) -> Result:
        connection, result, announced = self.connection, ranked.result, self._announces(basis)
        own = StoredResult(0, self.event_pk, ranked.skymap_id, announced, basis, result)
        with self.stopwatch.stage("coincidences"):
            pair(connection, self.settings, own, self._latest)
        # After the pairing, whose lock lets the second of two events see the first one's bookings.
        result.warnings += self._diary_for(basis).book(connection, result, announced=announced)
        result.timings_ms = self.stopwatch.milliseconds()
        self._store(own, ranked)
        if parts_left_out(result):
            queue_completion(connection, self.event_pk, is_test=result.is_test, announce=announced)
        return result

    def _store(self, own: StoredResult, ranked: Ranked) -> None:
        connection, result = self.connection, own.result
        result_pk = store_result(connection, own, encode(result), ranked.region)
        if not own.announced:
            return
        if self.settings.output.kafka:
            lane = Lane.TEST if result.is_test else Lane.RESULTS
            cause = next(iter(self.parsed_notices), None)
            add_to_outbox(connection, lane, result_id=result_pk, notice_id=cause)
        if self.settings.slack.enabled:
            slack.enqueue(connection, self.event_pk)
