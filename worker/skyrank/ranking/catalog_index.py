"""What a ranking knows of each loaded catalogue without reading its galaxies."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from skyrank.db.grids import fetch_grid
from skyrank.db.tables.reference import catalogs
from skyrank.reference.catalogs.grid import WeightGrid


class LoadedCatalog(NamedTuple):
    id: int
    loaded_at: datetime
    name: str
    galaxy_count: int
    distance_count: int
    depth_mpc: float | None
    weight_column: str | None
    max_weight: float
    blank_weight_count: int
    blank_weight: float | None


_CATALOGS = select(*catalogs.c[LoadedCatalog._fields]).where(catalogs.c.current)
_grids: dict[str, tuple[LoadedCatalog, WeightGrid]] = {}  # a load never changes


def current_catalogs(connection: Connection) -> dict[str, LoadedCatalog]:
    return {row.name: LoadedCatalog(*row) for row in connection.execute(_CATALOGS)}


def grid_of(connection: Connection, catalog: LoadedCatalog) -> WeightGrid:
    """The catalogue's grid of weights, fetched once for each load."""
    known = _grids.get(catalog.name)
    if known is None or known[0] != catalog:
        known = _grids[catalog.name] = catalog, fetch_grid(connection, catalog.id)
    return known[1]
