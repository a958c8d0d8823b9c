"""Issues an event's next revision, if what is stored about it calls for one."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, func, insert, select, text, update

from skyrank.config import Settings
from skyrank.db import slack
from skyrank.db.events import Basis, StoredResult, stored_result
from skyrank.db.history import region_of
from skyrank.db.locks import Lock, hold
from skyrank.db.tables.events import downloads, events, notices, observations, results
from skyrank.events.assembly.changes import Previous
from skyrank.events.assembly.coincidences import coincidences, partners_of
from skyrank.events.assembly.encoding import encode
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.history import History
from skyrank.events.assembly.result import Ranked, bare_result, rank
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.maps import localization_of
from skyrank.events.queues.jobs import Kind, add_job
from skyrank.events.queues.outbox import Lane, add_to_outbox
from skyrank.healpix.binary import array_literal
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.notices.choice import Choice, choose
from skyrank.notices.notice import Notice
from skyrank.ranking.reference import current_reference

_UPSERT_EVENT = text("""
    INSERT INTO events (event_id, is_test, source) VALUES (:event_id, :is_test, :source)
    ON CONFLICT (event_id, is_test) DO UPDATE SET updated_at = clock_timestamp()
    RETURNING id
""")


def lock_event_of(connection: Connection, notice: Notice) -> int:
    """The event's key. Its row is made if need be, and locked until the transaction ends."""
    identity = notice.model_dump(include={"event_id", "is_test", "source"})
    return int(connection.execute(_UPSERT_EVENT, identity).scalar_one())


def lock_event(connection: Connection, event_pk: int) -> None:
    # The weaker lock, so that another event's transaction can still queue a job for this one.
    row = select(events.c.id).where(events.c.id == event_pk)
    connection.execute(row.with_for_update(key_share=True))


def notices_of(connection: Connection, event_pk: int) -> dict[int, Notice]:
    query = select(*notices.c["id", "parsed"]).where(notices.c.event_pk == event_pk)
    return {row.id: Notice.model_validate(row.parsed) for row in connection.execute(query)}


