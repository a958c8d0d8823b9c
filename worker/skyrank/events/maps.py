"""The map behind a stored result, even after its tiles have been pruned."""

from sqlalchemy import Connection, select

from skyrank.config import Settings
from skyrank.db.events import Basis, StoredResult
from skyrank.db.skymaps import fetch_skymap
from skyrank.db.tables.events import downloads
from skyrank.errors import SkyrankError
from skyrank.healpix.binary import copy_out
from skyrank.notices.notice import Notice
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.localization import Downloaded, Localization, localize
from skyrank.skymaps.skymap import SkyMap


def skymap_of(connection: Connection, stored: StoredResult, settings: Settings) -> SkyMap:
    if stored.result.skymap is None:
        raise SkyrankError(f"{stored.result.event_id} was retracted, so it has no sky map.")
    if stored.skymap_id is not None and (kept := fetch_skymap(connection, stored.skymap_id)):
        return kept
    return rebuilt_skymap(connection, stored, settings)


def rebuilt_skymap(connection: Connection, stored: StoredResult, settings: Settings) -> SkyMap:
    assert stored.result.skymap
    # A circle is read as it was then, whatever the setting is now.
    reading = "gaussian" if (stored.result.skymap.model or "").endswith("gaussian") else "lvk"
    ranking = settings.ranking.model_copy(update={"circle_model": reading})
    then = settings.model_copy(update={"ranking": ranking})
    return localization_of(connection, stored.basis, then).skymap


def stored_notice(connection: Connection, notice_id: int, settings: Settings) -> Notice:
    """A notice parsed again from its original bytes, maps and all."""
    (payload,) = copy_out(connection, f"SELECT payload FROM notices WHERE id = {notice_id:d}")
    return parse_notice(bytes(payload), settings.limits)


def localization_of(
    connection: Connection,
    basis: Basis,
    settings: Settings,
    notice: Notice | None = None,
    *,
    plain: bool = False,
) -> Localization:
    """The map that a basis gives. `notice`, if already parsed, saves reading its bytes again."""
    notice = notice or stored_notice(connection, basis.notice, settings)
    download = None
    if basis.download is not None:
        files = select(*downloads.c["url", "content"]).where(downloads.c.id == basis.download)
        download = Downloaded(*connection.execute(files).one())
    return localize(notice, settings, download, plain=plain)
