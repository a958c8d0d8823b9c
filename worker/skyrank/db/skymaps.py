"""Sky maps into and out of their table."""

from sqlalchemy import Connection, text

from skyrank.db.tables.events import skymaps
from skyrank.healpix.binary import copy_out, copy_rows, decode_array
from skyrank.skymaps.skymap import Distances, SkyMap

_NEXT_ID = text("SELECT nextval('skymaps_id_seq')")
_RENEW = text("""
    UPDATE skymaps SET stored_at = clock_timestamp()
    WHERE id = (SELECT id FROM skymaps WHERE id = :id FOR NO KEY UPDATE SKIP LOCKED)
""")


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


def renew_skymap(connection: Connection, skymap_id: int) -> bool:
    """Keeps a stored map for another revision. False if it is gone, or somebody has it locked."""
    return connection.execute(_RENEW, {"id": skymap_id}).rowcount > 0


def fetch_skymap(
    connection: Connection, skymap_id: int, *, distances: bool = True
) -> SkyMap | None:
    """None if the tiles have been pruned."""
    names = ("bounds", "probdensity", *Distances._fields * distances)
    query = f"""
        SELECT content FROM skymaps,
            unnest(ARRAY[{", ".join(f"array_send({name})" for name in names)}]) AS content
        WHERE id = {skymap_id:d} AND content IS NOT NULL
    """
    if not (arrays := [decode_array(content) for content in copy_out(connection, query)]):
        return None
    bounds, probdensity, *ansatz = arrays
    return SkyMap(bounds, probdensity, Distances(*ansatz) if ansatz else None)
