"""Wakes loops on PostgreSQL's notifications, from this replica or any other."""

import select
from collections.abc import Callable
from typing import Any

from sqlalchemy import Engine

from skyrank.db.wake import CHANNEL, Worker
from skyrank.errors import UnavailableError

_PING_SECONDS = 1.0


class Listener:
    def __init__(self, engine: Engine, wake: Callable[[str], None]) -> None:
        self._engine, self._wake = engine, wake
        self._connection: Any = None

    def step(self) -> float:
        try:
            if self._connection is None:
                self._listen()
            if not select.select([self._connection], [], [], _PING_SECONDS)[0]:
                self._ping()
            self._connection.poll()
        except Exception:
            self.close()
            raise
        workers = {notification.payload for notification in self._connection.notifies}
        self._connection.notifies.clear()
        for worker in workers:
            self._wake(worker)
        return 0

    def _ping(self) -> None:
        """Raises if the silence is that of a server that has hung, or is no longer the primary."""
        cursor = self._connection.cursor()
        cursor.execute("SHOW transaction_read_only")
        if cursor.fetchone() == ("on",):
            raise UnavailableError("the server has become read-only")

    def _listen(self) -> None:
        pooled = self._engine.raw_connection()
        self._connection = pooled.driver_connection
        pooled.detach()
        self._pooled = pooled  # dropping it would close the connection
        self._connection.autocommit = True
        self._connection.cursor().execute(f"LISTEN {CHANNEL}")
        for worker in Worker:
            self._wake(worker)  # for whatever was missed meanwhile

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
