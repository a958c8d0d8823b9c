"""The SQL that matches galaxies to a map, by index scans over runs of neighbouring cells.

The few tiles that it needs go as parameters, so it writes nothing and needs no stored map.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, CursorResult, text

from skyrank.db.tables.reference import partition_name
from skyrank.healpix.binary import array_literal
from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxy_measures import TILE, Measure
from skyrank.ranking.galaxy_runs import runs_reaching
from skyrank.reference.catalogs.grid import WeightGrid
from skyrank.skymaps.skymap import SkyMap

_BATCH_ROWS = 20_000


class Galaxies(NamedTuple):
    """Rows of a search, best first. Null is NaN."""

    name: NDArray[np.object_]
    hpx: Ints
    ordinal: Ints
    ra: Floats
    dec: Floats
    distance_mpc: Floats
    log_density: Floats
    log_score: Floats
    log_sum: Floats
    """Of the scores of all that reached the floor, returned or not. The same in every row."""

    @classmethod
    def of(cls, rows: Sequence[Any] = ()) -> Self:
        types = [object, np.int64, np.int64, *[np.float64] * 6]
        columns = zip(*rows, strict=True) if rows else [()] * len(types)
        return cls(*map(np.array, columns, types))

    @property
    def size(self) -> int:
        return len(self.name)

    def subset(self, which: NDArray[Any] | slice) -> Self:
        columns: Iterator[Any] = (column[which] for column in self)
        return type(self)(*columns)

    def followed_by(self, others: Self) -> Self:
        columns: Iterator[Any] = map(np.concatenate, zip(self, others, strict=True))
        return type(self)(*columns)


@dataclass(frozen=True)
class GalaxyScan:
    connection: Connection
    skymap: SkyMap
    catalog: LoadedCatalog
    grid: WeightGrid

    def best(self, measure: Measure, floor: float, limit: int) -> Galaxies:
        """The first of the galaxies whose ln score is at least `floor`."""
        return Galaxies.of(self._run(f"{_ORDERED} LIMIT {limit:d}", measure, floor).all())

    def everything(self, measure: Measure) -> Iterator[Galaxies]:
        """In batches, from a cursor on the server."""
        with self._run(_ORDERED, measure, -math.inf, stream_results=True) as result:
            yield from map(Galaxies.of, result.partitions(_BATCH_ROWS))

    def count(self, measure: Measure) -> int:
        return int(self._run("SELECT count(*) FROM scored", measure, -math.inf).scalar_one())

    def count_in_region(self, region: Ints) -> int:
        """Galaxies are numbered along the line, so a range's count needs only its two ends."""
        shift, signs = 2 * (LEVEL - self.grid.level), np.tile([-1, 1], len(region) // 2)
        below, above = self.grid.below[region >> shift], self.grid.below[-(-region >> shift)]
        is_known = below == above  # the edge is one of the grid's, or lies in an empty cell
        query = f"""
            SELECT sum(sign * coalesce(
                (SELECT ordinal FROM {partition_name(self.catalog.id)} WHERE hpx >= edge
                 ORDER BY hpx, ordinal LIMIT 1),
                {self.catalog.galaxy_count:d}
            ))
            FROM unnest(CAST(:edges AS bigint[]), CAST(:signs AS bigint[])) AS edges(edge, sign)
        """
        unknown = {"edges": region[~is_known], "signs": signs[~is_known]}
        rest = self.connection.scalar(text(query), _literals(unknown))
        return int(np.sum((signs * below)[is_known])) + int(rest or 0)

    def _run(
        self, query: str, measure: Measure, floor: float, **options: bool
    ) -> CursorResult[Any]:
        """Runs a query on `scored`: the galaxies that the measure wants, down to the floor."""
        tiles, runs = runs_reaching(floor, measure, self.skymap, self.grid, self.catalog.max_weight)
        arrays = measure.arrays(tiles)
        statement = f"""
            WITH scored AS (
                SELECT galaxy.* FROM (
                    SELECT CAST(:tile_lower AS bigint[]) AS lower,
                        {", ".join(f"CAST(:{name} AS float8[]) AS {name}" for name in arrays)}
                    OFFSET 0
                ) AS map, unnest(
                    CAST(:lower AS bigint[]), CAST(:upper AS bigint[]), CAST(:near AS float8[]),
                    CAST(:far AS float8[]), CAST(:least_weight AS float8[])
                ) AS run(lower, upper, near, far, least_weight), LATERAL (
                    SELECT *, log_density + ln(weight) AS log_score FROM (
                        SELECT *, {measure.log_density} AS log_density FROM (
                            SELECT name, hpx, ordinal, ra, "dec", distance_mpc, distance_error_mpc,
                                weight, {TILE} AS tile
                            FROM {partition_name(self.catalog.id)}
                            WHERE hpx >= run.lower AND hpx < run.upper
                                AND weight >= run.least_weight AND {measure.condition}
                            OFFSET 0
                        ) AS candidate OFFSET 0
                    ) AS measured
                ) AS galaxy
                WHERE log_score >= CAST(:floor AS float8)
            ) {query}
        """
        values = _literals({"tile_lower": self.skymap.bounds[tiles], **arrays, **runs._asdict()})
        return self.connection.execute(
            text(statement), values | {"floor": floor}, execution_options=options
        )


_ORDERED = """
    SELECT name, hpx, ordinal, ra, "dec", distance_mpc, log_density, log_score,
        top + ln(sum(exp(greatest(log_score - top, -700))) OVER ())
    FROM (SELECT *, max(log_score) OVER () AS top FROM scored) AS scored
    ORDER BY log_score DESC, name COLLATE "C", ordinal
"""


def _literals(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    return {name: array_literal(array) for name, array in arrays.items()}
