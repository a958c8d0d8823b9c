"""Sky maps into and out of their table."""

from sqlalchemy import Connection, func, select, text

from skyrank.db.tables.events import skymaps
from skyrank.healpix.binary import copy_rows, decode_array
from skyrank.skymaps.skymap import Distances, SkyMap

_NEXT_ID = text("SELECT nextval('skymaps_id_seq')")


def store_skymap(connection: Connection, skymap: SkyMap) -> int:
    arrays = {
        "bounds": skymap.bounds,
        "probdensity": skymap.probdensity,
        "cumulative": skymap.cumulative,
        **(skymap.distances._asdict() if skymap.distances else {}),
    }
    skymap_id: int = connection.execute(_NEXT_ID).scalar_one()
    copy_rows(connection, skymaps, [{"id": skymap_id, **arrays}])
    return skymap_id


def fetch_skymap(connection: Connection, skymap_id: int) -> SkyMap | None:
    """None if the tiles have been pruned."""
    columns = (func.array_send(skymaps.c[name]) for name in ("bounds", "probdensity"))
    ansatz = (func.array_send(skymaps.c[name]) for name in Distances._fields)
    row = connection.execute(select(*columns, *ansatz).where(skymaps.c.id == skymap_id)).first()
    if row is None:
        return None
    bounds, probdensity, *distances = (decode_array(cell) for cell in row if cell is not None)
    return SkyMap(bounds, probdensity, Distances(*distances) if distances else None)
