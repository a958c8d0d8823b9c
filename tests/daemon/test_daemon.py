"""`skyrank run` as a process, between a real broker and a real PostgreSQL."""

import base64
import json
import random
import signal
import time

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from skyrank.config.kafka import HEARTBEAT_TOPIC, Gcn
from skyrank.notices.missions import subscribed_topics
from skyrank.notices.parse import parse_notice
from tests.support.alerts import blob, gbm, lvk
from tests.support.data import DATA, needs_data
from tests.support.hostile import HOSTILE_MAPS, HOSTILE_NOTICES
from tests.support.waiting import wait_for
from tests.support.ztf import REFERENCE, assert_top_fields, expected_rankings

pytestmark = pytest.mark.kafka
NO_TOPIC = "topic is not available; the others are read"
HEASARC = "https://heasarc.gsfc.nasa.gov"


def story(messages):
    return [(m["event_id"], m["revision"], m["notice"]["type"]) for m in messages]


def settled(deployment, notices):
    done = "SELECT count(*) FROM notices WHERE outcome <> 'pending'"
    unsent = "SELECT FROM outbox WHERE sent_at IS NULL"
    wait_for(lambda: deployment.query(done)[0][0] == notices and not deployment.query(unsent), 200)


def test_which_notice_counts_from_broker_to_broker(deploy):
    deployment = deploy()
    replica = deployment.start().ready()
    deployment.send(lvk("S1a"), lvk("S1a"), lvk("S1a", seconds=300, skymap=blob(160, 30, 5)))
    deployment.send(lvk("S1a", seconds=10), lvk("S1ab"), lvk("MS1a"))
    deployment.send(lvk("S2a", "RETRACTION"), lvk("S2a", "INITIAL", 900))
    bad = [b"", lvk("S3a")[:5000], lvk("S3a", skymap=blob()[:9000])]
    for number, payload in enumerate(bad):
        deployment.send(payload, lvk("S3a", seconds=number))
    settled(deployment, 13)

    assert sorted(story(deployment.received(7)), key=lambda entry: entry[0]) == [
        ("S1a", 1, "PRELIMINARY"),
        ("S1a", 2, "PRELIMINARY"),
        ("S1ab", 1, "PRELIMINARY"),
        ("S2a", 1, "RETRACTION"),
        *(("S3a", revision, "PRELIMINARY") for revision in (1, 2, 3)),
    ]
    assert story(deployment.received(1, "test_topic")) == [("MS1a", 1, "PRELIMINARY")]
    letters = sorted(deployment.received(3, "dead_letter_topic"), key=lambda m: m["offset"])
    assert [base64.b64decode(letter["payload_base64"]) for letter in letters] == bad
    assert [letter["offset"] for letter in letters] == [8, 10, 12]
    for letter, cause in zip(letters, ["empty", "not valid JSON", "cut off"], strict=True):
        assert cause in letter["reason"]

    options = {**deployment.settings.output.kafka, "group.id": deployment.settings.gcn.group_id}
    reader = Consumer({**options, "enable.auto.commit": False})
    reader.assign([TopicPartition(deployment.settings.output.topic, 0, 0)])
    assert reader.poll(30).key() == b"S1a"
    assert replica.stop() == 0
    assert reader.committed([TopicPartition(deployment.input_topic, 0)], 30)[0].offset == 14
    assert all(json.loads(line)["level"] != "error" for line in replica.log.splitlines())


