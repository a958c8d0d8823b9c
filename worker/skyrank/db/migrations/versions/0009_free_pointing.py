"""Keep the footprint of a telescope that points freely, and so has no fields."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("ALTER TABLE telescopes ADD COLUMN outline bytea")
