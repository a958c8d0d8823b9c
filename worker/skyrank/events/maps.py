"""The map behind a stored result, even after its tiles have been pruned."""

from collections.abc import Mapping
from dataclasses import replace

from sqlalchemy import Connection, select

from skyrank.config import Settings
from skyrank.config.settings import Limits
from skyrank.db.events import Basis, StoredResult
from skyrank.db.skymaps import fetch_skymap
from skyrank.db.tables.events import downloads
from skyrank.errors import SkyrankError
from skyrank.healpix.binary import copy_out
from skyrank.notices.notice import Notice
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.circle import Reading, circle_skymap
from skyrank.skymaps.localization import Downloaded, Localization, localize
from skyrank.skymaps.skymap import SkyMap

_EARLIER = "The sky map is an earlier notice's, since the latest has brought none."
_ADDED = "The position was added with `skyrank add`, and is not the mission's."


def skymap_of(
    connection: Connection, stored: StoredResult, settings: Settings, *, distances: bool = True
) -> SkyMap:
    """The map that a result was ranked on. Without `distances`, it may lack them."""
    if stored.result.skymap is None:
        raise SkyrankError(f"{stored.result.event_id} was retracted, so it has no sky map.")
    if stored.skymap_id is not None and (
        kept := fetch_skymap(connection, stored.skymap_id, distances=distances)
    ):
        return kept
    return rebuilt_skymap(connection, stored, settings)


def rebuilt_skymap(connection: Connection, stored: StoredResult, settings: Settings) -> SkyMap:
    """The map that a result was ranked on, whatever the settings and the readers say now."""
    summary = stored.result.skymap
    assert summary
    if summary.model and stored.basis.circle:
        reading: Reading = "gaussian" if summary.model.endswith("gaussian") else "lvk"
        return circle_skymap(stored.basis.circle, reading)
    return localization_of(connection, stored.basis, settings).skymap


def stored_notice(connection: Connection, notice_id: int, limits: Limits | None) -> Notice:
    """A notice parsed again from its original bytes, maps and all."""
    (payload,) = copy_out(connection, f"SELECT payload FROM notices WHERE id = {notice_id:d}")
    return parse_notice(bytes(payload), limits)


def localization_of(
    connection: Connection,
    basis: Basis,
    settings: Settings,
    parsed: Mapping[int, Notice] = {},
    *,
    plain: bool = False,
) -> Localization:
    """The map that a basis gives. Notices already `parsed`, by id, are not read again."""
    notice_id = basis.map_notice or basis.notice
    notice = parsed.get(notice_id) or stored_notice(connection, notice_id, settings.limits)
    notice = notice.model_copy(update={"circle": basis.circle or notice.circle})
    download = None
    if basis.download is not None:
        files = select(*downloads.c["url", "content"]).where(downloads.c.id == basis.download)
        download = Downloaded(*connection.execute(files).one())
    found = localize(notice, settings, download, plain=plain)
    if basis.map_notice is None:
        return found
    return replace(found, warnings=(_ADDED if notice.is_added else _EARLIER, *found.warnings))
