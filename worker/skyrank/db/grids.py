"""Catalogues' grids of weights, into and out of their table."""

import numpy as np
from sqlalchemy import Connection, select

from skyrank.db.tables.reference import catalogs, partition_name, weight_grids
from skyrank.healpix.binary import copy_out, copy_rows
from skyrank.healpix.index import NPIX
from skyrank.reference.catalogs.grid import GridBuilder, WeightGrid

_ROWS_AT_ONCE = 200_000
_ROW = np.dtype([("hpx", ">i8"), ("values", ">f8", 3)])


def store_grid(connection: Connection, catalog_id: int, packed: bytes) -> None:
    copy_rows(connection, weight_grids, [{"catalog_id": catalog_id, "packed": packed}])


def fetch_grid(connection: Connection, catalog_id: int) -> WeightGrid:
    """The stored grid, or else one derived from the galaxies, as just after an upgrade."""
    query = f"SELECT packed FROM weight_grids WHERE catalog_id = {catalog_id:d}"
    stored = copy_out(connection, query)
    return WeightGrid.unpack(stored[0]) if stored else _derive_grid(connection, catalog_id)


def store_missing_grids(connection: Connection) -> None:
    """For the catalogues that an earlier release loaded. It needs none of their files."""
    has_none = catalogs.c.id.not_in(select(weight_grids.c.catalog_id))
    lacking = select(catalogs.c.id).where(catalogs.c.current, has_none)
    with connection.begin():
        for catalog_id in connection.scalars(lacking).all():
            store_grid(connection, catalog_id, _derive_grid(connection, catalog_id).pack())


def _derive_grid(connection: Connection, catalog_id: int) -> WeightGrid:
    facts = select(catalogs.c.galaxy_count, catalogs.c.max_weight)
    count, max_weight = connection.execute(facts.where(catalogs.c.id == catalog_id)).one()
    builder, start = GridBuilder(count, max_weight), 0
    galaxies = partition_name(catalog_id)
    while start < NPIX:
        # In slices, to bound memory and each statement's time. A slice ends between positions.
        end = f"""coalesce(
            (SELECT hpx + 1 FROM {galaxies} WHERE hpx >= {start}
             ORDER BY hpx OFFSET {_ROWS_AT_ONCE} LIMIT 1), {NPIX})"""
        (content,) = copy_out(
            connection,
            f"""SELECT coalesce(string_agg(
                    int8send(hpx) || float8send(coalesce(distance_mpc, 'NaN'))
                    || float8send(coalesce(distance_error_mpc, 0)) || float8send(weight), ''
                ), '') FROM {galaxies} WHERE hpx >= {start} AND hpx < {end}""",
        )
        rows = np.frombuffer(content, _ROW)
        builder.add(rows["hpx"].astype(np.int64), *rows["values"].T.astype(np.float64))
        start = int(rows["hpx"].max()) + 1 if len(rows) > _ROWS_AT_ONCE else NPIX
    return builder.finish()
