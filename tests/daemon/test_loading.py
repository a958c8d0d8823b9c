"""Alerts that come while a telescope or catalogue is still being loaded."""

import threading
from pathlib import Path

import pytest

from skyrank.events.retention import prune
from tests.support.alerts import lvk, small_reference
from tests.support.waiting import wait_for

NOT_LOADED = "Catalogue gal is left out: it is not loaded."


@pytest.fixture
def slow_catalogue(web, tmp_path):
    """The reference data with a catalogue that arrives only once `release` is set."""
    reference, release = small_reference(tmp_path), threading.Event()
    content = Path(reference["catalogs"]["gal"]["source"]).read_bytes()
    web.routes["/gal.csv"] = lambda handler: release.wait() and handler.reply(content)
    yield {"catalogs": {"gal": {"source": f"{web.url}/gal.csv"}}}, release
    release.set()


@pytest.mark.kafka
def test_a_new_database_holds_alerts_back_for_its_first_load(deploy, web, slow_catalogue):
    config, release = slow_catalogue
    deployment = deploy(**config)
    replica = deployment.start()
    deployment.send(lvk())
    wait_for(lambda: web.requests and deployment.query("SELECT FROM jobs"))
    assert replica.get("/readyz")[0] == 503
    release.set()
    (message,) = deployment.received(1)
    assert message["catalogs"]["gal"]["galaxies"]


@pytest.mark.kafka
@pytest.mark.parametrize("in_service", [False, True])
def test_an_alert_that_cannot_wait_is_completed_later(deploy, start, slow_catalogue, in_service):
    config, release = slow_catalogue
    if in_service:
        start(catalogs={}).feed(lvk("S1earlier"))
    deployment = deploy(**config, limits={"load_seconds": 600 if in_service else 0.1})
    replica = deployment.start()
    deployment.send(lvk())
    (first,) = deployment.received(1)
    assert first["telescopes"]["scope"]["fields"]
    assert (first["catalogs"], first["warnings"]) == ({}, [NOT_LOADED])
    assert replica.get("/readyz")[0] == 503

    release.set()
    second = deployment.received(2)[1]
    assert (second["event_id"], second["revision"]) == (first["event_id"], 2)
    assert second["catalogs"]["gal"]["galaxies"]
    assert NOT_LOADED not in second["warnings"]
    replica.ready()


def test_only_recent_events_that_still_lack_a_part_are_completed(flow):
    flow.query("UPDATE catalogs SET current = false")
    events = ["S1lacking", "S1old", "S1retracted", "S1updated"]
    flow.accept(*map(lvk, events), lvk("S1lacking", "UPDATE", 90), lvk("S1retracted", "RETRACTION"))
    while flow.query("SELECT FROM jobs WHERE kind = 'notice'"):
        flow.ranker.step()
    flow.query("""
        UPDATE catalogs SET current = true;
        UPDATE jobs SET created_at = now() - interval '25 hours'
        WHERE event_pk = (SELECT id FROM events WHERE event_id = 'S1old')
    """)
    later = flow.feed(lvk("S1updated", "UPDATE", 90))[6:]
    assert [(r.event_id, r.revision, list(r.catalogs)) for r in later] == [
        ("S1updated", 2, ["gal"]),
        ("S1lacking", 3, ["gal"]),
    ]
    assert flow.query("SELECT FROM jobs") == []


def test_a_catalogue_that_never_loads_keeps_no_event_from_being_pruned(flow):
    flow.query("UPDATE catalogs SET current = false")
    flow.feed(lvk("MS1old"), lvk("MS1new"))
    assert flow.query("SELECT count(*) FROM jobs WHERE kind = 'complete'") == [(2,)]
    flow.query("UPDATE events SET updated_at = now() - interval '4 days' WHERE event_id = 'MS1old'")
    prune(flow.engine, flow.settings.retention)
    assert flow.query("SELECT event_id FROM events") == [("MS1new",)]
    assert flow.query("SELECT count(*) FROM jobs") == [(1,)]
