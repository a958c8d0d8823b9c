"""Pairs a gravitational-wave event with other missions' events, as LVK's RAVEN does."""

from datetime import timedelta

from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.db.events import StoredResult, select_results, to_stored_result
from skyrank.db.history import IS_LATEST
from skyrank.db.skymaps import store_skymap
from skyrank.db.tables.events import events, results
from skyrank.errors import BadInputError
from skyrank.events.maps import localization_of, rebuilt_skymap
from skyrank.message import Result
from skyrank.message.result import Coincidence
from skyrank.notices.missions import lvk, mission_of
from skyrank.notices.notice import GRAVITATIONAL_WAVES
from skyrank.ranking.overlaps import overlap_of

_LONGEST_SECONDS = 3600  # no mission's window comes near this


def time_window(wave: Result, other: Result, settings: Settings) -> tuple[float, float]:
    """The least and most seconds after the wave at which the other event pairs with it."""
    windows = mission_of(other.source).windows(other.notice)
    usual = windows.burst if lvk.is_burst(wave.notice) else windows.merger
    return settings.coincidences.windows.get(other.source, usual)


def partners_of(connection: Connection, result: Result, settings: Settings) -> list[StoredResult]:
    """The latest results of the events that coincide with this one."""
    if not settings.coincidences.enabled or result.status != "ranked" or not result.event_time:
        return []
    configured = (abs(end) for window in settings.coincidences.windows.values() for end in window)
    reach = timedelta(seconds=max([_LONGEST_SECONDS, *configured]))
    is_wave = events.c.source == GRAVITATIONAL_WAVES
    query = select_results().join(events, IS_LATEST).order_by(events.c.event_id)
    query = query.where(
        events.c.event_time.between(result.event_time - reach, result.event_time + reach),
        events.c.is_test == result.is_test,
        ~is_wave if result.source == GRAVITATIONAL_WAVES else is_wave,
        results.c.status == "ranked",
    )
    nearby = map(to_stored_result, connection.execute(query))
    return [other for other in nearby if _coincide(result, other.result, settings)]


def _coincide(first: Result, second: Result, settings: Settings) -> bool:
    wave, other = _wave_first(first, second)
    earliest, latest = time_window(wave, other, settings)
    return earliest <= _time_difference(wave, other) <= latest


def _wave_first(first: Result, second: Result) -> tuple[Result, Result]:
    return (first, second) if first.source == GRAVITATIONAL_WAVES else (second, first)


def _time_difference(wave: Result, other: Result) -> float:
    assert wave.event_time
    assert other.event_time
    return (other.event_time - wave.event_time).total_seconds()


def coincidences(
    connection: Connection, own: StoredResult, partners: list[StoredResult], settings: Settings
) -> list[Coincidence]:
    if not partners:
        return []
    scratch = connection.begin_nested()  # maps stored only for this sum are not kept
    try:
        own_map = _plain_map(connection, own, settings)
        return [
            Coincidence(
                event_id=partner.result.event_id,
                source=partner.result.source,
                time_difference_s=_time_difference(*_wave_first(own.result, partner.result)),
                overlap=overlap_of(connection, own_map, _plain_map(connection, partner, settings)),
                classification=partner.result.notice.classification,
            )
            for partner in partners
        ]
    finally:
        scratch.rollback()


def _plain_map(connection: Connection, stored: StoredResult, settings: Settings) -> int | None:
    """The id of its stored map. Never a combined one, which already holds the burst."""
    assert stored.result.skymap
    try:
        if stored.result.skymap.origin == "combined":
            plain = localization_of(connection, stored.basis, settings, plain=True)
            return store_skymap(connection, plain.skymap)
        return stored.skymap_id or store_skymap(
            connection, rebuilt_skymap(connection, stored, settings)
        )
    except BadInputError:
        return None
