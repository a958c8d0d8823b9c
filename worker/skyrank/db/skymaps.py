"""Sky maps into and out of their table."""

import struct

from sqlalchemy import Connection, func, select, text

from skyrank.db.tables.events import skymaps
from skyrank.healpix.binary import copy_binary, decode_array, encode_array, encode_row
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
    row = encode_row([struct.pack(">q", skymap_id), *map(encode_array, arrays.values())])
    copy_binary(connection, skymaps, ["id", *arrays], [row])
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
