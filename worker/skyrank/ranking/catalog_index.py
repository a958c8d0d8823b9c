"""What a ranking knows of each loaded catalogue without reading its galaxies."""

from typing import NamedTuple

from sqlalchemy import Connection, select

from skyrank.db.tables.reference import catalogs


class LoadedCatalog(NamedTuple):
    id: int
    name: str
    galaxy_count: int
    distance_count: int
    min_distance_mpc: float | None
    max_distance_mpc: float | None
    depth_mpc: float | None
    weight_column: str | None
    max_weight: float
    blank_weight_count: int
    blank_weight: float | None


_CATALOGS = select(*catalogs.c[LoadedCatalog._fields]).where(catalogs.c.current)


def current_catalogs(connection: Connection) -> dict[str, LoadedCatalog]:
    return {row.name: LoadedCatalog(*row) for row in connection.execute(_CATALOGS)}