@dataclass
class Reviser:
    """Issues the revisions of an event that the transaction has locked."""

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
        if (choice := self._choose()) is None:
            return None
        latest = stored_result(self.connection, self.event_pk)
        basis = self._basis(choice)
        if latest and latest.basis == basis and not (check_partners and self._is_stale(latest)):
            return None
        return self._issue(choice, basis, latest)

    def complete(self) -> Result | None:
        """Ranks again if the latest result lacks a telescope or catalogue that is now loaded."""
        latest, choice = stored_result(self.connection, self.event_pk), self._choose()
        if not (latest and choice and latest.result.status == "ranked"):
            return None
        loaded, result = current_reference(self.connection), latest.result
        telescopes = (
            self.settings.telescopes.keys() & loaded.telescopes
        ) - result.telescopes.keys()
        catalogs = (self.settings.catalogs.keys() & loaded.catalogs) - result.catalogs.keys()
        return self._issue(choice, self._basis(choice), latest) if telescopes or catalogs else None

    def _issue(self, choice: Choice, basis: Basis, latest: StoredResult | None) -> Result:
        ranked = self._rank(choice, basis, latest)
        # Once an event has been announced, its subscribers are owed every revision.
        announced = self.announce or bool(latest and latest.announced)
        own = StoredResult(0, self.event_pk, ranked.skymap_id, announced, basis, ranked.result)
        with self.stopwatch.stage("coincidences"):
            self._pair(own, latest)
        ranked.result.timings_ms = self.stopwatch.milliseconds()
        self._store(own, ranked)
        if ranked.awaits_load:
            is_test = ranked.result.is_test
            queue_revision(
                self.connection, self.event_pk, Kind.COMPLETE, is_test=is_test, announce=announced
            )
        return ranked.result

    def _choose(self) -> Choice | None:
        query = select(downloads.c.notice_id, func.max(downloads.c.id)).join(notices)
        query = query.where(notices.c.event_pk == self.event_pk).group_by(downloads.c.notice_id)
        latest_downloads = {row[0]: row[1] for row in self.connection.execute(query)}
        return choose(notices_of(self.connection, self.event_pk), latest_downloads)

    def _basis(self, choice: Choice) -> Basis:
        """Everything that a revision depends on, bar other events."""
        observed = defaultdict(list)
        if not choice.notice.is_retraction:
            query = select(*observations.c["telescope", "field_id"]).order_by("field_id")
            query = query.where(observations.c.event_pk == self.event_pk)
            for telescope, field_id in self.connection.execute(query):
                observed[telescope].append(field_id)
        return Basis(
            notice=choice.notice_id,
            download=choice.download_id,
            classification=choice.notice.classification,
            observed=observed,
        )

    def _rank(self, choice: Choice, basis: Basis, latest: StoredResult | None) -> Ranked:
        revision = latest.result.revision + 1 if latest else 1
        if choice.notice.is_retraction:
            return Ranked(bare_result(choice.notice, revision))
        with self.stopwatch.stage("skymap"):
            whole = self.parsed_notices.get(choice.notice_id)
            localization = localization_of(self.connection, basis, self.settings, whole)
        previous = None
        if latest and latest.result.skymap:
            previous = Previous(latest.result, region_of(self.connection, latest))
        history = History(revision, previous, basis.observed, self.at)
        return rank(
            self.connection,
            self.settings,
            choice.notice,
            localization,
            self.stopwatch,
            history,
            self.launch,
        )

    def _is_stale(self, latest: StoredResult) -> bool:
        partners = partners_of(self.connection, latest.result, self.settings)
        now = coincidences(self.connection, latest, partners, self.settings)
        return now != latest.result.coincidences

    def _pair(self, own: StoredResult, latest: StoredResult | None) -> None:
        """Lists this event's partners, and has those that it gains, keeps or loses look again."""
        connection, result = self.connection, own.result
        with warning_on_failure(connection, result.warnings, "The search for coincidences"):
            partners = partners_of(connection, result, self.settings)
            result.coincidences = coincidences(connection, own, partners, self.settings)
            # Held to the commit, so that of two events ranked at once the second sees the first.
            # Every result waits for it, which is why the slow overlaps were summed before.
            hold(connection, Lock.PAIRING, str(result.is_test))
            if (now := partners_of(connection, result, self.settings)) != partners:
                result.coincidences = coincidences(connection, own, now, self.settings)
        before = latest.result.coincidences if latest else []
        if not (concerned := {other.event_id for other in before + result.coincidences}):
            return
        query = select(events.c.id).where(events.c.is_test == result.is_test)
        for other in connection.scalars(query.where(events.c.event_id.in_(concerned))).all():
            queue_revision(connection, other, is_test=result.is_test, announce=own.announced)

    def _store(self, own: StoredResult, ranked: Ranked) -> None:
        connection, result = self.connection, own.result
        row = {
            "event_pk": self.event_pk,
            "revision": result.revision,
            "status": result.status,
            "announced": own.announced,
            "basis": own.basis.model_dump(mode="json"),
            "skymap_id": ranked.skymap_id,
            "message": encode(result),
        }
        region = None if ranked.region is None else array_literal(ranked.region)
        statement = insert(results).values(region=text(":region")).returning(results.c.id)
        result_pk = connection.execute(statement, {**row, "region": region}).scalar_one()
        connection.execute(
            update(events).where(events.c.id == self.event_pk),
            {"revision": result.revision, "event_time": result.event_time},
        )
        if not own.announced:
            return
        if self.settings.output.kafka:
            lane = Lane.TEST if result.is_test else Lane.RESULTS
            cause = next(iter(self.parsed_notices), None)
            add_to_outbox(connection, lane, result_id=result_pk, notice_id=cause)
        if self.settings.slack.enabled:
            slack.enqueue(connection, self.event_pk)


def queue_revision(
    connection: Connection,
    event_pk: int,
    kind: Kind = Kind.REVISE,
    *,
    is_test: bool,
    announce: bool,
) -> None:
    add_job(
        connection,
        kind,
        f"{kind} {event_pk}",
        is_test=is_test,
        announce=announce,
        event_pk=event_pk,
    )