def test_operating_a_live_daemon(deploy, tmp_path):
    deployment = deploy()
    topics = [deployment.input_topic, HEARTBEAT_TOPIC, "no.such.topic"]
    deployment.replayer.prepare(HEARTBEAT_TOPIC)
    replica = deployment.start(SKYRANK_GCN__TOPICS=",".join(topics)).ready()
    deployment.send(b'{"alert_datetime": "2030-01-01T00:00:00Z"}', topic=HEARTBEAT_TOPIC)
    deployment.send(lvk("S1a"), b"rubbish")
    settled(deployment, 2)
    assert replica.get("/healthz") == (200, "ok\n")
    assert "no.such.topic" in str(wait_for(lambda: replica.logged(NO_TOPIC), 20))
    metrics = replica.get("/metrics")[1]
    for line in (
        'skyrank_notices_total{outcome="ranked",source="lvk"} 1',
        'skyrank_notices_total{outcome="rejected",source="unknown"} 1',
        'skyrank_stage_seconds_count{stage="fields"} 1',
        'skyrank_end_to_end_seconds_count{lane="results"} 1',
        'skyrank_outbox_age_seconds{lane="results"}',
        'skyrank_backlog_jobs{kind="notice"}',
    ):
        assert line in metrics

    (alert := tmp_path / "alert.json").write_bytes(lvk("S1a"))
    drill = deployment.command("drill", alert, "--json")
    rehearsed = deployment.received(1, "test_topic")[0]
    assert rehearsed == json.loads(drill.stdout)
    assert (rehearsed["is_test"], rehearsed["event_id"][:6]) == (True, "DRILL-")
    assert "neither JSON nor" in deployment.command("retry").stdout
    assert len(wait_for(lambda: replica.logged("rejected")[1:])) == 1
    assert "Issued revision 2" in deployment.command("observed", "S1a", "scope", "50").stdout
    watched = deployment.command("watch", "--from-beginning", "--count=2", "--json").stdout
    assert [json.loads(line)["revision"] for line in watched.splitlines()] == [1, 2]
    status = deployment.command("status").stdout
    for phrase in (
        ": ready",
        "no.such.topic",
        "missing",
        " s ago",
        "lvk: 2 ranked",
        "end_to_end",
        "1 message(s) were rejected",
    ):
        assert phrase in status

    replica.process.send_signal(signal.SIGINT)
    assert replica.process.wait(60) == 0
    assert deployment.query("SELECT topic FROM notices WHERE topic LIKE '%heartbeat'") == []
    assert deployment.query("SELECT FROM replicas") == []


def test_a_new_deployment_does_not_announce_old_news_and_refuses_a_newer_schema(deploy):
    deployment = deploy()
    producer = Producer(deployment.settings.gcn.kafka)
    for name, age in (("S1old", 4000), ("MS1a", 60), ("MS1b", 60), ("S1new", 60)):
        producer.produce(
            deployment.input_topic, lvk(name), timestamp=int(1000 * (time.time() - age))
        )
        producer.flush()
    replica = deployment.start().ready()
    settled(deployment, 4)
    assert story(deployment.received(1)) == [("S1new", 1, "PRELIMINARY")]
    ranked = deployment.query(
        "SELECT event_id FROM results JOIN events e ON e.id = event_pk ORDER BY results.id"
    )
    assert [name for (name,) in ranked][2:] == ["MS1a", "MS1b"]

    deployment.query("UPDATE alembic_version SET version_num = '9999'")
    assert replica.process.wait(60) == 1
    assert "Upgrade skyrank" in replica.log


def test_hostile_messages_are_refused_under_a_memory_cap(deploy):
    deployment = deploy(gcn={"kafka": {"message.max.bytes": 20_000_000}})
    deployment.start(prefix=["prlimit", f"--as={2 * 10**9}"]).ready()
    hostile = [*HOSTILE_NOTICES.values()]
    hostile += [(lvk("S1a", skymap=content), cause) for content, cause in HOSTILE_MAPS.values()]
    for number, (payload, cause) in enumerate(hostile, start=1):
        deployment.send(payload, lvk("S1a", seconds=number))
        letter = deployment.received(number, "dead_letter_topic")[-1]
        assert cause in letter["reason"]
        assert letter["truncated"] is (len(payload) > 600_000)
        assert deployment.received(number)[-1]["revision"] == number


