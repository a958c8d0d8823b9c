"""Create the public views and functions, which docs/sql.md describes.

Later migrations may add columns and change how these are computed, never what they mean.
"""

from alembic import op

revision = "0002"
down_revision = "0001"

NPIX = 12 * 4**29
PIXEL_AREA = "3.6331963520923245e-18::float8"
BOUNDS, DENSITY = "map_arrays.bounds", "map_arrays.probdensity"


def _fetched(row: str, *arrays: str) -> str:
    """A row's arrays as `<row>_arrays`. OFFSET 0 has them detoasted once, and not at each use."""
    columns = ", ".join(f"({row}.{name} || '{{}}') AS {name}" for name in arrays)
    return f"(SELECT {columns} OFFSET 0) AS {row}_arrays"


def _safe(density: str) -> str:
    """`density`, or 0 where a product with an area could underflow, an error in PostgreSQL."""
    return f"CASE WHEN {density} < 1e-200 THEN 0 ELSE {density} END"


def _covered_below(point: str, at: str) -> str:
    return f"coalesce(covered[{at}] + ({at} & 1) * ({point} - edges[{at}]), 0)"


# The two integrals are explained in healpix/prefix.py.
LOWER, UPPER = f"{BOUNDS}[tile]", f"{BOUNDS}[tile + 1]"
AFTER_PREVIOUS = f"width_bucket(cover[place - 1] - 1, {BOUNDS}) + 1"
PROBABILITY_UNDER_FIELD = f"""(
        SELECT (sum(
            {DENSITY}[tile]
            * ({_covered_below(UPPER, "upper_at")} - {_covered_below(LOWER, "lower_at")})
        ) + 1e-200::float8) * {PIXEL_AREA}
        FROM (
            SELECT tile, width_bucket({LOWER}, edges) AS lower_at,
                   width_bucket({UPPER}, edges) AS upper_at
            FROM (
                SELECT generate_series(
                    greatest(width_bucket(cover[place], {BOUNDS}), {AFTER_PREVIOUS}),
                    width_bucket(cover[place + 1] - 1, {BOUNDS})
                ) AS tile
                FROM (SELECT generate_series(1, cardinality(cover), 2) AS place) AS places
            ) AS tiles
            OFFSET 0
        ) AS located
    )"""
PROBABILITY_IN_EDGES = f"""(
        SELECT coalesce(sum((1 - 2 * (place & 1)) * (
            map_arrays.cumulative[tile]
            + (coalesce({DENSITY}[tile], 0) + 1e-200::float8)
              * (edge - {BOUNDS}[tile]) * {PIXEL_AREA}
        )), 0)
        FROM (
            SELECT place, edges[place] AS edge,
                   width_bucket(edges[place], {BOUNDS}) AS tile
            FROM (SELECT generate_series(1, cardinality(edges)) AS place) AS places
            OFFSET 0
        ) AS located
    )"""

