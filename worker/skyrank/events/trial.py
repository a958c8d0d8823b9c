"""Ranks a file or URL by the daemon's own code, leaving nothing behind."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.config.base import is_url
from skyrank.errors import SkyrankError
from skyrank.events.assembly.history import History
from skyrank.events.assembly.result import bare_result, rank
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.fetch import fetch_for_notice, fetch_for_user
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.notices.missions import gbm
from skyrank.notices.notice import Notice
from skyrank.notices.parse import parse_notice
from skyrank.notices.values import as_time
from skyrank.skymaps.bintable import BinTable, is_fits
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.localization import Downloaded, Localization, localize
from skyrank.skymaps.skymap import SkyMap
from skyrank.text import printable


class NothingToRankError(SkyrankError):
    """A sound notice with no position."""


class RankedSource(NamedTuple):
    result: Result
    skymap: SkyMap | None


def read_source(source: str, settings: Settings) -> bytes:
    return fetch_for_user(source, settings) if is_url(source) else Path(source).read_bytes()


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
            notice = _notice_for_file(name, BinTable(content, settings.limits.unpacked_bytes))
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


def _notice_for_file(name: str, table: BinTable) -> Notice:
    file = Path(urlsplit(name).path if is_url(name) else name).name
    stem = re.sub(r"(\.multiorder)?\.fits?(\.gz)?(,\d+)?$", "", file, flags=re.IGNORECASE)
    stated = as_time(table.keyword("DATE-OBS") or table.keyword("DATE-OBS", primary=True))
    # GBM's DATE-OBS is the start of its data, minutes before the trigger.
    time = gbm.mission_time(table.keyword("TRIGTIME", primary=True)) or stated
    return Notice(
        event_id=printable(stem)[:200] or "map", source="file", type="FILE", event_time=time
    )


def _localize(notice: Notice, settings: Settings, download: bool | None) -> Localization:
    if not (notice.has_localization or notice.links_map):
        raise NothingToRankError(f"nothing to rank: a {notice.type} notice has no position.")
    if notice.embeds_map or not notice.map_urls or (notice.circle and not download):
        return localize(notice, settings)
    if download is False:
        raise NothingToRankError(f"nothing to rank without its map, {notice.map_urls[0]}")
    failures = []
    for url in notice.map_urls:
        try:
            return localize(notice, settings, Downloaded(url, fetch_for_notice(url, settings)))
        except SkyrankError as error:
            failures.append(str(error))
    if notice.circle is None:
        raise SkyrankError(" ".join(failures))
    fallback = localize(notice, settings)
    return replace(fallback, warnings=(*failures, *fallback.warnings))
