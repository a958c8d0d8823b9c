"""When each topic of a broker was first read, and when its last message was sent."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Engine, text

_OURS = "address = ANY(:addresses)"
# Before this table, a database knew only its first run. A topic that has brought it nothing may
# have been added since, and is known to have been empty only up to the last notice of any topic.
_INHERIT = text("""
    WITH read AS (SELECT topic, received_at FROM notices WHERE "offset" >= 0 AND NOT is_report)
    INSERT INTO topics (topic, address, first_read_at)
    SELECT topic, address, CASE
        WHEN topic IN (SELECT topic FROM read) THEN first_run_at
        ELSE (SELECT max(received_at) FROM read)
    END
    FROM unnest(:topics) AS topic, unnest(:addresses) AS address, deployment
    WHERE NOT EXISTS (SELECT FROM topics) AND EXISTS (TABLE read)
    ON CONFLICT DO NOTHING
""")
_FIRST_READ = text(f"""
    WITH first AS (
        SELECT coalesce(min(first_read_at), :now) AS at FROM topics WHERE topic = :topic AND {_OURS}
    ), noted AS (
        INSERT INTO topics (topic, address, first_read_at)
        SELECT :topic, address, at FROM first, unnest(:addresses) AS address ON CONFLICT DO NOTHING
    )
    TABLE first
""")
_NOTE_MESSAGES = text(f"""
    UPDATE topics SET last_message_at = at
    FROM unnest(CAST(:topics AS text[]), CAST(:times AS timestamptz[])) AS seen(name, at)
    WHERE topic = name AND {_OURS} AND coalesce(last_message_at < at, true)
""")
_TIMES = text(f"""
    SELECT topic, min(first_read_at) AS first_read_at, max(last_message_at) AS last_message_at
    FROM topics WHERE {_OURS} GROUP BY topic
""")


class TopicHistory:
    """A broker is known by any address that it has had, since not all have an id of their own."""

    def __init__(self, engine: Engine, topics: Collection[str], addresses: Collection[str]) -> None:
        self._engine, self._broker = engine, {"addresses": sorted(addresses)}
        self._first_read_at: dict[str, datetime] = {}
        with engine.begin() as connection:
            connection.execute(_INHERIT, {**self._broker, "topics": sorted(topics)})

    def first_read_at(self, topic: str, now: datetime) -> datetime:
        """When the topic was first read. If it never was, that is recorded as `now`."""
        if topic not in self._first_read_at:
            with self._engine.begin() as connection:
                first = connection.scalar(_FIRST_READ, {**self._broker, "topic": topic, "now": now})
            self._first_read_at[topic] = first
        return self._first_read_at[topic]

    def pool(
        self, connection: Connection, last_message_at: Mapping[str, datetime]
    ) -> dict[str, dict[str, Any]]:
        """Stores what this replica has seen. Returns each topic's times, as all have seen them."""
        seen = {"topics": list(last_message_at), "times": list(last_message_at.values())}
        connection.execute(_NOTE_MESSAGES, self._broker | seen)
        return {row.topic: row._asdict() for row in connection.execute(_TIMES, self._broker)}
