"""Record when each topic was first read, and which stored messages are robots' reports."""

from alembic import op

revision = "0004"
down_revision = "0003"

_STATEMENTS = """
CREATE TABLE topics (
    topic TEXT NOT NULL,
    address TEXT NOT NULL,
    first_read_at TIMESTAMPTZ NOT NULL,
    last_message_at TIMESTAMPTZ,
    PRIMARY KEY (topic, address)
);
ALTER TABLE notices ADD is_report BOOLEAN DEFAULT false NOT NULL;
"""


def upgrade() -> None:
    op.execute(_STATEMENTS)
