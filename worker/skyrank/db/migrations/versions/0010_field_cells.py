"""Tabulate each field's length cell by cell, so that integrating a map over it needs no search."""

from alembic import op

revision = "0010"
down_revision = "0009"

# The cells are of level 9, the finest that most maps have, but no coarser than the cover's own
# and at most three levels finer. (x & -x) is the greatest power of two that divides x.
SQL = """
CREATE TABLE field_cells (
    telescope_id BIGINT REFERENCES telescopes (id) ON DELETE CASCADE,
    ordinal INTEGER,
    shift INTEGER NOT NULL,
    unit BIGINT NOT NULL,
    cover BIGINT[] NOT NULL,
    offsets BIGINT[] NOT NULL,
    lengths INTEGER[] NOT NULL,
    PRIMARY KEY (telescope_id, ordinal)
);
ALTER TABLE field_cells ALTER lengths SET STORAGE EXTERNAL, ALTER lengths SET STATISTICS 0;

CREATE FUNCTION tabulate_fields(telescope BIGINT) RETURNS void LANGUAGE sql AS $$
    INSERT INTO field_cells
    SELECT telescope, ordinal, shift, unit, cover, offsets, ARRAY(
        SELECT coalesce(covered[at] + (at & 1) * (bound - edges[at]), 0) / unit
        FROM (
            SELECT bound, width_bucket(bound, edges) AS at FROM (
                SELECT generate_series(cover[place], cover[place + 1], 1::bigint << shift) AS bound
                FROM generate_series(1, cardinality(cover), 2) AS place
            ) AS bounds OFFSET 0
        ) AS located
    )
    FROM (
        SELECT ordinal, cover || '{}' AS cover, edges || '{}' AS edges, covered || '{}' AS covered
        FROM fields WHERE telescope_id = telescope OFFSET 0
    ) AS field, LATERAL (
        SELECT bit_or(edge) AS bits FROM (SELECT unnest(edges) AS edge) AS each
    ) AS fine, LATERAL (
        SELECT round(ln(bit_or(edge) & -bit_or(edge)) / ln(2))::integer & ~1 AS cover_shift
        FROM unnest(cover) AS edge
    ) AS coarse, LATERAL (
        SELECT least(cover_shift, greatest(40, cover_shift - 6)) AS shift
    ) AS cell, LATERAL (
        SELECT least(bits & -bits, 1::bigint << shift) AS unit OFFSET 0
    ) AS measure, LATERAL (
        SELECT array_agg(first - (through - size + 1) ORDER BY first) AS offsets
        FROM (
            SELECT first, size, sum(size) OVER (ORDER BY first)::bigint AS through
            FROM generate_series(1, cardinality(cover), 2) AS place, LATERAL (
                SELECT cover[place] >> shift, (cover[place + 1] - cover[place] >> shift) + 1
            ) AS run(first, size)
        ) AS runs
    ) AS layout
    WHERE covered[cardinality(covered)] / unit < 2 ^ 31
$$;
SELECT tabulate_fields(id) FROM telescopes WHERE current;
ANALYZE field_cells;
"""


def upgrade() -> None:
    op.execute(SQL)
