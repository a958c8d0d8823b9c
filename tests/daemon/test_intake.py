"""The consumer in the test's own process, where its partitions can be taken away."""

import json
from contextlib import suppress

import pytest
from confluent_kafka import KafkaError, TopicPartition
from psycopg2.errors import UniqueViolation

from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake import consumer as module
from skyrank.daemon.intake.consumer import Intake
from skyrank.errors import ConfigError, UnavailableError
from tests.support.alerts import gbm
from tests.support.waiting import wait_for


@pytest.fixture
def parts(deploy, engine):
    deployment, problems = deploy(), Problems()
    intake = Intake(engine, deployment.settings.gcn, problems)
    yield deployment, intake, problems
    intake.close()


@pytest.mark.kafka
def test_a_partition_that_moved_during_an_outage_is_read_when_it_returns(parts, monkeypatch):
    deployment, intake, _ = parts
    partition = [TopicPartition(deployment.input_topic, 0)]

    def refuse(*_, **__):
        raise UnavailableError

    def is_holding():
        with suppress(UnavailableError):
            return intake.step()
        return True

    intake._consumer.assign(partition)
    deployment.send(gbm(trigger=1))
    with monkeypatch.context() as patch:
        patch.setattr(module, "accept", refuse)
        wait_for(is_holding)
    intake._consumer.unassign()
    intake.step()
    intake._consumer.assign(partition)
    deployment.send(gbm(trigger=2))
    wait_for(lambda: intake.step() or len(deployment.query("SELECT id FROM notices")) == 2, 20)


def test_a_consumer_that_cannot_read_is_not_ready(parts, monkeypatch):
    deployment, intake, problems = parts

    def tick(join_state):
        broker = {"state": "UP", "rxidle": 0, "source": "learned"}
        intake._on_statistics(
            json.dumps({"brokers": {"b": broker}, "cgrp": {"join_state": join_state}})
        )
        return problems.vital().get("input broker")

    monkeypatch.setattr(module, "_JOIN_SECONDS", 0)
    assert tick("steady") is None
    assert "cannot be joined" in tick("init")
    intake._unread_topics[deployment.input_topic] = KafkaError.UNKNOWN_TOPIC_OR_PART
    assert tick("init") is None
    intake._unread_topics[deployment.input_topic] = KafkaError.TOPIC_AUTHORIZATION_FAILED
    assert "do not allow" in tick("init")
    intake._on_error(KafkaError(KafkaError._FATAL, "fenced"))
    with pytest.raises(ConfigError, match="fenced"):
        intake.step()


def test_a_clash_of_ids_is_not_taken_for_a_duplicate(flow):
    flow.accept(gbm(trigger=1))
    flow.query("ALTER TABLE notices ALTER id RESTART")
    with pytest.raises(UniqueViolation):
        flow.accept(gbm(trigger=2))
