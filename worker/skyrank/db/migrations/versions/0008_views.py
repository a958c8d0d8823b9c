"""Add views of plans, schedules, networks and hosts, and new columns to the earlier views.

Those are replaced, not dropped, so that their grants and users' own views on them stay.
"""

from alembic import op
from sqlalchemy import text

revision = "0008"
down_revision = "0007"

# The north Galactic pole in ICRS, from the Hipparcos catalogue (ESA 1997, volume 1, section 1.5.3).
FUNCTIONS = """
CREATE FUNCTION skyrank.galactic_latitude(ra float8, "dec" float8) RETURNS float8
IMMUTABLE PARALLEL SAFE
RETURN asind((1 - 1e-15::float8) * (
    sind("dec") * sind(27.12825) + cosd("dec") * cosd(27.12825) * cosd(ra - 192.85948)
));
"""

_EVENT = "event.event_id, event.is_test, event.revision"
_LATEST = (
    "skyrank.events AS event JOIN skyrank.results AS result USING (event_id, is_test, revision)"
)
_TARGET = """
    id text, ra float8, "dec" float8, added_probability float8, cumulative_probability float8,
    added_host_probability float8, cumulative_host_probability float8, galaxies text[]
"""
_TARGET_COLUMNS = """
    target.id AS field_id, target.ra, target.dec,
    skyrank.galactic_latitude(target.ra, target.dec) AS galactic_latitude,
    target.added_probability, target.cumulative_probability,
    target.added_host_probability, target.cumulative_host_probability, target.galaxies
"""

# Messages from before these keys existed lack them, which gives no rows, or nulls.
NEW_VIEWS = f"""
CREATE VIEW skyrank.schedules AS
SELECT {_EVENT}, telescope.key AS telescope, target.start AS start_time, target.end AS end_time,
       target.filter, target.visit, target.airmass, {_TARGET_COLUMNS}
FROM {_LATEST}, jsonb_each(result.message -> 'telescopes') AS telescope,
     jsonb_to_recordset(nullif(telescope.value -> 'schedule', 'null')) AS target(
         start timestamptz, "end" timestamptz, filter text, visit integer, airmass float8, {_TARGET}
     );

CREATE VIEW skyrank.plans AS
SELECT {_EVENT}, telescope.key AS telescope, target.ordinality::integer AS step, {_TARGET_COLUMNS}
FROM {_LATEST}, jsonb_each(result.message -> 'telescopes') AS telescope,
     ROWS FROM (jsonb_to_recordset(telescope.value -> 'plan') AS ({_TARGET}))
         WITH ORDINALITY AS target;

CREATE VIEW skyrank.networks AS
SELECT {_EVENT}, network.key AS network, facts.*
FROM {_LATEST}, jsonb_each(result.message -> 'networks') AS network,
     jsonb_to_record(network.value) AS facts(telescopes text[], covered_probability float8);

CREATE VIEW skyrank.ranked_galaxies AS
SELECT {_EVENT}, catalog.key AS catalog, galaxy.*,
       total.host_probability AS catalog_host_probability
FROM {_LATEST}, jsonb_each(result.message -> 'catalogs') AS catalog,
     jsonb_to_record(catalog.value) AS total(host_probability float8),
     jsonb_to_recordset(catalog.value -> 'galaxies') AS galaxy(
         rank integer, name text, ra float8, "dec" float8, distance_mpc float8, score float8,
         credible_level float8, host_probability float8
     );
"""

GALAXY_VIEWS = """
CREATE OR REPLACE VIEW skyrank.galaxies AS
SELECT catalog.name AS catalog, galaxy.name, galaxy.hpx, galaxy.ra, galaxy.dec,
       galaxy.distance_mpc, galaxy.weight, galaxy.distance_error_mpc
FROM catalogs AS catalog
JOIN galaxies AS galaxy ON galaxy.catalog_id = catalog.id
WHERE catalog.current;

CREATE OR REPLACE VIEW skyrank.field_galaxies AS
SELECT telescope.name AS telescope, field.field_id, catalog.name AS catalog, galaxy.*
FROM telescopes AS telescope
JOIN fields AS field ON field.telescope_id = telescope.id,
catalogs AS catalog,
LATERAL (
    SELECT galaxy.*
    FROM (SELECT field.edges || '{}' AS edges, field.cover || '{}' AS cover OFFSET 0) AS arrays,
    generate_series(1, cardinality(arrays.cover), 2) AS place,
    LATERAL (
        SELECT name, hpx, ra, dec, distance_mpc, weight, distance_error_mpc FROM galaxies
        WHERE catalog_id = catalog.id
          AND hpx >= arrays.cover[place] AND hpx < arrays.cover[place + 1]
          AND width_bucket(hpx, arrays.edges) & 1 = 1
        OFFSET 0
    ) AS galaxy
    OFFSET 0
) AS galaxy
WHERE telescope.current AND catalog.current;

-- `listed` holds the galaxies of the map's last result by name, and is built only if asked for.
CREATE OR REPLACE VIEW skyrank.map_galaxies AS
SELECT map.id AS map_id, galaxy.catalog, galaxy.name, galaxy.hpx, galaxy.ra, galaxy.dec,
       galaxy.distance_mpc, galaxy.weight,
       CASE WHEN fetched.probdensity[width_bucket(galaxy.hpx, fetched.bounds)] < 1e-200 THEN 0
            ELSE fetched.probdensity[width_bucket(galaxy.hpx, fetched.bounds)] END AS probdensity,
       galaxy.distance_error_mpc,
       (
           SELECT namesake.host_probability
           FROM jsonb_to_recordset(fetched.listed -> galaxy.name)
               AS namesake(catalog text, ra float8, "dec" float8, host_probability float8)
           WHERE namesake.catalog = galaxy.catalog
             AND abs(namesake.ra - galaxy.ra) + abs(namesake.dec - galaxy.dec) < 2e-5
           LIMIT 1
       ) AS host_probability
FROM skymaps AS map,
LATERAL (
    SELECT map.bounds || '{}' AS bounds, map.probdensity || '{}' AS probdensity, (
        SELECT jsonb_object_agg(name, namesakes) FROM (
            SELECT entry ->> 'name' AS name,
                   jsonb_agg(entry || jsonb_build_object('catalog', catalog.key)) AS namesakes
            FROM jsonb_each((
                SELECT message -> 'catalogs' FROM skyrank.results
                WHERE map_id = map.id ORDER BY ranked_at DESC LIMIT 1
            )) AS catalog, jsonb_array_elements(catalog.value -> 'galaxies') AS entry
            GROUP BY 1
        ) AS by_name
    ) AS listed
    OFFSET 0
) AS fetched,
skyrank.galaxies AS galaxy;
"""


def upgrade() -> None:
    for statements in (FUNCTIONS, NEW_VIEWS, GALAXY_VIEWS):
        op.execute(statements)
    for view in ("skyrank.fields", "skyrank.map_fields"):
        query = op.get_bind().scalar(text(f"SELECT pg_get_viewdef('{view}')")).rstrip(";")
        op.execute(f"""
            CREATE OR REPLACE VIEW {view} AS
            SELECT field.*, skyrank.galactic_latitude(field.ra, field.dec) AS galactic_latitude
            FROM ({query}) AS field
        """)
