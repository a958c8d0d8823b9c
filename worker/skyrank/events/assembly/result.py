"""From a notice and its map to a result. The daemon and `skyrank rank` both come through here."""

import uuid
from concurrent.futures import Future, wait
from typing import NamedTuple

from sqlalchemy import Connection, text

from skyrank.config import Settings
from skyrank.db.skymaps import renew_skymap
from skyrank.events.assembly.catalogs import GalaxyLists, rank_catalogs
from skyrank.events.assembly.changes import Previous, changes_since
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.history import History
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.assembly.telescopes import add_telescopes
from skyrank.healpix.index import Ints
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.message.result import Distance, NoticeSummary, Position, SkyMapSummary
from skyrank.notices.notice import Notice
from skyrank.ranking.reference import current_reference
from skyrank.ranking.stored_map import StoredMap
from skyrank.skymaps.distance import distance_moments
from skyrank.skymaps.hosts import Hosts
from skyrank.skymaps.localization import Localization
from skyrank.skymaps.moc import ascii_moc
from skyrank.skymaps.skymap import SkyMap


class Ranked(NamedTuple):
    result: Result
    skymap_id: int | None = None
    region: Ints | None = None
    """The edges of the 90% region."""


def bare_result(notice: Notice, revision: int = 1) -> Result:
    """All of a retraction's result, and the start of any other."""
    summary = {name: getattr(notice, name) for name in NoticeSummary.model_fields}
    return Result(
        result_id=str(uuid.uuid4()),
        event_id=notice.event_id,
        revision=revision,
        status="retracted" if notice.is_retraction else "ranked",
        source=notice.source,
        is_test=notice.is_test,
        event_time=notice.event_time,
        notice=NoticeSummary.model_validate(notice.facts | summary),
    )


def rank(
    connection: Connection,
    settings: Settings,
    notice: Notice,
    localization: Localization,
    stopwatch: Stopwatch,
    history: History | None = None,
    launch: Launch = at_once,
) -> Ranked:
    """A ranked result. Its map is stored in the caller's transaction."""
    history = history or History()
    result = bare_result(notice, history.revision)
    result.warnings += localization.warnings
    loaded, skymap = current_reference(connection), localization.skymap
    with stopwatch.stage("region"):
        region = skymap.credible_region(0.9)
        result.skymap = summary = _summary(localization, region, settings.ranking.moc_ranges)

    def list_galaxies() -> GalaxyLists:
        with stopwatch.stage("galaxies"):
            return rank_catalogs(
                connection.engine, settings, loaded.catalogs, skymap, summary.distance_mpc
            )

    galaxies = launch(list_galaxies, "galaxies")
    with stopwatch.stage("load"):
        stored = _stored(connection, skymap, history.previous)

    def hosts(catalog: str) -> Hosts | None:
        return _awaited(connection, galaxies).hosts.get(catalog)

    add_telescopes(
        connection, settings, result, stored, loaded.telescopes, history, stopwatch, hosts, launch
    )
    if history.previous:
        with (
            stopwatch.stage("changes"),
            warning_on_failure(result.warnings, "The changes", connection),
        ):
            result.changes = changes_since(connection, history.previous, result, stored)
    lists = _awaited(connection, galaxies)
    result.catalogs = lists.catalogs
    result.warnings += lists.warnings
    return Ranked(result, stored.id, region)


def _stored(connection: Connection, skymap: SkyMap, previous: Previous | None) -> StoredMap:
    """The map in the database. A revision that keeps its map, as after each report, shares it."""
    if previous and previous.skymap_id and (before := previous.result.skymap):
        is_same = (before.sha256, before.tiles) == (skymap.sha256, len(skymap))
        if is_same and renew_skymap(connection, previous.skymap_id):
            return StoredMap(previous.skymap_id, skymap)
    return StoredMap.store(connection, skymap)


def _summary(localization: Localization, region: Ints, moc_ranges: int) -> SkyMapSummary:
    skymap = localization.skymap
    (ra, dec), distance = skymap.peak, distance_moments(skymap)
    return SkyMapSummary(
        origin=localization.origin,
        sha256=skymap.sha256,
        tiles=len(skymap),
        area_50_deg2=skymap.credible_area_deg2(0.5),
        area_90_deg2=skymap.credible_area_deg2(0.9),
        peak=Position(ra=ra, dec=dec),
        distance_mpc=distance and Distance(mean=distance[0], std=distance[1]),
        model=localization.model,
        url=localization.url,
        moc_90=ascii_moc(region, moc_ranges) if moc_ranges else None,
    )


def _awaited(connection: Connection, galaxies: Future[GalaxyLists]) -> GalaxyLists:
    """The lists, once done. The server would take a job back from a transaction left idle."""
    while not wait([galaxies], timeout=1).done:
        connection.execute(text("SELECT"))
    return galaxies.result()
