"""The SQL that matches galaxies to a map, by index scans over runs of neighbouring tiles."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, text

from skyrank.db.tables.reference import partition_name
from skyrank.healpix import ranges
from skyrank.healpix.binary import array_literal
from skyrank.healpix.index import Floats, Ints
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.stored_map import StoredMap, map_row

LOG_OF_ZERO = -1e30
"""Stands for ln 0, and swallows whatever is added to it."""


class Measure(NamedTuple):
    """What galaxies are ordered by: SQL for its logarithm, and for which galaxies it applies to."""

    arrays: tuple[str, ...]
    log_density: str
    condition: str


# Logarithms throughout: PostgreSQL raises an error where exp() would underflow.
BY_VOLUME_DENSITY = Measure(
    ("probdensity", "distmu", "distsigma", "distnorm"),
    f"""CASE WHEN map.distnorm[tile] > 0 AND map.probdensity[tile] > 0 THEN
        ln(map.probdensity[tile]) + ln(map.distnorm[tile])
        - ln(map.distsigma[tile] * {math.sqrt(2 * math.pi)!r}::float8)
        - least(((distance_mpc - map.distmu[tile]) / map.distsigma[tile]) ^ 2 / 2, 1e29::float8)
    ELSE {LOG_OF_ZERO} END""",
    "distance_mpc BETWEEN run.near AND run.far",
)
BY_SKY_DENSITY = Measure(("probdensity",), "ln(map.probdensity[tile])", "true")
BY_SKY_DENSITY_IF_NO_DISTANCE = BY_SKY_DENSITY._replace(condition="distance_mpc IS NULL")


class Tiles(NamedTuple):
    """Tiles to scan, in rising order, with limits that spare the scan most of their galaxies."""

    numbers: Ints
    near: Floats
    far: Floats
    least_weight: Floats


class GalaxyRow(NamedTuple):
    name: str
    ra: float
    dec: float
    distance_mpc: float | None
    tile: int
    log_density: float
    log_score: float


@dataclass(frozen=True)
class GalaxyScan:
    connection: Connection
    stored: StoredMap
    catalog: LoadedCatalog
    measure: Measure
    least_log_density: float = -math.inf

    def count(self, tiles: Tiles) -> int:
        return int(self._run(f"SELECT count(*) FROM {self._scored}", tiles)[0][0])

    def nth_score(self, tiles: Tiles, place: int) -> float | None:
        """The logarithm of the score at this place, from 1; None if there are fewer galaxies."""
        query = f"SELECT log_score FROM {self._scored} ORDER BY 1 DESC OFFSET :skip LIMIT 1"
        return next((row[0] for row in self._run(query, tiles, skip=place - 1)), None)

    def best(self, tiles: Tiles, limit: int) -> list[GalaxyRow]:
        """Only the leaders and those tied with the last of them are looked up for their names."""
        query = f"""
            SELECT name, ra, "dec", distance_mpc, tile - 1 AS tile, log_density, log_score
            FROM (
                SELECT hpx, ordinal, tile, log_density, log_score FROM {self._scored}
                ORDER BY log_score DESC FETCH FIRST :limit ROWS WITH TIES
            ) AS leader, LATERAL (
                SELECT name, ra, "dec", distance_mpc FROM {partition_name(self.catalog.id)}
                WHERE hpx = leader.hpx AND ordinal = leader.ordinal OFFSET 0
            ) AS details
            ORDER BY log_score DESC, name COLLATE "C", ordinal
            LIMIT :limit
        """
        return [GalaxyRow(*row) for row in self._run(query, tiles, limit=limit)]

    @property
    def _scored(self) -> str:
        return f"""{map_row("bounds", *self.measure.arrays)}, LATERAL (
            SELECT *, log_density + ln(weight) AS log_score FROM (
                SELECT hpx, ordinal, weight, tile, {self.measure.log_density} AS log_density
                FROM unnest(
                    CAST(:first AS integer[]), CAST(:last AS integer[]), CAST(:near AS float8[]),
                    CAST(:far AS float8[]), CAST(:least_weight AS float8[])
                ) AS run(first, last, near, far, least_weight), LATERAL (
                    SELECT hpx, ordinal, weight, distance_mpc, width_bucket(hpx, map.bounds) AS tile
                    FROM {partition_name(self.catalog.id)}
                    WHERE hpx >= map.bounds[run.first] AND hpx < map.bounds[run.last + 1]
                        AND {self.measure.condition} AND weight >= run.least_weight
                    OFFSET 0
                ) AS galaxy
                OFFSET 0
            ) AS measured
            WHERE log_density >= CAST(:least_log_density AS float8)
        ) AS scored"""

    def _run(self, query: str, tiles: Tiles, **parameters: int) -> list[Any]:
        runs = ranges.merge(tiles.numbers, tiles.numbers + 1)
        starts = np.searchsorted(tiles.numbers, runs[::2])
        arrays = {
            "first": runs[::2] + 1,  # SQL's subscripts start at 1
            "last": runs[1::2],
            "near": np.minimum.reduceat(tiles.near, starts),
            "far": np.maximum.reduceat(tiles.far, starts),
            "least_weight": np.minimum.reduceat(tiles.least_weight, starts),
        }
        values = {
            **{name: array_literal(array) for name, array in arrays.items()},
            "skymap_id": self.stored.id,
            "least_log_density": self.least_log_density,
        }
        return list(self.connection.execute(text(query), values | parameters))


def count_in_region(connection: Connection, catalog: LoadedCatalog, region: Ints) -> int:
    """Galaxies are numbered along the line, so a range's count needs only its two ends."""
    query = f"""
        SELECT sum((1 - 2 * (place & 1)) * coalesce(
            (SELECT ordinal FROM {partition_name(catalog.id)} WHERE hpx >= edge
             ORDER BY hpx, ordinal LIMIT 1),
            :total
        ))
        FROM unnest(CAST(:edges AS bigint[])) WITH ORDINALITY AS edges(edge, place)
    """
    parameters = {"edges": array_literal(region), "total": catalog.galaxy_count}
    return int(connection.scalar(text(query), parameters) or 0)
