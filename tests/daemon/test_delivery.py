"""The outbox's loop, stepped in the test's process, before a broker that refuses or is away."""

import json

import pytest

from skyrank.daemon.health.problems import Problems
from skyrank.daemon.workers.delivery import KafkaDelivery
from skyrank.events.queues.outbox import Lane
from skyrank.outputs.kafka import Publisher
from tests.support.alerts import lvk
from tests.support.waiting import wait_for

pytestmark = pytest.mark.kafka


@pytest.fixture
def outbox(deploy, start):
    """Ranks the notices. Returns a delivery with the given options, and a way to run it dry."""
    deployment, problems = deploy(), Problems()
    flow = start(output=deployment.settings.output)

    def outbox(*notices, **kafka):
        flow.feed(*notices)
        output = flow.settings.output
        output = output.model_copy(update={"kafka": output.kafka | kafka})
        delivery = KafkaDelivery(flow.engine, output, Lane.RESULTS, problems)
        delivery.check_topic()

        def published(count):
            wait_for(lambda: delivery.step() is None)
            assert problems.all() == {}
            return [(m["event_id"], m["revision"]) for m in deployment.received(count)]

        return delivery, published

    outbox.flow, outbox.problems = flow, problems
    return outbox


def test_a_retraction_overtakes_what_is_too_large_which_is_kept_and_never_sent(outbox):
    delivery, published = outbox(
        lvk("S1a"), lvk("S1a", "UPDATE", 60), **{"message.max.bytes": 5000}
    )
    for _ in range(3):
        delivery.step()
    assert "too large" in str(outbox.problems.vital())
    outbox.flow.feed(lvk("S1a", "RETRACTION", 90))
    assert published(1) == [("S1a", 3)]
    _, published = outbox(lvk("S2a"))  # with the limit lifted
    assert published(2) == [("S1a", 3), ("S2a", 1)]
    assert len(outbox.flow.query("TABLE results")) == 4


def test_a_retraction_is_not_lost_in_a_batch_with_another_events_refused_result(
    outbox, monkeypatch
):
    def refuse_the_batch(publisher, messages):
        if any(json.loads(value)["status"] == "ranked" for _, value in messages):
            return ["Broker: Message size too large"] * len(messages)
        sent.extend(key for key, _ in messages)
        return [None] * len(messages)

    sent = []
    monkeypatch.setattr(Publisher, "send", refuse_the_batch)  # Tansu has no limit for a topic
    delivery, _ = outbox(lvk("S1a"), lvk("S2a", "RETRACTION"))
    assert wait_for(lambda: delivery.step() and sent) == ["S2a"]
    assert "too large" in str(outbox.problems.vital())


def test_nothing_is_overtaken_just_because_the_broker_was_away(outbox, monkeypatch):
    delivery, published = outbox(lvk("S1a"), lvk("S1a", "RETRACTION", 90))
    tries = []
    with monkeypatch.context() as patch:
        patch.setattr(Publisher, "send", lambda *_: tries.append(1) or ["Message timed out"])
        patch.setattr(Publisher, "has_topic", lambda _: False)
        wait_for(lambda: delivery.step() and len(tries) > 1)
    assert published(2) == [("S1a", 1), ("S1a", 2)]
