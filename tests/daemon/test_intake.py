"""The consumer in the test's own process, where its partitions can be taken away."""

import json
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, Producer, TopicPartition
from prometheus_client import REGISTRY
from psycopg2.errors import UniqueViolation

from skyrank.daemon.health.monitor import Monitor
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.health.status import read_status
from skyrank.daemon.intake import consumer, notices
from skyrank.daemon.intake.notices import NoticeIntake
from skyrank.daemon.intake.topics import TopicHistory
from skyrank.db.replicas import TopicState
from skyrank.errors import ConfigError, UnavailableError
from skyrank.events.arrivals.inbox import Arrival, accept, first_run_at, requeue
from tests.support.alerts import gbm
from tests.support.daemon import Deployment
from tests.support.kafka import tansu
from tests.support.waiting import wait_for


@pytest.fixture
def parts(deploy, engine):
    deployment, problems = deploy(), Problems()
    intake = NoticeIntake(engine, deployment.settings.gcn, problems)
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
        patch.setattr(notices, "accept", refuse)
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

    monkeypatch.setattr(consumer, "JOIN_SECONDS", 0)
    assert tick("steady") is None
    assert "cannot be joined" in tick("init")
    intake._unread_topics[deployment.input_topic] = TopicState.MISSING
    assert tick("init") is None
    intake._unread_topics[deployment.input_topic] = TopicState.FORBIDDEN
    assert "do not allow" in tick("init")
    intake._on_error(KafkaError(KafkaError._FATAL, "fenced"))
    with pytest.raises(ConfigError, match="fenced"):
        intake.step()


def test_a_clash_of_ids_is_not_taken_for_a_duplicate(flow):
    flow.accept(gbm(trigger=1))
    flow.query("ALTER TABLE notices ALTER id RESTART")
    with pytest.raises(UniqueViolation):
        flow.accept(gbm(trigger=2))


@contextmanager
def reading(deployment, engine, *topics, **kafka):
    """An intake, and a function that steps it and the monitor and returns the topics' status."""
    gcn = deployment.settings.gcn
    kafka = gcn.kafka | {"topic.metadata.refresh.interval.ms": 300} | kafka
    problems, gcn = Problems(), gcn.model_copy(update={"topics": topics, "kafka": kafka})
    with closing(NoticeIntake(engine, gcn, problems)) as intake:
        monitor = Monitor(engine, deployment.settings, problems, intake)

        def look():
            intake.step()
            monitor.step()
            with engine.connect() as connection:
                return read_status(connection).topics

        intake.subscribe()
        yield intake, look


def send_old(deployment, topic, trigger, hours):
    deployment.replayer.prepare(topic)
    producer = Producer(deployment.settings.gcn.kafka)
    producer.produce(
        topic, gbm(trigger=trigger), timestamp=int(1000 * (time.time() - 3600 * hours))
    )
    producer.flush()


@pytest.mark.kafka
def test_each_topic_shows_its_state_and_the_age_of_its_last_message(deploy, engine):
    deployment = deploy()
    busy, late = deployment.input_topic, f"{deployment.input_topic}.late"

    def is_in(topic, state):
        return REGISTRY.get_sample_value("skyrank_topic_state", {"topic": topic, "state": state})

    send_old(deployment, busy, 1, hours=5)
    with reading(deployment, engine, busy, late) as (intake, look):
        wait_for(lambda: look()[busy].last_message_at and is_in(busy, "reading"))
        assert (is_in(late, "missing"), is_in(late, "reading")) == (1, 0)
        deployment.replayer.prepare(late)
        wait_for(lambda: look()[late].state == "reading")
        assert look()[late].last_message_at is None
        refusal = KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED)  # Tansu has no ACLs
        intake._receive(SimpleNamespace(error=lambda: refusal, topic=lambda: late))
        assert [look()[late].state for _ in range(4)] == ["forbidden"] * 4
    with reading(deployment, engine, busy) as (_, look):  # a restart does not reset the age
        wait_for(lambda: look()[busy].state == "reading" and look()[busy].last_message_at)
    age = REGISTRY.get_sample_value("skyrank_topic_age_seconds", {"topic": busy})
    assert 5 * 3600 < age < 5.1 * 3600


@pytest.mark.kafka
def test_backlog_is_history_on_a_new_topic_or_broker_and_news_on_an_old_one(
    deploy, engine, database_url, tmp_path
):
    def announced(deployment, *topics, count, **kafka):
        with reading(deployment, engine, *topics, **kafka) as (intake, _):
            wait_for(lambda: intake.step() or len(deployment.query("TABLE jobs")) == count)
        return {key for (key,) in deployment.query("SELECT event_key FROM jobs WHERE NOT quiet")}

    first = deploy()
    old, added = first.input_topic, f"{first.input_topic}.added"
    send_old(first, old, 1, hours=0)
    assert announced(first, old, count=1) == {"1"}
    first.query("""
        INSERT INTO deployment VALUES (true, now() - interval '9 days');
        UPDATE topics SET first_read_at = now() - interval '9 days'
    """)
    send_old(first, old, 2, hours=30)
    send_old(first, added, 3, hours=30)
    send_old(first, added, 4, hours=0.5)
    respelt = {"bootstrap.servers": f"PLAINTEXT://{first.settings.gcn.kafka['bootstrap.servers']}"}
    assert announced(first, old, added, count=4, **respelt) == {"1", "2", "4"}
    with tansu() as broker, Deployment(tmp_path, database_url, broker) as second:
        send_old(second, old, 5, hours=30)
        assert announced(second, old, count=5) == {"1", "2", "4"}

    first.query("DELETE FROM jobs; UPDATE notices SET outcome = 'rejected'")
    with engine.begin() as connection:
        assert all(requeue(connection, number, first.settings.gcn) for number in range(1, 6))
    assert sorted(first.query("SELECT event_key FROM jobs WHERE quiet")) == [("3",), ("5",)]


def test_a_database_from_before_topics_were_recorded_misses_nothing_of_its_stop(flow):
    with flow.engine.begin() as connection:
        first_run_at(connection)
    accept(flow.engine, Arrival(gbm(), "busy", 0, 0))
    flow.query("""
        UPDATE deployment SET first_run_at = now() - interval '90 days';
        UPDATE notices SET received_at = now() - interval '2 days'
    """)
    history, now = TopicHistory(flow.engine, ["busy", "idle"], ["a:1"]), datetime.now(UTC)
    ages = [(now - history.first_read_at(topic, now)).days for topic in ("busy", "idle", "later")]
    assert ages == [90, 2, 0]
