"""A real standby is promoted behind the daemon's one address, while alerts flow."""

import os
import shutil
import time
from contextlib import ExitStack, closing

import psycopg2
import pytest

from skyrank.db.embedded import SUPERUSER
from tests.support.alerts import small_reference
from tests.support.daemon import Deployment
from tests.support.postgres import OWNER, Cluster, new_server
from tests.support.proxy import Proxy
from tests.support.waiting import wait_for

pytestmark = pytest.mark.kafka


def ask(server, query, database="alerts"):
    options = {"host": server.socket_folder(), "port": 5432, "user": SUPERUSER}
    with closing(psycopg2.connect(dbname=database, **options)) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        cursor.execute(query)
        return cursor.fetchall() if cursor.description else None


def socket_of(server):
    return server.socket_folder() / ".s.PGSQL.5432"


@pytest.fixture
def site(tmp_path, broker):
    """The deployment, its address, the primary, its streaming standby, and the link of the two."""
    with ExitStack() as stack:
        primary, standby = (stack.enter_context(new_server(tmp_path / name)) for name in "ab")
        address, link = stack.enter_context(Proxy()), stack.enter_context(Proxy())
        Cluster(primary).administer(f"CREATE DATABASE alerts OWNER {OWNER}")
        primary.stop()
        original, copy = tmp_path / "a/cluster", tmp_path / "b/cluster"
        shutil.copytree(original, copy)
        (copy / "standby.signal").touch()
        source = f"primary_conninfo = 'host=127.0.0.1 port={link.port} user={SUPERUSER}'"
        (copy / "postgresql.auto.conf").write_text(source)
        for path in (copy, *copy.rglob("*")):
            shutil.chown(path, original.stat().st_uid)
        address.target = link.target = socket_of(primary)
        standby.socket_folder()
        url = f"postgresql://{OWNER}@{address.address}/alerts"
        deployment = Deployment(
            tmp_path, url, broker, limits={"tries": 1}, **small_reference(tmp_path)
        )
        yield stack.enter_context(deployment), address, primary, standby, link


def catch_up(standby, primary):
    ((written,),) = ask(primary, "SELECT pg_current_wal_insert_lsn()")
    wait_for(lambda: ask(standby, f"SELECT pg_last_wal_replay_lsn() >= '{written}'")[0][0])


def test_a_switchover_that_leaves_the_old_server_answering(site, traffic, size):
    deployment, address, primary, standby, _ = site
    alerts, replica = traffic(deployment), deployment.start().ready()
    with alerts.flowing(size(12, 100), 0.1):
        deployment.received(size(2, 30))
        ask(primary, "ALTER SYSTEM SET default_transaction_read_only = on")
        ask(primary, "SELECT pg_reload_conf()")
        wait_for(lambda: "read-only" in replica.get("/readyz")[1])
        for _ in range(size(5, 15)):  # long enough for every loop to have tried again
            time.sleep(1)
            assert replica.get("/readyz")[0] == 503
        catch_up(standby, primary)
        ask(standby, "SELECT pg_promote()")
        address.target, promoted = socket_of(standby), time.monotonic()
        replica.ready()
        print(f"ready {time.monotonic() - promoted:.1f} s after the promotion")
    alerts.assert_nothing_lost()
    for word in ("problem", "recovered"):
        assert [entry["part"] for entry in replica.logged(word)] == ["database"]
    assert replica.stop() == 0


@pytest.mark.skipif(not os.environ.get("SKYRANK_TEST_SOAK"), reason="only in `make soak`")
def test_a_lost_primary_takes_only_what_its_standby_never_received(site, traffic):
    deployment, address, primary, standby, link = site
    alerts, replica = traffic(deployment), deployment.start().ready()
    count = 100
    with alerts.flowing(count, 0.1):
        deployment.received(30)
        with link.cut():
            time.sleep(0.5)  # the primary goes on alone for a moment
            with address.cut():
                primary.stop()
                stored = ask(standby, 'SELECT max("offset") FROM skyrank_store.notices')[0][0]
                ask(standby, "SELECT pg_promote()")
                address.target = socket_of(standby)
    ((last,),) = ask(primary, 'SELECT max("offset") FROM skyrank_store.notices')
    owed = set(range(count)) - set(range(stored + 1, last + 1))  # an alert's serial is its offset
    wait_for(lambda: owed <= {message["notice"]["serial"] for message in deployment.received(1)})
    print(f"{count - len(owed)} notices had not reached the standby")
    assert len(owed) >= count / 2
    assert replica.ready().stop() == 0
