"""Notices and maps that a user hands over, as paths or URLs."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from skyrank.config import Settings
from skyrank.config.base import is_url
from skyrank.errors import SkyrankError
from skyrank.fetch import fetch_for_notice, fetch_for_user
from skyrank.notices.missions import gbm
from skyrank.notices.notice import Notice
from skyrank.notices.parse import parse_notice
from skyrank.notices.values import as_time
from skyrank.skymaps.bintable import BinTable, is_fits
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.localization import Downloaded
from skyrank.text import printable


def read_source(source: str, settings: Settings) -> bytes:
    return fetch_for_user(source, settings) if is_url(source) else Path(source).read_bytes()


def messages_in(content: bytes, settings: Settings) -> list[bytes]:
    """The file itself, and then the further notices that it holds, if any."""
    return [content, *(() if is_fits(content) else parse_notice(content, settings.limits).others)]


def notice_for_map(name: str, content: bytes, settings: Settings) -> Notice:
    """A stand-in for the notice that a bare map lacks: its file's name and its header's time."""
    table = BinTable(content, settings.limits.unpacked_bytes)
    file = Path(urlsplit(name).path if is_url(name) else name).name
    stem = re.sub(r"(\.multiorder)?\.fits?(\.gz)?(,\d+)?$", "", file, flags=re.IGNORECASE)
    stated = as_time(table.keyword("DATE-OBS") or table.keyword("DATE-OBS", primary=True))
    # GBM's DATE-OBS is the start of its data, minutes before the trigger.
    time = gbm.mission_time(table.keyword("TRIGTIME", primary=True)) or stated
    return Notice(
        event_id=printable(stem)[:200] or "map", source="file", type="FILE", event_time=time
    )


def linked_map(notice: Notice, settings: Settings) -> Downloaded:
    """The first readable map among a notice's links. Raises with every reason if there is none."""
    failures = []
    for url in notice.map_urls:
        try:
            read_skymap(content := fetch_for_notice(url, settings), settings.limits)
        except SkyrankError as error:
            failures.append(str(error))
        else:
            return Downloaded(url, content)
    raise SkyrankError(" ".join(failures))
