"""How far a stored map agrees with another, or with a region."""

import math

from sqlalchemy import Connection, text

from skyrank.healpix.binary import array_literal
from skyrank.healpix.index import PIXEL_AREA, Ints
from skyrank.healpix.prefix import detoasted, probability_in
from skyrank.ranking.stored_map import MAP, MAP_ROW, StoredMap, map_row

_INSIDE = text(f"""
    SELECT {probability_in("region.edges", MAP)}
    FROM {MAP_ROW}, (SELECT CAST(:edges AS bigint[]) AS edges OFFSET 0) AS region
""")
# Both maps are constant between the bounds of either. The floor keeps the product in range.
_OVERLAP = text(f"""
    SELECT overlap FROM {map_row("bounds", "probdensity")}, (
        SELECT {detoasted("bounds")} AS bounds, {detoasted("probdensity")} AS probdensity
        FROM skymaps WHERE id = :other_id OFFSET 0
    ) AS other, LATERAL (
        SELECT sum(
            (map.probdensity[tile] + 1e-100::float8) * (other.probdensity[shared] + 1e-100::float8)
            * (least(map.bounds[tile + 1], other.bounds[shared + 1])
               - greatest(map.bounds[tile], other.bounds[shared]))
        ) * {4 * math.pi * PIXEL_AREA!r}::float8 AS overlap
        FROM (
            SELECT tile, generate_series(
                width_bucket(map.bounds[tile], other.bounds),
                width_bucket(map.bounds[tile + 1] - 1, other.bounds)
            ) AS shared
            FROM (SELECT generate_series(1, cardinality(map.probdensity)) AS tile) AS tiles
        ) AS pairs
    ) AS summed
""")


def probability_inside(connection: Connection, stored: StoredMap, region: Ints) -> float:
    inside = connection.scalar(_INSIDE, {"skymap_id": stored.id, "edges": array_literal(region)})
    return min(max(float(inside), 0.0), 1.0)


def overlap_of(connection: Connection, first: int | None, second: int | None) -> float | None:
    """4 pi times the integral of two maps' product; None if either is missing."""
    if first is None or second is None:
        return None
    overlap = connection.scalar(_OVERLAP, {"skymap_id": first, "other_id": second})
    # Rounded, so that it is the same whichever event's side it is summed from.
    return None if overlap is None else float(f"{round(overlap, 30):.6g}")
