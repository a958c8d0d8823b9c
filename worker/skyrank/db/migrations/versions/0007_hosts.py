"""Add distance errors, and a place for each catalogue's grid of weights.

No row is rewritten. The next load or start-up derives the grids from the stored galaxies.
"""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE galaxies ADD COLUMN distance_error_mpc DOUBLE PRECISION;

        CREATE TABLE weight_grids (
            catalog_id BIGINT NOT NULL,
            packed BYTEA NOT NULL,
            PRIMARY KEY (catalog_id),
            FOREIGN KEY(catalog_id) REFERENCES catalogs (id) ON DELETE CASCADE
        );
        ALTER TABLE weight_grids ALTER packed SET STORAGE EXTERNAL;  -- it comes compressed
    """)
