"""Breaks off calls to a PostgreSQL that has hung without closing the connection.

libpq has no timeout for an answer, and a fixed one could not tell a hang from a long load. So
when a call has waited a while, the server is asked afresh whether it is working on it.
"""

import os
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, TypeVar

import psycopg2
from psycopg2 import extensions

_SUSPECT_SECONDS = 5
_PROBE_SECONDS = 5
# Busy means running a statement, or only just done with one. A server that has been blocked on
# our socket for a whole minute is not getting through.
_IS_BUSY = """
    SELECT FROM pg_stat_activity WHERE pid = %s AND CASE
        WHEN state LIKE 'idle%%' THEN state_change > now() - interval '3 s'
        ELSE wait_event_type IS DISTINCT FROM 'Client' OR %s < 60
    END
"""

T = TypeVar("T")
_waiting: dict["WatchedConnection", float] = {}
_lock = threading.Lock()  # so that a socket is not cut just as its call ends


class _WatchedCursor(extensions.cursor):
    def execute(self, *args: Any, **kwargs: Any) -> None:
        _watch(self.connection, super().execute, *args, **kwargs)

    def copy_expert(self, *args: Any, **kwargs: Any) -> None:
        _watch(self.connection, super().copy_expert, *args, **kwargs)


class WatchedConnection(extensions.connection):
    def __init__(self, dsn: str) -> None:
        super().__init__(dsn)
        self.cursor_factory = _WatchedCursor
        self.address = dsn  # `dsn` itself has its password hidden
        self.pid, self.descriptor = self.get_backend_pid(), self.fileno()

    def commit(self) -> None:
        _watch(self, super().commit)

    def rollback(self) -> None:
        _watch(self, super().rollback)


def _watch(connection: Any, call: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    _waiting[connection] = time.monotonic()
    try:
        return call(*args, **kwargs)
    finally:
        with _lock:
            _waiting.pop(connection, None)


def break_hung_calls() -> int:
    """Makes each hung call raise, as on any lost connection. Returns how many there were."""
    broken = 0
    silent: set[str] = set()
    for connection, since in _waiting.copy().items():
        if (waited := time.monotonic() - since) < _SUSPECT_SECONDS:
            continue
        try:
            if connection.address not in silent and _is_busy(connection, waited):
                continue
        except (psycopg2.Error, TimeoutError) as error:
            if "too many" in str(error) or "connection slots" in str(error):
                continue  # it is alive, only full
            silent.add(connection.address)
        with _lock, suppress(OSError):
            if _waiting.get(connection) == since:
                with socket.socket(fileno=os.dup(connection.descriptor)) as duplicate:
                    duplicate.shutdown(socket.SHUT_RDWR)
                broken += 1
    return broken


def _is_busy(connection: WatchedConnection, waited: float) -> bool:
    deadline = time.monotonic() + _PROBE_SECONDS
    with closing(psycopg2.connect(connection.address, async_=True)) as probe:
        _wait(probe, deadline)
        cursor = probe.cursor()
        cursor.execute(_IS_BUSY, [connection.pid, waited])
        _wait(probe, deadline)
        return bool(cursor.rowcount)


def _wait(probe: extensions.connection, deadline: float) -> None:
    while (state := probe.poll()) != extensions.POLL_OK:
        wanted = ([probe], []) if state == extensions.POLL_READ else ([], [probe])
        if not any(select.select(*wanted, [], max(deadline - time.monotonic(), 0))):
            raise TimeoutError
