"""Writes galaxies by binary COPY, with no Python object for any row."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, table

from skyrank.healpix.binary import copy_binary, encode_columns
from skyrank.reference.prefetch import prefetched


def copy_galaxies(
    connection: Connection,
    partition: str,
    batches: Iterable[pa.RecordBatch],
    *,
    catalog_id: int,
    blank_weight: float,
) -> Iterator[int]:
    """Into a table made in this transaction. Yields the count so far.

    FREEZE marks the pages visible to all as it writes them, which index-only scans rely on. A
    later VACUUM could not do that while any older transaction was open.
    """

    def encoded() -> Iterator[tuple[list[str], bytes, int]]:
        done = 0
        for batch in batches:
            distance = batch["distance_mpc"].to_numpy()
            columns = {
                "catalog_id": np.full(len(batch), catalog_id, dtype=np.int64),
                **{name: batch[name].to_numpy() for name in ("hpx", "ra", "dec")},
                "weight": np.nan_to_num(batch["weight"].to_numpy(), nan=blank_weight),
                "ordinal": np.arange(done, done := done + len(batch), dtype=np.int32),
                "distance_mpc": np.ma.array(distance, mask=np.isnan(distance)),
                "name": batch["name"],
            }
            yield list(columns), encode_columns(columns.values()), done

    for names, content, done in prefetched(encoded()):
        copy_binary(connection, table(partition), names, [content], freeze=True)
        yield done
