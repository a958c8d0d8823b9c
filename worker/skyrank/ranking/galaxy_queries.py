"""The SQL that matches galaxies to a map, by index scans over runs of neighbouring cells.

The few tiles that it needs go as parameters, so it writes nothing and needs no stored map.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, CursorResult, text

from skyrank.db.tables.reference import partition_name
from skyrank.healpix.binary import array_literal
from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxy_forecast import Forecast, SkySample
from skyrank.ranking.galaxy_measures import SLACK, Measure
from skyrank.ranking.galaxy_runs import runs_reaching
from skyrank.reference.catalogs.grid import GRADE_STEP, TOP_GRADE, WeightGrid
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
    error_mpc: Floats
    log_score: Floats
    log_sum: Floats
    """Of the scores of all that reached the floor, returned or not. Only in the first row."""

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
    """The searches of one catalogue for one map."""

    connection: Connection
    skymap: SkyMap
    catalog: LoadedCatalog
    grid: WeightGrid

    @cached_property
    def sample(self) -> SkySample:
        return SkySample.of(self.skymap, self.catalog.depth_mpc)

    def forecast(self, measure: Measure) -> Forecast:
        return Forecast(measure, self.sample, self.grid, self.catalog.max_weight)

    def best(self, measure: Measure, floor: float | Floats, limit: int) -> Galaxies:
        """The first of the galaxies whose ln score reaches the floor, or their tile's floor."""
        return Galaxies.of(self._run(f"{_ORDERED} LIMIT {limit:d}", measure, floor).all())

    def everything(self, measure: Measure) -> Iterator[Galaxies]:
        """In batches, from a cursor on the server."""
        with self._run(_ORDERED, measure, -math.inf, stream_results=True) as result:
            yield from map(Galaxies.of, result.partitions(_BATCH_ROWS))

    def count(self, measure: Measure) -> int:
        return int(self._run("SELECT count(*) FROM wanted", measure, -math.inf).scalar_one())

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
        rest = 0 if is_known.all() else self.connection.scalar(text(query), _literals(unknown))
        return int(np.sum((signs * below)[is_known])) + int(rest)

    def _run(
        self, query: str, measure: Measure, floor: float | Floats, **options: bool
    ) -> CursorResult[Any]:
        """Runs a query on the galaxies that are `wanted`, or those `scored` down to the floor."""
        floors, sql = np.broadcast_to(floor, len(self.skymap)), measure.sql()
        tiles, runs = runs_reaching(
            floors, measure, self.skymap, self.grid, self.catalog.max_weight
        )
        values = {name: _whole_numbers(array) for name, array in measure.arrays(tiles).items()}
        looked_up = (
            f"(CAST(:{name} AS bigint[]))[tile] * {unit!r}::float8 AS {name}"
            for name, (_, unit) in values.items()
        )
        statement = f"""
            WITH run AS (
                SELECT *, sign(too_light) * {self.catalog.max_weight!r}::float8
                    * exp((too_light + 0.5 - {TOP_GRADE}) * {GRADE_STEP} - {SLACK}) AS least_weight
                FROM unnest(
                    CAST(:lower AS bigint[]), CAST(:upper AS bigint[]),
                    CAST(:near AS float8[]), CAST(:far AS float8[]),
                    CAST(:too_light AS float8[]), CAST(:floor AS float8[])
                ) AS run(lower, upper, near, far, too_light, floor) OFFSET 0
            ), matched AS (
                SELECT galaxy.*, run.floor, {", ".join(looked_up)} FROM run, LATERAL (
                    SELECT name, hpx, ordinal, ra, "dec", distance_mpc, weight,
                        distance_error_mpc AS error,
                        width_bucket(hpx, CAST(:tiles AS bigint[])) AS tile
                    FROM {partition_name(self.catalog.id)}
                    WHERE hpx >= run.lower AND hpx < run.upper
                        AND weight >= run.least_weight AND {sql.scanned} OFFSET 0
                ) AS galaxy OFFSET 0
            ), wanted AS NOT MATERIALIZED (
                SELECT * FROM matched WHERE {sql.wanted}
            ), scored AS (
                SELECT * FROM (
                    SELECT *, {sql.log_density} + ln(weight) AS log_score FROM wanted OFFSET 0
                ) AS measured WHERE log_score >= floor
            ) {query}
        """
        arrays = {name: numbers for name, (numbers, _) in values.items()}
        arrays |= {"tiles": self.skymap.bounds[tiles], **runs._asdict()}
        return self.connection.execute(
            text(statement), _literals(arrays), execution_options=options
        )


_ORDERED = """
    SELECT name, hpx, ordinal, ra, "dec", distance_mpc, error, log_score,
        CASE log_score WHEN top THEN top + ln(sum(exp(greatest(log_score - top, -700))) OVER ()) END
    FROM (SELECT *, max(log_score) OVER () AS top FROM scored) AS scored
    ORDER BY log_score DESC, name COLLATE "C", ordinal
"""


def _whole_numbers(values: Floats) -> tuple[Ints, float]:
    """The values to 62 bits, and their unit. Integers are sent and parsed in half the time."""
    unit = 2.0 ** (math.frexp(np.abs(values).max(initial=1))[1] - 62)
    return np.ceil(values / unit).astype(np.int64), unit


def _literals(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    return {name: array_literal(array) for name, array in arrays.items()}
