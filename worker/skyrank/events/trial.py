"""Rankings that leave nothing behind: of a file, or of a stored map once more."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, insert

from skyrank.config import Settings
from skyrank.db.events import Basis, StoredResult, Visit, store_result
from skyrank.db.skymaps import store_skymap
from skyrank.db.tables.events import events
from skyrank.errors import SkyrankError
from skyrank.events.assembly.encoding import encode
from skyrank.events.assembly.history import History
from skyrank.events.assembly.result import bare_result, rank
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.bookings import Diary
from skyrank.events.files import linked_map, notice_for_map
from skyrank.events.maps import skymap_of
from skyrank.events.progress import Progress
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.notices.notice import Notice
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.bintable import is_fits
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.localization import Localization, localize
from skyrank.skymaps.skymap import SkyMap


class NothingToRankError(SkyrankError):
    """A sound notice with no position."""


class RankedSource(NamedTuple):
    result: Result
    skymap: SkyMap | None


def rank_content(
    connection: Connection,
    settings: Settings,
    content: bytes,
    name: str,
    *,
    download: bool | None = None,
    at: datetime | None = None,
    launch: Launch = at_once,
) -> RankedSource:
    """A file's result. A linked map is fetched if `download`; by default, if there is no circle."""
    stopwatch = Stopwatch()
    if is_fits(content):
        with stopwatch.stage("skymap"):
            skymap = read_skymap(content, settings.limits)
            notice = notice_for_map(name, content, settings)
        localization = Localization(skymap, "file", warnings=skymap.warnings)
    else:
        with stopwatch.stage("parse"):
            notice = parse_notice(content, settings.limits)
        if notice.is_retraction:
            result = bare_result(notice)
            result.timings_ms = stopwatch.milliseconds()
            return RankedSource(result, None)
        with stopwatch.stage("skymap"):
            localization = _localize(notice, settings, download)
    with connection.begin() as transaction:
        result = rank(
            connection, settings, notice, localization, stopwatch, History(at=at), launch
        ).result
        result.timings_ms = stopwatch.milliseconds()
        transaction.rollback()
    return RankedSource(result, localization.skymap)


def rank_again(
    connection: Connection, settings: Settings, stored: StoredResult, at: datetime | None
) -> Result:
    """A revision's map and reports under other settings. The caller rolls its transaction back."""
    result, basis = stored.result, stored.basis
    notice = Notice(
        **result.model_dump(include={"event_id", "source", "is_test", "event_time"}),
        **result.notice.model_dump(include={"type", "time"}),
    )
    finished = {
        name: [Visit(field_id, None, result.ranked_at) for field_id in ids]
        for name, ids in basis.observed.items()
    }
    diary = Diary.read(connection, stored.event_pk, settings.schedules)
    published = next(filter(None, (t.windows_from for t in result.telescopes.values())), None)
    history = History(result.revision, at=at or published, closed_until=diary.closed_until)
    history = Progress(finished, basis.visits).added_to(history, diary)
    localization = Localization(skymap_of(connection, stored, settings), "stored")
    return rank(connection, settings, notice, localization, Stopwatch(), history).result


def store_trial(connection: Connection, result: Result, skymap: SkyMap | None) -> StoredResult:
    """A file's result as if it were an event's, in a transaction that is to be rolled back."""
    # An id of its own, so that it can neither meet nor hold up a real event.
    event = {"event_id": f"trial {result.result_id}", "is_test": True, "source": result.source}
    event_pk = connection.execute(insert(events).returning(events.c.id), event).scalar_one()
    skymap_id = store_skymap(connection, skymap) if skymap else None
    own = StoredResult(0, event_pk, skymap_id, False, Basis(notice=0), result)
    region = skymap.credible_region(0.9) if skymap else None
    return replace(own, pk=store_result(connection, own, encode(result), region))


def _localize(notice: Notice, settings: Settings, download: bool | None) -> Localization:
    if not (notice.has_localization or notice.links_map):
        raise NothingToRankError(f"nothing to rank. {notice.why_unranked}")
    if notice.embeds_map or not notice.map_urls or (notice.circle and not download):
        return localize(notice, settings)
    if download is False:
        raise NothingToRankError(f"nothing to rank without its map, {notice.map_urls[0]}")
    try:
        return localize(notice, settings, linked_map(notice, settings))
    except SkyrankError as error:
        if notice.circle is None:
            raise
        fallback = localize(notice, settings)
        return replace(fallback, warnings=(str(error), *fallback.warnings))
