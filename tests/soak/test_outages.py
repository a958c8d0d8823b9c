import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from skyrank.daemon.intake.replay import Replayer
from tests.support.alerts import small_reference
from tests.support.daemon import Deployment
from tests.support.kafka import tansu
from tests.support.postgres import OWNER, Cluster, new_server
from tests.support.proxy import Proxy
from tests.support.waiting import wait_for


@pytest.fixture
def site(tmp_path):
    """A deployment whose database and two brokers are each its own, and behind a proxy."""
    with ExitStack() as stack:
        database, source, sink = (stack.enter_context(Proxy()) for _ in range(3))
        for proxy in (source, sink):
            proxy.target = stack.enter_context(tansu(advertised_port=proxy.port))
        server = stack.enter_context(new_server(tmp_path / "postgres"))
        Cluster(server).administer(f"CREATE DATABASE alerts OWNER {OWNER}")

        @contextmanager
        def database_stopped():
            server.stop()
            yield
            database.target = server.socket_folder() / ".s.PGSQL.5432"

        database.target = server.socket_folder() / ".s.PGSQL.5432"
        deployment = Deployment(
            tmp_path,
            f"postgresql://{OWNER}@{database.address}/alerts",
            source.address,
            output={"kafka": {"bootstrap.servers": sink.address, "message.timeout.ms": 3000}},
            limits={"tries": 1},  # so that one outage taken for a crash would lose an alert
            **small_reference(tmp_path),
        )
        yield SimpleNamespace(
            deployment=stack.enter_context(deployment),
            database=database,
            source=source,
            sink=sink,
            database_stopped=database_stopped,
        )


def complaints(replica, part):
    return [entry for entry in replica.logged("problem") if entry["part"] == part]


def endure(replica, alerts, outage, part, count, seconds):
    """Starts an outage in mid-flow, and checks that it is named once and then made good."""
    said = len(complaints(replica, part))
    alerts.send(count // 2)
    with outage():
        if part != "input broker":
            alerts.send(count - count // 2)
        wait_for(lambda: f"{part}: " in replica.get("/readyz")[1], 120)
        if part == "output broker":  # long enough for the producer to give up on a message
            wait_for(lambda: "publishing to" in replica.get("/readyz")[1])
        time.sleep(seconds)
        assert replica.get("/healthz")[0] == 200
        assert len(complaints(replica, part)) == said + 1
    if part == "input broker":
        alerts.deployment.replayer = Replayer(alerts.deployment.settings)  # its socket was cut too
        alerts.send(count - count // 2)
    alerts.deployment.reconnect()
    alerts.assert_nothing_lost()
    replica.ready()


def test_outages_at_the_start_and_later_lose_nothing(site, traffic, size):
    alerts = traffic(site.deployment)
    alerts.send(2)
    with site.database_stopped(), site.source.cut(), site.sink.cut():
        replica = site.deployment.start()
        wait_for(lambda: complaints(replica, "database") and complaints(replica, "output broker"))
        assert "input broker: " in replica.get("/readyz")[1]
    site.deployment.reconnect()
    alerts.assert_nothing_lost()
    replica.ready()
    outages = {
        "database": site.database_stopped,
        "input broker": site.source.cut,
        "output broker": site.sink.cut,
    }
    for part, outage in list(outages.items()) * size(1, 2):
        endure(replica, alerts, outage, part, size(4, 34), size(0.5, 12))
    assert replica.stop() == 0


def test_a_hang_is_noticed_and_loses_nothing(site, traffic, size):
    alerts = traffic(site.deployment)
    replica = site.deployment.start().ready()
    hangs = {"database": site.database, "output broker": site.sink, "input broker": site.source}
    for part, proxy in list(hangs.items())[: size(1, 3)]:
        endure(replica, alerts, proxy.hung, part, size(4, 20), size(0, 12))
    assert replica.stop() == 0
