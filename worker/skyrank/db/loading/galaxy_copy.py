"""Writes galaxies by binary COPY, with no Python object for any row."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, table

from skyrank.healpix.binary import copy_binary, encode_columns
from skyrank.reference.catalogs.grid import GridBuilder
from skyrank.reference.prefetch import prefetched

_LEAST_ERROR_MPC, _MOST_ERROR_MPC = 1e-9, 1e9  # PostgreSQL refuses a square that underflows


def copy_galaxies(
    connection: Connection,
    partition: str,
    batches: Iterable[pa.RecordBatch],
    grid: GridBuilder,
    *,
    catalog_id: int,
    blank_weight: float,
) -> Iterator[int]:
    """Into a table made in this transaction, and into the grid. Yields the count so far.

    FREEZE marks the pages visible to all as it writes them, which index-only scans rely on. A
    later VACUUM could not do that while any older transaction was open.
    """

    def encoded() -> Iterator[tuple[list[str], bytes, int]]:
        done = 0
        for batch in batches:
            hpx, distance = batch["hpx"].to_numpy(), batch["distance_mpc"].to_numpy()
            weight = np.nan_to_num(batch["weight"].to_numpy(), nan=blank_weight)
            error = batch["distance_error_mpc"].to_numpy()
            error = np.where(error > _LEAST_ERROR_MPC, np.minimum(error, _MOST_ERROR_MPC), 0.0)
            grid.add(hpx, distance, error, weight)
            columns = {
                "catalog_id": np.full(len(batch), catalog_id, dtype=np.int64),
                **{name: batch[name].to_numpy() for name in ("hpx", "ra", "dec")},
                "weight": weight,
                "ordinal": np.arange(done, done := done + len(batch), dtype=np.int32),
                "distance_mpc": np.ma.array(distance, mask=np.isnan(distance)),
                "distance_error_mpc": np.ma.array(error, mask=error == 0),
                "name": batch["name"],
            }
            yield list(columns), encode_columns(columns.values()), done

    for names, content, done in prefetched(encoded()):
        copy_binary(connection, table(partition), names, [content], freeze=True)
        yield done