# Names are resolved when a view is created, so users need no search path.
VIEWS = rf"""
CREATE VIEW skyrank.events AS
SELECT event.event_id, event.is_test, event.source, event.event_time, event.revision,
       result.status, result.ranked_at, result.skymap_id AS map_id
FROM events AS event
JOIN results AS result ON result.event_pk = event.id AND result.revision = event.revision;

-- jsonb refuses an escaped NUL. Escaped backslashes are respelled first, so as not to pass for one.
CREATE VIEW skyrank.results AS
SELECT event.event_id, event.is_test, result.revision, result.status, result.ranked_at,
       result.skymap_id AS map_id,
       replace(replace(result.message, '\\', '\u005c'), '\u0000', '\ufffd')::jsonb AS message
FROM events AS event
JOIN results AS result ON result.event_pk = event.id;

CREATE VIEW skyrank.map_tiles AS
SELECT map.id AS map_id, int8range(tile.lower, tile.upper) AS hpx,
       {_safe("tile.density")} AS probdensity,
       CASE WHEN tile.distnorm > 0 THEN tile.distmu END AS distmu,
       CASE WHEN tile.distnorm > 0 THEN tile.distsigma END AS distsigma,
       CASE WHEN tile.distnorm > 0 THEN tile.distnorm END AS distnorm
FROM skymaps AS map,
     unnest(trim_array(map.bounds, 1), map.bounds[2:], map.probdensity,
            map.distmu, map.distsigma, map.distnorm)
         AS tile(lower, upper, density, distmu, distsigma, distnorm);

CREATE VIEW skyrank.fields AS
SELECT telescope.name AS telescope, field.field_id, field.ra, field.dec, field.area
FROM telescopes AS telescope
JOIN fields AS field ON field.telescope_id = telescope.id
WHERE telescope.current;

CREATE VIEW skyrank.field_tiles AS
SELECT telescope.name AS telescope, field.field_id,
       int8range(footprint.edges[footprint.place], footprint.edges[footprint.place + 1]) AS hpx
FROM telescopes AS telescope
JOIN fields AS field ON field.telescope_id = telescope.id,
LATERAL (
    SELECT edges, generate_series(1, cardinality(edges), 2) AS place
    FROM {_fetched("field", "edges")}
) AS footprint
WHERE telescope.current;

CREATE VIEW skyrank.galaxies AS
SELECT catalog.name AS catalog, galaxy.name, galaxy.hpx, galaxy.ra, galaxy.dec,
       galaxy.distance_mpc, galaxy.weight
FROM catalogs AS catalog
JOIN galaxies AS galaxy ON galaxy.catalog_id = catalog.id
WHERE catalog.current;

-- A few index scans find the galaxies under a field's coarse cover. One is inside the footprint
-- if an odd number of its edges lie at or below it.
CREATE VIEW skyrank.field_galaxies AS
SELECT telescope.name AS telescope, field.field_id, catalog.name AS catalog, galaxy.name,
       galaxy.hpx, galaxy.ra, galaxy.dec, galaxy.distance_mpc, galaxy.weight
FROM telescopes AS telescope
JOIN fields AS field ON field.telescope_id = telescope.id,
catalogs AS catalog,
LATERAL (
    SELECT galaxy.*
    FROM {_fetched("field", "edges", "cover")},
    generate_series(1, cardinality(field_arrays.cover), 2) AS place,
    LATERAL (
        SELECT name, hpx, ra, dec, distance_mpc, weight FROM galaxies
        WHERE catalog_id = catalog.id
          AND hpx >= field_arrays.cover[place] AND hpx < field_arrays.cover[place + 1]
          AND width_bucket(hpx, field_arrays.edges) & 1 = 1
        OFFSET 0
    ) AS galaxy
    OFFSET 0
) AS galaxy
WHERE telescope.current AND catalog.current;

CREATE VIEW skyrank.map_galaxies AS
SELECT map.id AS map_id, galaxy.*,
       {_safe(f"{DENSITY}[width_bucket(galaxy.hpx, {BOUNDS})]")} AS probdensity
FROM skymaps AS map, LATERAL {_fetched("map", "bounds", "probdensity")}, skyrank.galaxies AS galaxy;

CREATE VIEW skyrank.map_fields AS
SELECT map.id AS map_id, telescope.name AS telescope, field.field_id, field.ra, field.dec,
       field.area,
       (
           SELECT coalesce({PROBABILITY_UNDER_FIELD}, 0)
           FROM {_fetched("field", "cover", "edges", "covered")}
       ) AS probability
FROM skymaps AS map, LATERAL {_fetched("map", "bounds", "probdensity")},
     telescopes AS telescope JOIN fields AS field ON field.telescope_id = telescope.id
WHERE telescope.current;
"""

FUNCTIONS = f"""
CREATE FUNCTION skyrank.latest_map(event_id text) RETURNS bigint
STABLE STRICT PARALLEL SAFE
RETURN (
    SELECT event.map_id FROM skyrank.events AS event
    WHERE event.event_id = latest_map.event_id ORDER BY event.is_test LIMIT 1
);

CREATE FUNCTION skyrank.area(tile int8range) RETURNS float8
IMMUTABLE PARALLEL SAFE
RETURN coalesce(upper(tile) - lower(tile), CASE WHEN isempty(tile) THEN 0 END)
       * {PIXEL_AREA};

CREATE FUNCTION skyrank.area(region int8multirange) RETURNS float8
IMMUTABLE STRICT PARALLEL SAFE
RETURN (SELECT coalesce(sum(skyrank.area(tile)), 0) FROM unnest(region) AS tile);

-- Like a view, this reads the private table for a user who may not.
CREATE FUNCTION skyrank.probability(map_id bigint, region int8multirange) RETURNS float8
STABLE STRICT PARALLEL SAFE SECURITY DEFINER
RETURN (
    SELECT greatest(0, {PROBABILITY_IN_EDGES})
    FROM skymaps AS map, LATERAL {_fetched("map", "bounds", "probdensity", "cumulative")}, (
        SELECT ARRAY(
            SELECT unnest(ARRAY[lower(run), upper(run)])
            FROM unnest(region * int8multirange(int8range(0, {NPIX}))) AS run
        ) AS edges OFFSET 0
    ) AS outline
    WHERE map.id = map_id
);

CREATE FUNCTION skyrank.credible_region(map_id bigint, level float8 DEFAULT 0.9)
RETURNS int8multirange
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF NOT (level > 0 AND level <= 1) THEN
        RAISE invalid_parameter_value
        USING MESSAGE = 'a credible level is above 0 and at most 1, not ' || level;
    END IF;
    RETURN (
        WITH ranked AS (
            SELECT hpx, probdensity, sum(probdensity * skyrank.area(hpx)) OVER (
                ORDER BY probdensity DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            ) AS before
            FROM skyrank.map_tiles AS tile
            WHERE tile.map_id = credible_region.map_id AND probdensity > 0
        )
        SELECT range_agg(hpx) FROM ranked
        WHERE probdensity >= (SELECT min(probdensity) FROM ranked WHERE coalesce(before, 0) < level)
    );
END $$;
"""


def upgrade() -> None:
    op.execute("CREATE SCHEMA IF NOT EXISTS skyrank")
    op.execute(VIEWS)
    op.execute(FUNCTIONS)
