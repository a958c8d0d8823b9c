"""How delivery ends when Slack misbehaves, and with more than one replica."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select, text, update
from sqlalchemy.exc import ProgrammingError
from structlog.testing import capture_logs

from skyrank.db.tables.events import events, results
from skyrank.outputs.slack import backlog
from tests.outputs.slack.fake_slack import (
    CHANNEL,
    TOKEN,
    after,
    answer,
    drip,
    error,
    hang,
    lose_answer,
)
from tests.outputs.slack.results import grb, merger, retraction
from tests.support.waiting import free_port

POST = "chat.postMessage"


@pytest.mark.parametrize("webhook", [False, True])
def test_retry_after_binds_every_replica_and_event(bench, slack, webhook):
    bench.restart(webhook=webhook)
    limited = error("ratelimited", 429, {"Retry-After": "600"})
    slack.faults["webhook" if webhook else POST].append(limited)
    assert 500 < bench.announce(merger()) <= 600
    assert bench.delivery.calls["retried"] == 1

    bench.restart(webhook=webhook)
    assert bench.announce(grb()) > 500
    assert len(slack.requests) == 1
    assert bench.skip_ahead() is None
    assert len(slack.cards) == 2


@pytest.mark.parametrize(
    "fault",
    [answer(b"<html>Oops</html>", 500), error("service_unavailable"), answer(b"[1]"), hang, drip],
    ids=["500", "unavailable", "nonsense", "hang", "drip"],
)
def test_a_passing_error_is_retried(bench, slack, fault):
    bench.restart(timeout_seconds=0.3 if fault in (hang, drip) else 60)
    slack.faults[POST].append(fault)
    bench.store(merger())
    assert bench.delivery.step() is not None
    assert (bench.waiting(), bench.delivery.problem) == (1, None)
    assert bench.delivery.calls == {"sent": 0, "retried": 1, "failed": 0}

    bench.restart()
    assert bench.skip_ahead() is None
    assert len(slack.cards) == 1


def test_a_lasting_outage_becomes_a_problem_and_backs_off(bench, slack):
    bench.restart(api_url=f"http://127.0.0.1:{free_port()}/api/")
    waits = [bench.announce(merger()), *(bench.skip_ahead() for _ in range(7))]
    assert waits[0] <= 1
    assert 16 < waits[-1] <= 30
    assert "Cannot reach Slack" in bench.delivery.problem
    with bench.engine.connect() as connection:
        count, age = backlog(connection)
    assert count == 1
    assert age > 0

    bench.store(retraction())
    bench.restart()
    assert bench.skip_ahead() is None
    assert not slack.cards  # nobody heard of it, so there is nothing to take back


@pytest.mark.parametrize(
    ("broken", "cure"),
    [({"token": "revoked"}, "Bot User OAuth Token"), ({"channels": {}}, "invite the bot")],
    ids=["invalid_auth", "channel_not_found"],
)
def test_a_permanent_error_is_reported_once_with_its_cure(bench, slack, broken, cure):
    vars(slack).update(broken)
    with capture_logs() as logs:
        bench.announce(merger(), grb())
        bench.skip_ahead()
    assert cure in bench.delivery.problem
    assert [entry["problem"] for entry in logs] == [bench.delivery.problem]
    assert TOKEN not in json.dumps(logs)
    assert bench.delivery.calls["failed"] >= 2
    other = bench.replica()
    other.step()
    assert other.problem == bench.delivery.problem

    slack.token, slack.channels = TOKEN, {"#alerts": CHANNEL}
    assert bench.skip_ahead() is None
    assert (len(slack.cards), bench.delivery.problem) == (2, None)


def test_a_revoked_webhook_is_reported(bench, slack):
    bench.restart(webhook=True)
    slack.faults["webhook"].extend([answer(b"no_service", 404)] * 5)
    bench.announce(merger())
    assert "no_service: make a new incoming webhook" in bench.delivery.problem


def test_a_lost_channel_makes_no_second_card(bench, slack):
    bench.announce(merger())
    slack.faults["chat.update"].append(error("channel_not_found"))
    bench.announce(retraction())
    bench.skip_ahead()
    assert [card.edits for card in slack.cards] == [1]


def test_a_failed_reply_is_sent_later(bench, slack):
    bench.announce(merger())
    slack.faults[POST].append(error("internal_error"))
    bench.announce(retraction())
    bench.skip_ahead()
    assert [reply.broadcast for reply in slack.cards[0].replies] == [True]


def test_refused_blocks_fall_back_to_the_summary(bench, slack):
    slack.faults[POST].append(error("invalid_blocks"))
    bench.announce(merger())
    [card] = slack.cards
    assert not card.blocks
    assert "neutron star merger" in card.text


def test_an_unreadable_result_holds_up_no_other_event(bench, slack):
    bench.store(grb())
    with bench.engine.begin() as connection:
        connection.execute(update(results).values(message="{}"))
    bench.announce(merger())
    assert [card.text[:8] for card in slack.cards] == ["S260314a"]
    assert "could not be made" in bench.delivery.problem


def test_real_events_go_before_tests(bench, slack):
    bench.restart(filter={"tests": True})
    bench.store(merger(event_id="MS260314a", is_test=True))
    bench.announce(merger())
    assert [card.text.split(":")[0] for card in slack.cards] == ["S260314a", "[TEST] MS260314a"]


def test_a_restart_makes_no_second_card(bench, slack):
    for result in (merger(), merger(notice={"type": "INITIAL"}), retraction()):
        bench.restart()
        bench.announce(result)
    assert [card.edits for card in slack.cards] == [2]


def test_a_call_in_flight_blocks_neither_rankings_nor_is_it_repeated(bench, slack):
    arrived, release = threading.Event(), threading.Event()
    slack.faults[POST].append(after(lambda: (arrived.set(), release.wait(60))))
    bench.restart(timeout_seconds=60)
    bench.store(merger())
    with ThreadPoolExecutor() as pool:
        call = pool.submit(bench.delivery.step)
        assert arrived.wait(60)
        with bench.engine.begin() as connection:
            for table in (events, results):
                connection.execute(select(table.c.id).with_for_update(nowait=True))
        bench.store(retraction())
        assert bench.replica().step() > 0
        assert len(slack.requests) == 1
        release.set()
        call.result()
    bench.run()
    assert [card.edits for card in slack.cards] == [1]


def test_replicas_share_the_work_without_repeats(bench, slack):
    def work(replica):
        while replica.step() is not None:
            pass

    for number in range(12):
        bench.store(merger(event_id=f"S{number}"))
    with ThreadPoolExecutor() as pool:
        list(pool.map(work, [bench.replica(timeout_seconds=60) for _ in range(3)]))
    assert len(slack.cards) == len({card.text for card in slack.cards}) == 12


def test_a_lost_answer_can_repeat_a_card_but_never_hides_a_retraction(bench, slack):
    slack.faults[POST].append(lose_answer)
    bench.store(merger())
    bench.delivery.step()
    bench.store(retraction())
    bench.skip_ahead()
    assert [card.text.split(":")[0] for card in slack.cards] == ["S260314a", "RETRACTED"]


def test_database_errors_reach_the_caller(bench, slack, engine):
    bench.engine = engine
    bench.restart()
    bench.store(merger())
    with engine.begin() as connection:
        connection.execute(text("DROP TABLE slack_cards"))
    with pytest.raises(ProgrammingError):
        bench.delivery.step()
