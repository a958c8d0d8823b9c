"""The SQL that integrates a map over fields' footprints, each by the cheapest of three ways."""

from sqlalchemy import Connection, text

from skyrank.healpix.binary import array_literal
from skyrank.healpix.index import PIXEL_AREA, Ints
from skyrank.healpix.prefix import DENSITY_FLOOR, detoasted, probability_in, probability_under
from skyrank.ranking.stored_map import MAP, MAP_ROW

# Where no tile is finer than the field's cells, its share of a tile is two subscripts.
_BY_CELLS = f"""(
    SELECT (
        SELECT sum(map.probdensity[tile] * (
            lengths[(least(map.bounds[tile + 1], upper) >> shift) - base]
            - lengths[(greatest(map.bounds[tile], lower) >> shift) - base]
        )) FROM (
            SELECT lower, upper, base, generate_series(
                width_bucket(lower, map.bounds), width_bucket(upper - 1, map.bounds)
            ) AS tile
            FROM (
                SELECT cover[2 * run - 1] AS lower, cover[2 * run] AS upper, offsets[run] AS base
                FROM (SELECT generate_series(1, cardinality(offsets)) AS run) AS runs OFFSET 0
            ) AS ranges
        ) AS tiles
    ) * unit
    FROM (
        SELECT shift, unit, {detoasted("cover")} AS cover, {detoasted("offsets")} AS offsets,
            {detoasted("lengths")} AS lengths
        FROM field_cells
        WHERE telescope_id = :telescope_id AND ordinal = wanted.ordinal
            AND 1::bigint << shift <= finest
        OFFSET 0
    ) AS field
)"""
# Otherwise either side can carry a prefix sum. Walk the one with fewer pieces: a tile costs two
# searches.
_BY_SEARCH = f"""(
    SELECT CASE
        WHEN 2 * tiles < cardinality(field.edges) THEN (
            SELECT {probability_under("field.cover", "field.edges", "running.length", MAP)}
            FROM (SELECT {detoasted("field.covered")} AS length OFFSET 0) AS running
        )
        ELSE {probability_in("field.edges", MAP)}
    END
    FROM (
        SELECT covered, {detoasted("cover")} AS cover, {detoasted("edges")} AS edges
        FROM fields WHERE telescope_id = :telescope_id AND ordinal = wanted.ordinal OFFSET 0
    ) AS field
)"""
_INTEGRALS = text(f"""
    SELECT ordinal, probability FROM {MAP_ROW}, LATERAL (
        SELECT ordinal, coalesce(
            ({_BY_CELLS} + {DENSITY_FLOOR!r}::float8) * {PIXEL_AREA!r}::float8, {_BY_SEARCH}
        ) AS probability
        FROM unnest(
            CAST(:ordinals AS integer[]), CAST(:tiles AS integer[]), CAST(:finest AS bigint[])
        ) AS wanted(ordinal, tiles, finest)
        OFFSET 0
    ) AS integrated
""")


def field_integrals(
    connection: Connection, skymap_id: int, telescope_id: int, **by_field: Ints
) -> list[tuple[int, float]]:
    """Ordinals with their probabilities.

    `by_field` has `ordinals`, the number of `tiles` under each, and the length of the `finest`.
    """
    arrays = {name: array_literal(values) for name, values in by_field.items()}
    parameters = {"skymap_id": skymap_id, "telescope_id": telescope_id, **arrays}
    return [(ordinal, value) for ordinal, value in connection.execute(_INTEGRALS, parameters)]
