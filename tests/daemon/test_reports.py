"""Robots' reports, from the observations topic to the next revision."""

import base64
import json
import uuid
from contextlib import closing, suppress

import pytest
from confluent_kafka import TopicPartition
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake.reports import ReportIntake
from skyrank.events.observations import record_observations
from tests.support.alerts import lvk
from tests.support.waiting import wait_for

pytestmark = pytest.mark.kafka


def report(*fields, event_id="S1a", **more):
    keys = {"event_id": event_id, "telescope": "scope", "fields": fields}
    return json.dumps(keys | more).encode()


def test_a_burst_makes_one_revision_and_a_bad_report_can_be_retried(deploy):
    topic = f"t{uuid.uuid4().hex}"
    deployment = deploy(observations={"topic": topic})
    replica = deployment.start().ready()
    deployment.send(lvk("S1a"))
    deployment.received(1)
    early = report("7", event_id="S2a")
    deployment.send(*map(report, "123453"), b"rubbish", early, topic=topic)
    assert deployment.received(2)[1]["telescopes"]["scope"]["observed"] == list("12345")
    letters = deployment.received(2, "dead_letter_topic")
    assert [base64.b64decode(letter["payload_base64"]) for letter in letters] == [b"rubbish", early]
    assert "No event is called S2a" in letters[1]["reason"]

    with deployment.engine.begin() as blocker:  # while reports are stuck, alerts are not
        blocker.execute(text("LOCK TABLE observations IN SHARE MODE"))
        deployment.send(report("6"), topic=topic)
        wait_for(lambda: deployment.query("SELECT FROM jobs WHERE kind = 'report'"))
        deployment.send(lvk("S2a"))
        assert deployment.received(3)[2]["event_id"] == "S2a"
    assert deployment.command("retry").returncode == 0
    last = {m["event_id"]: m["telescopes"]["scope"]["observed"] for m in deployment.received(5)}
    assert last == {"S1a": list("123456"), "S2a": ["7"]}
    assert replica.stop() == 0
    assert not replica.logged("problem")


def test_only_the_brokers_own_repeat_is_dropped_and_no_offset_runs_ahead(deploy, flow):
    deployment = deploy()
    topic, settings = deployment.input_topic, deployment.settings
    start = TopicPartition(topic, 0, 0)
    flow.feed(lvk("S1a"))

    def read(count):
        """Reads the topic from its start, as after a crash before any offset was committed."""
        intake._consumer.unassign()
        intake._consumer.assign([start])
        wait_for(lambda: intake.step() or intake._consumer.position([start])[0].offset == count)
        flow.feed()
        return flow.query("SELECT field_id FROM observations")

    def is_refused():
        with suppress(DBAPIError):
            return intake.step()
        return True

    deployment.send(report("1"))
    flow.query("ALTER TABLE jobs RENAME TO away")
    with closing(ReportIntake(flow.engine, settings, topic, Problems())) as intake:
        intake._consumer.assign([start])
        wait_for(is_refused)
    flow.query("ALTER TABLE away RENAME TO jobs")
    with closing(ReportIntake(flow.engine, settings, topic, Problems())) as intake:
        assert intake._consumer.committed([start], 30)[0].offset <= 0
        assert read(1) == [("1",)]
        with flow.engine.begin() as connection:
            record_observations(connection, flow.settings, "S1a", "scope", ["1"], undo=True)
        assert read(1) == []
        deployment.send(report("1"))
        assert read(2) == [("1",)]
