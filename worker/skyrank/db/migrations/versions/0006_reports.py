"""Create the tables of reported visits, closures and the time that schedules book."""

from alembic import op

revision = "0006"
down_revision = "0005"

TABLES = """
CREATE TABLE visits (
    event_pk BIGINT REFERENCES events (id) ON DELETE CASCADE,
    telescope TEXT,
    field_id TEXT,
    time TIMESTAMPTZ,
    filter TEXT,
    PRIMARY KEY (event_pk, telescope, field_id, time)
);
CREATE TABLE closures (telescope TEXT PRIMARY KEY, until TIMESTAMPTZ NOT NULL);
CREATE TABLE bookings (
    event_pk BIGINT REFERENCES events (id) ON DELETE CASCADE,
    telescope TEXT,
    announced BOOLEAN NOT NULL,
    busy INT8MULTIRANGE NOT NULL,
    spans_from TIMESTAMPTZ NOT NULL,
    ends_at TIMESTAMPTZ NOT NULL,
    repeat_at TIMESTAMPTZ,
    closed_until TIMESTAMPTZ,
    is_stale BOOLEAN DEFAULT false NOT NULL,
    PRIMARY KEY (event_pk, telescope)
);
CREATE INDEX ix_bookings_ends_at ON bookings (ends_at);
"""


def upgrade() -> None:
    op.execute(TABLES)
