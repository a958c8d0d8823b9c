"""Errors that say nothing against a notice delay it, and change nothing in the end."""

import random
import threading
from contextlib import contextmanager, suppress

import psycopg2
import pytest
from sqlalchemy import event, text
from sqlalchemy.exc import DBAPIError

from skyrank.daemon.workers import ranker
from skyrank.message import Result
from tests.support.alerts import blob, gbm, lvk, swift
from tests.support.waiting import wait_for

OUTPUT = {"kafka": {"bootstrap.servers": "127.0.0.1:1"}}  # never dialled: only fills the outbox
# A lock timeout, no memory, a statement timeout, a deadlock, a full disk, a read-only server.
CODES = ["55P03", "53200", "57014", "40P01", "53100", "25006"]
WAVE = [
    lvk(kind="EARLYWARNING", seconds=-10, skymap=blob(140, 20, 8)),
    lvk(seconds=30, skymap=blob(145, 25, 6)),
    lvk(kind="INITIAL", seconds=900, skymap=blob(150, 30, 5)),
    lvk(kind="UPDATE", seconds=9000, skymap=blob(160, 30, 4)),
]
STORIES = {
    "wave": WAVE,
    "retracted": [*WAVE[:2], lvk(kind="RETRACTION", seconds=600)],
    "narrowing": [swift(61, seconds=20), swift(67, (150.01, 25.01, 0.001), seconds=90)],
    "burst": [
        gbm("alert", seconds=5),
        gbm("flight", (140, 20, 9), 20),
        gbm("ground", (150, 25, 5), 40),
        gbm("ground", (155, 28, 4), 60),
    ],
}


def refuse_results(flow, code, condition="true"):
    flow.query(f"""
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE USING ERRCODE = '{code}'; END $$;
        CREATE TRIGGER refuse BEFORE INSERT ON results
        FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION refuse()
    """)


def feed_now(flow):
    """Works as if every wait were over."""
    flow.query("UPDATE jobs SET run_at = now()")
    return flow.feed()


@pytest.mark.parametrize("code", ["55P03", "53200", "42501"])
def test_a_notice_outlasts_any_number_of_them(start, code):
    flow = start(limits={"tries": 2})
    refuse_results(flow, code)
    flow.accept(lvk(kind="RETRACTION"))
    assert [feed_now(flow) for _ in range(4)] == [[]] * 4
    flow.query("DROP FUNCTION refuse CASCADE")
    assert [result.status for result in feed_now(flow)] == ["retracted"]


def test_so_it_does_a_lack_of_memory_but_not_a_value_that_postgresql_refuses(start, monkeypatch):
    flow = start(limits={"tries": 1})
    refuse_results(flow, "22003")
    with monkeypatch.context() as patch:
        patch.setattr(ranker, "handle_notice", lambda *_: bytes(2**62))
        flow.feed(lvk())
    assert flow.outcomes() == ["pending"]
    feed_now(flow)
    assert flow.outcomes() == ["rejected"]


def test_a_notice_that_goes_on_failing_holds_up_no_retraction(flow):
    refuse_results(flow, "53200", "NEW.status = 'ranked'")
    flow.accept(lvk())
    flow.query("UPDATE jobs SET failures = 12, created_at = now() - interval '1 hour'")
    assert [result.status for result in flow.feed(lvk(kind="RETRACTION"))] == ["retracted"]


def test_notices_that_all_failed_keep_their_order(flow):
    refuse_results(flow, "55P03")
    flow.accept(WAVE[1])
    flow.query("UPDATE jobs SET failures = 12")
    flow.feed(WAVE[2])  # its own first wait would be shorter
    flow.query("DROP FUNCTION refuse CASCADE")
    results = []
    wait_for(lambda: results.extend(flow.feed()) or not flow.query("TABLE jobs"))
    assert [result.notice.type for result in results] == ["PRELIMINARY", "INITIAL"]


@contextmanager
def failing_at_random(engine, seed):
    """PostgreSQL raises an error in place of one statement in 25. Yields those that it raised."""
    raised, dice = [], {}

    def swap(_connection, _cursor, statement, parameters, *_):
        name = threading.current_thread().name  # galaxies are listed on a thread of their own
        die = dice.setdefault(name, random.Random(f"{seed} {name}"))
        if statement.startswith("ROLLBACK") or die.random() > 1 / 25:
            return statement, parameters
        raised.append(code := die.choice(CODES))
        return f"DO $$ BEGIN RAISE USING ERRCODE = '{code}'; END $$", parameters

    event.listen(engine, "before_cursor_execute", swap, retval=True)
    yield raised
    event.remove(engine, "before_cursor_execute", swap)


def last_published(flow):
    """Finishes all work, and forgets the event. Leaves out what depends on the way there."""
    wait_for(lambda: feed_now(flow) is None or not flow.query("TABLE jobs"))
    query = "SELECT message FROM outbox JOIN results ON results.id = result_id ORDER BY outbox.id"
    results = [Result.model_validate_json(message) for (message,) in flow.query(query)]
    assert [result.revision for result in results] == list(range(1, len(results) + 1))
    assert "rejected" not in flow.outcomes()
    with flow.engine.begin() as connection:
        connection.execute(text("DELETE FROM events"))
    incidental = {"result_id", "revision", "ranked_at", "changes", "timings_ms"}
    if results[-1].status == "retracted":  # one that comes first does not know it
        incidental.add("event_time")
    return results[-1].model_dump(exclude=incidental)


@pytest.mark.parametrize("story", STORIES)
def test_any_order_with_repeats_and_errors_ends_in_the_same_ranking(start, story):
    flow, notices = start(output=OUTPUT), STORIES[story]
    flow.feed(*notices)
    expected, errors = last_published(flow), 0
    assert story == "retracted" or (expected["telescopes"] and expected["catalogs"])
    for seed in range(4):
        die = random.Random(seed)
        waiting = notices + die.choices(notices, k=3)
        die.shuffle(waiting)
        with failing_at_random(flow.engine, seed) as raised:
            while waiting:
                with suppress(DBAPIError, psycopg2.Error):  # as the daemon's loops do
                    flow.accept(waiting[-1])
                    waiting.pop()
                    for _ in range(die.randrange(4)):
                        flow.query("UPDATE jobs SET run_at = now() WHERE id % 2 = 0")
                        flow.ranker.step()
        errors += len(raised)
        assert last_published(flow) == expected, seed
    assert errors > 4
