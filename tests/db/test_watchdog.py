"""The watchdog, with shorter patience, on a link that is slow or has gone silent."""

import io
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import psycopg2
import pytest

from skyrank.db import watchdog
from tests.support.postgres import OWNER
from tests.support.proxy import Proxy

TEXT = "x" * 1_200_000
SLOW_CALLS = {
    "statement": lambda cursor: cursor.execute("INSERT INTO notes VALUES (%s)", [TEXT]),
    "copy": lambda cursor: cursor.copy_expert("COPY notes FROM STDIN", io.StringIO(TEXT)),
    "answer": lambda cursor: cursor.execute("SELECT repeat('x', %s)", [len(TEXT)]),
}


@pytest.fixture
def link(cluster, monkeypatch):
    monkeypatch.setattr(watchdog, "_SUSPECT_SECONDS", 1)
    monkeypatch.setattr(watchdog, "_BLOCKED_SECONDS", 3)
    with Proxy(cluster.server.socket_folder() / ".s.PGSQL.5432") as proxy:
        url = f"postgresql://{OWNER}@{proxy.address}/postgres"
        with closing(watchdog.WatchedConnection(url)) as connection:
            connection.cursor().execute("CREATE TEMPORARY TABLE notes (note text)")
            yield proxy, connection.cursor()


def watched(call, cursor):
    with ThreadPoolExecutor() as pool:
        future = pool.submit(call, cursor)
        while not wait([future], 0.2).done:
            watchdog.break_hung_calls()
        future.result()


@pytest.mark.parametrize("call", SLOW_CALLS)
def test_a_slow_call_that_is_moving_is_left_alone(link, call):
    proxy, cursor = link
    proxy.bytes_per_second = len(TEXT) / 4.5
    watched(SLOW_CALLS[call], cursor)
    assert cursor.rowcount == 1


def test_a_call_that_never_reaches_a_live_server_is_broken_off(link):
    proxy, cursor = link
    with proxy.hung():
        pass
    with pytest.raises(psycopg2.OperationalError):
        watched(lambda cursor: cursor.execute("SELECT"), cursor)
