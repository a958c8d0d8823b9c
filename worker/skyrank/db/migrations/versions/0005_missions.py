"""Give events aliases, and keep with each revision the position that it was ranked on."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE events ADD COLUMN aliases text[] NOT NULL DEFAULT '{}';
        CREATE INDEX events_aliases ON events USING gin (aliases);

        UPDATE results
        SET basis = basis || jsonb_build_object('circle', (notices.parsed -> 'circle')::jsonb)
        FROM notices
        WHERE notices.id = (basis ->> 'notice')::bigint AND status = 'ranked'
            AND json_typeof(notices.parsed -> 'circle') = 'object';
    """)
