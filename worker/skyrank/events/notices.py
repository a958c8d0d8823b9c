"""An event's stored notices, and the choice among them where that takes a look at their maps."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from sqlalchemy import Connection, func, select

from skyrank.config import Settings
from skyrank.db.events import Basis
from skyrank.db.tables.events import downloads, events, notices
from skyrank.errors import BadInputError
from skyrank.events.assembly.result import bare_result
from skyrank.events.maps import localization_of, stored_notice
from skyrank.healpix.index import index_at
from skyrank.message import Result
from skyrank.notices.added import QUIET_TOPIC
from skyrank.notices.choice import Choice, MapSource, Notices, by_standing, choose, completed
from skyrank.notices.notice import READING, Notice
from skyrank.notices.voevents import position_facts
from skyrank.skymaps.skymap import SkyMap

# A map stands in for a later notice's own while that notice's position is within this region,
_AGREEING_LEVEL = 0.99
_MOST_TIMES_LARGER = 100  # unless the position is far more precise.


def notices_of(connection: Connection, event_pk: int) -> dict[int, Notice]:
    """The notices that have a say in an event, without their maps, as they are read today."""
    query = select(*notices.c["id", "topic", "parsed"]).where(notices.c.event_pk == event_pk)
    rows = connection.execute(query).all()
    # What `skyrank add` stored quietly is only a trial, and any real notice ends it.
    real = [row for row in rows if row.topic != QUIET_TOPIC]
    return {
        row.id: _as_read_today(connection, row.id, Notice.model_validate(row.parsed)).model_copy(
            update={"is_private": row.topic == QUIET_TOPIC}
        )
        for row in real or rows
    }


def _as_read_today(connection: Connection, notice_id: int, stored: Notice) -> Notice:
    if stored.reading < READING:
        with suppress(BadInputError):
            again = stored_notice(connection, notice_id, None)
            return again.model_copy(update=stored.model_dump(include={"event_id", "is_test"}))
    return stored


def downloads_of(connection: Connection, event_pk: int) -> dict[int, int]:
    """The id of each notice's latest download."""
    query = select(downloads.c.notice_id, func.max(downloads.c.id)).join(notices)
    query = query.where(notices.c.event_pk == event_pk).group_by(downloads.c.notice_id)
    return {row[0]: row[1] for row in connection.execute(query)}


def choice_of(connection: Connection, event_pk: int, settings: Settings) -> Choice | None:
    """What the event's next revision is to be made from. None while there is nothing to say."""
    known = notices_of(connection, event_pk)
    choice = _Chooser(connection, settings, downloads_of(connection, event_pk)).among(known)
    if choice is None:
        return None
    revision = select(events.c.revision).where(events.c.id == event_pk)
    if choice.notice.veto and not connection.scalar(revision):
        return None  # nothing was said that would have to be taken back
    return replace(choice, is_private=any(notice.is_private for notice in known.values()))


def basis_of(choice: Choice) -> Basis:
    """The part of a revision's basis that comes from notices."""
    source = choice.map_source or MapSource(choice.notice_id)
    return Basis(
        notice=choice.notice_id,
        map_notice=None if source.notice_id == choice.notice_id else source.notice_id,
        download=source.download_id,
        circle=source.circle,
        classification=choice.notice.classification,
        is_private=choice.is_private,
    )


def awaited_result(connection: Connection, event_pk: int) -> Result | None:
    """Revision 0: the latest alert that came with no map. It is never stored or published."""
    known = notices_of(connection, event_pk)
    waiting = [known[n] for n in by_standing(known) if known[n].awaits_map]
    return bare_result(waiting[-1]).model_copy(update={"revision": 0}) if waiting else None


@dataclass(frozen=True)
class _Chooser:
    connection: Connection
    settings: Settings
    downloads: dict[int, int]

    def among(self, known: Notices) -> Choice | None:
        choice = choose(known, self.downloads)
        if choice is None or choice.notice.is_retraction:
            return choice
        sent = {n: notice for n, notice in known.items() if not notice.is_added}
        if len(sent) == len(known):
            return self._with_earlier_map(choice, sent)
        theirs = self.among(sent)
        last = max(known.keys() - sent.keys())
        added = choose({last: known[last]}, self.downloads)
        if added is None or (theirs and self._is_displaced(added.notice, theirs, sent)):
            return theirs
        if not sent:
            return added
        notice_id = theirs.notice_id if theirs else by_standing(sent)[-1]
        notice = completed(sent, notice_id)
        changes = {
            "event_time": notice.event_time or added.notice.event_time,
            "facts": notice.facts | position_facts(added.notice.circle),
        }
        return Choice(notice_id, notice.model_copy(update=changes), added.map_source)

    def _with_earlier_map(self, choice: Choice, sent: Notices) -> Choice:
        """Keeps a downloaded map until a later notice's link yields one, if their places agree."""
        assert choice.map_source
        circle = choice.map_source.circle
        earlier = [n for n in by_standing(sent) if n in self.downloads]
        if choice.map_source.download_id or not (circle and choice.notice.links_map and earlier):
            return choice
        source = self._source(sent, earlier[-1])
        old, new = self._skymap(source), self._skymap(choice.map_source)
        level = old.credible_levels(old.tiles_at(index_at([circle.ra], [circle.dec])))[0]
        agrees = level <= _AGREEING_LEVEL or circle.degrees_to(*old.peak) <= circle.radius_deg
        is_coarse = old.credible_area_deg2(0.9) > _MOST_TIMES_LARGER * new.credible_area_deg2(0.9)
        return replace(choice, map_source=source) if agrees and not is_coarse else choice

    def _is_displaced(self, added: Notice, theirs: Choice, sent: Notices) -> bool:
        """Whether a notice dated after the added one has given a smaller 90% area."""
        radius = math.radians(added.circle.radius_deg if added.circle else 180)
        area = added.area_90_deg2 or 4 * math.pi * math.degrees(math.sin(radius / 2)) ** 2
        for n, notice in sent.items():
            is_later = notice.time and added.time and notice.time > added.time
            if is_later and notice.precedence >= theirs.notice.precedence:
                with suppress(BadInputError):  # it has no map, or none that can be read
                    if self._skymap(self._source(sent, n)).credible_area_deg2(0.9) < area:
                        return True
        return False

    def _source(self, sent: Notices, notice_id: int) -> MapSource:
        return MapSource(notice_id, self.downloads.get(notice_id), sent[notice_id].circle)

    def _skymap(self, source: MapSource) -> SkyMap:
        basis = Basis(notice=source.notice_id, download=source.download_id, circle=source.circle)
        return localization_of(self.connection, basis, self.settings).skymap