def test_a_hung_download_and_a_broken_test_topic_delay_no_real_alert(deploy, web):
    deployment = deploy(
        download={"mirrors": {HEASARC: web.url}, "timeout_seconds": 600},
        output={"kafka": {"message.max.bytes": 100_000}},
    )
    replica = deployment.start().ready()
    for trigger in range(4):  # more than there are downloaders
        notice = gbm(trigger=trigger, delay=1000 * (trigger + 1))
        path = parse_notice(notice).map_urls[0].removeprefix(HEASARC)
        web.routes[path] = lambda handler: handler.server.closing.wait()
        deployment.send(notice)
    wait_for(lambda: len(web.requests) == 3)
    deployment.send(lvk("MS1a", skymap=blob(width=40), padding=["x" * 2000] * 20))
    wait_for(lambda: "test" in str(replica.logged("problem")))
    deployment.send(lvk("S1a", skymap=blob(width=3)))
    assert deployment.received(5)[-1]["event_id"] == "S1a"
    assert replica.get("/readyz")[0] == 200
    assert replica.stop() == 0


@needs_data
def test_real_alerts_and_a_real_gbm_map(deploy, web):
    folder = "/FTP/fermi/data/gbm/triggers/2018/bn180417689/quicklook"
    name = "glg_healpix_all_bn180417689.fit"

    def third_time(handler):
        is_due = web.requests.count(handler.path) > 2
        handler.reply((DATA / "skymaps" / name).read_bytes(), 200 if is_due else 404)

    web.routes[f"{folder}/{name}"] = third_time
    deployment = deploy(
        **REFERENCE,
        gcn={"topics": subscribed_topics(Gcn())},
        download={"mirrors": {HEASARC: web.url}, "first_retry_seconds": 3, "max_retry_seconds": 3},
    )
    kinds = ("preliminary", "initial", "update")
    files = [DATA / f"lvk/S230518h-{kind}.json" for kind in kinds]
    files += [DATA / "fermi/voevent/545675570_GBM_Fin_Pos_14.xml"]
    assert deployment.command("replay", *files).returncode == 0
    first = deployment.start().ready()
    wait_for(lambda: web.requests)
    first.kill()
    deployment.start().ready()
    messages = sorted(deployment.received(5), key=lambda message: message["event_id"])

    assert story(messages) == [
        *(("GBM545675570", revision, "GBM_FIN_POS") for revision in (1, 2)),
        *(("S230518h", revision, kind.upper()) for revision, kind in enumerate(kinds, start=1)),
    ]
    assert [m["skymap"]["origin"] for m in messages[:2]] == ["error-circle", "downloaded"]
    for place, key in ((1, name), (2, files[0].name), (4, files[2].name)):
        message, expected = messages[place], expected_rankings()[key]
        assert message["skymap"]["area_90_deg2"] == pytest.approx(
            expected["area_90_deg2"], rel=1e-3
        )
        assert message["catalogs"]["gwgc"]["count"] == expected["gwgc_area"]["count"]
        assert_top_fields(message["telescopes"]["ztf"]["fields"], expected["ztf_top_fields"])


@needs_data
def test_a_shuffled_stream_ends_where_the_ordered_one_does(deploy):
    payloads = [path.read_bytes() for path in sorted(DATA.glob("fermi/stream_2026/*"))]
    kinds = ["FLT_POS", "GND_POS", "FIN_POS", "OFFLINE"]
    placed = [notice for notice in map(parse_notice, payloads) if notice.type[4:] in kinds]
    placed.sort(key=lambda notice: (kinds.index(notice.type[4:]), notice.time))
    expected = {notice.event_id: (notice.circle.ra, notice.circle.dec) for notice in placed}
    random.Random(5).shuffle(payloads)
    deployment = deploy(telescopes={}, catalogs={})
    deployment.start().ready()
    deployment.send(*payloads)
    settled(deployment, 151)
    messages = deployment.received(deployment.query("SELECT count(*) FROM results")[0][0])
    assert {m["event_id"]: (m["notice"]["ra"], m["notice"]["dec"]) for m in messages} == expected
    assert deployment.raw("dead_letter_topic") == []
