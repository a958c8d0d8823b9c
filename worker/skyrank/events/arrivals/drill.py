"""A rehearsal through the live daemon. It enters by the database, so the input can be GCN."""

import secrets
import time

from sqlalchemy import Engine, select

from skyrank.config import Settings
from skyrank.db.events import stored_result
from skyrank.db.tables.events import notices
from skyrank.errors import BadInputError, UnavailableError
from skyrank.events.arrivals.inbox import Arrival, accept
from skyrank.message import Result
from skyrank.notices.parse import parse_notice


class Drill:
    """Notices run in one drill make up the same test events, which no other drill shares."""

    def __init__(self, engine: Engine, settings: Settings) -> None:
        self._engine, self._settings = engine, settings
        self._prefix = f"DRILL-{secrets.token_hex(3)}-"

    def run(self, payload: bytes, wait_seconds: float) -> Result | str:
        """The result, or why the notice rightly gave none."""
        event_id = self._prefix + parse_notice(payload, self._settings.limits).event_id
        notice_id = accept(self._engine, Arrival(payload, topic="drill", drill=self._prefix))
        if notice_id is None:
            return "The same bytes were already in this drill."
        if not wait_seconds:
            return f"Queued as {event_id}."
        query = select(*notices.c["outcome", "reason", "event_pk"]).filter_by(id=notice_id)
        deadline = time.monotonic() + wait_seconds
        while time.monotonic() < deadline:
            with self._engine.connect() as connection:
                outcome, reason, event_pk = connection.execute(query).one()
                if outcome == "rejected":
                    raise BadInputError(reason)
                if outcome != "pending":
                    has_result = outcome in ("ranked", "retracted")
                    stored = stored_result(connection, event_pk) if has_result else None
                    return stored.result if stored else str(reason or outcome)
            time.sleep(0.05)
        raise UnavailableError(
            f"No daemon took {event_id} within {wait_seconds:g} s; it stays queued. "
            "See `skyrank status`."
        )
