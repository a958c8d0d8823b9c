"""Breaks off calls to a PostgreSQL that has hung without closing the connection.

libpq has no timeout for an answer, and a fixed one could not tell a hang from a long load or a slow
link. So when a call has moved no bytes for a while, the server is asked afresh what it is doing.
"""

import os
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import psycopg2
from psycopg2 import extensions

_SUSPECT_SECONDS = 5
_PROBE_SECONDS = 5
_BLOCKED_SECONDS = 60  # a server that has waited this long on our socket is not getting through
# Once a statement is in a proxy's buffers, neither end can see it move. It gets time for its size.
_BUFFERED_BYTES, _SLOWEST_BYTES_PER_SECOND = 4_000_000, 10_000
_TCP_BYTE_COUNTS = slice(120, 136)  # in Linux's tcp_info: those acknowledged, and those received
_ACTIVITY = """
    SELECT state LIKE 'idle%%', state_change > now() - interval '3 s',
        wait_event_type = 'Client', bytes_processed
    FROM pg_stat_activity LEFT JOIN pg_stat_progress_copy USING (pid)
    WHERE pid = %s AND usename = session_user
"""

T = TypeVar("T")


@dataclass
class _Call:
    cursor: extensions.cursor | None
    moved_at: float = field(default_factory=time.monotonic)
    counters: dict[str, object] = field(default_factory=dict)

    def note(self, counter: str, value: object) -> None:
        """A counter that differs from the last look shows that the call is moving."""
        if self.counters.get(counter, value) != value:
            self.moved_at = time.monotonic()
        self.counters[counter] = value

    @property
    def still_seconds(self) -> float:
        return time.monotonic() - self.moved_at


_calls: dict["WatchedConnection", _Call] = {}
_lock = threading.Lock()  # so that a socket is not touched just as its call ends


class _WatchedCursor(extensions.cursor):
    def execute(self, *args: Any, **kwargs: Any) -> None:
        _watch(self.connection, self, super().execute, *args, **kwargs)

    def copy_expert(self, *args: Any, **kwargs: Any) -> None:
        _watch(self.connection, self, super().copy_expert, *args, **kwargs)


class WatchedConnection(extensions.connection):
    def __init__(self, dsn: str) -> None:
        super().__init__(dsn)
        self.cursor_factory = _WatchedCursor
        self.address = dsn  # `dsn` itself has its password hidden
        self.pid, self.descriptor = self.get_backend_pid(), self.fileno()

    def commit(self) -> None:
        _watch(self, None, super().commit)

    def rollback(self) -> None:
        _watch(self, None, super().rollback)


def _watch(connection: Any, cursor: Any, work: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    _calls[connection] = _Call(cursor)
    try:
        return work(*args, **kwargs)
    finally:
        with _lock:
            _calls.pop(connection, None)


def break_hung_calls() -> int:
    """Makes each hung call raise, as on any lost connection. Returns how many there were."""
    broken = 0
    silent: set[str] = set()
    for connection, call in _calls.copy().items():
        call.note("socket", _on_socket(connection, call, _byte_counts))
        if call.still_seconds < _SUSPECT_SECONDS:
            continue
        try:
            if connection.address not in silent and _is_working_on(connection, call):
                continue
        except (psycopg2.Error, TimeoutError) as error:
            if "too many" in str(error) or "connection slots" in str(error):
                continue  # it is alive, only full
            silent.add(connection.address)
        broken += bool(_on_socket(connection, call, _shut))
    return broken


def _on_socket(
    connection: WatchedConnection, call: _Call, action: Callable[[socket.socket], T]
) -> T | None:
    """What the action returns. None if the call is over, or the socket does not allow it."""
    with _lock, suppress(OSError):
        if _calls.get(connection) is call:
            with socket.socket(fileno=os.dup(connection.descriptor)) as duplicate:
                return action(duplicate)
    return None


def _byte_counts(link: socket.socket) -> bytes:
    if not hasattr(socket, "TCP_INFO"):
        return b""
    return link.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256)[_TCP_BYTE_COUNTS]


def _shut(link: socket.socket) -> bool:
    link.shutdown(socket.SHUT_RDWR)
    return True


def _is_working_on(connection: WatchedConnection, call: _Call) -> bool:
    deadline = time.monotonic() + _PROBE_SECONDS
    with closing(psycopg2.connect(connection.address, async_=True)) as probe:
        _wait(probe, deadline)
        cursor = probe.cursor()
        cursor.execute(_ACTIVITY, [connection.pid])
        _wait(probe, deadline)
        if (row := cursor.fetchone()) is None:
            return False
    is_idle, has_just_changed, waits_for_us, copied_bytes = row
    call.note("copy", copied_bytes)
    if not is_idle:
        return not waits_for_us or call.still_seconds < _BLOCKED_SECONDS
    # A server is idle, too, until the whole of a statement has reached it.
    size = min(len((call.cursor and call.cursor.query) or b""), _BUFFERED_BYTES)
    return has_just_changed or call.still_seconds < size / _SLOWEST_BYTES_PER_SECOND


def _wait(probe: extensions.connection, deadline: float) -> None:
    while (state := probe.poll()) != extensions.POLL_OK:
        wanted = ([probe], []) if state == extensions.POLL_READ else ([], [probe])
        if not any(select.select(*wanted, [], max(deadline - time.monotonic(), 0))):
            raise TimeoutError
