import numpy as np
import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from skyrank.config.settings import Retention
from skyrank.daemon.warm_up import warm_up
from skyrank.daemon.workers import ranker
from skyrank.db.events import find_event, stored_result
from skyrank.db.loading import versions
from skyrank.db.locks import Lock, hold
from skyrank.events.arrivals.inbox import requeue
from skyrank.events.maps import skymap_of
from skyrank.events.rebuild import rebuild_tiles
from skyrank.events.retention import prune
from tests.support.alerts import blob, gbm, lvk

OUTPUT = {"kafka": {"bootstrap.servers": "127.0.0.1:1"}}  # never dialled: only fills the outbox


def count(flow, table):
    return flow.query(f"SELECT count(*) FROM {table}")[0][0]


def test_real_alerts_go_before_mocks(flow):
    results = flow.feed(lvk("MS1a"), lvk("MS1b"), lvk("S1a"), lvk("MS1a", "UPDATE"), gbm(trigger=7))
    assert [result.event_id for result in results] == ["S1a", "GBM7", "MS1a", "MS1b", "MS1a"]


def test_the_first_backlog_is_ranked_but_only_news_is_published(start):
    flow = start(output=OUTPUT)
    assert len(flow.feed(lvk("S1a"), lvk("S1b"), announce=False)) == 2
    assert count(flow, "outbox") == 0
    flow.feed(lvk("S1a", "UPDATE", 90))
    assert count(flow, "outbox") == 1


def test_a_failing_catalogue_costs_a_warning_not_the_alert(flow):
    flow.query(f"DROP TABLE galaxies_{flow.query('SELECT id FROM catalogs')[0][0]}")
    (result,) = flow.feed(lvk())
    assert result.telescopes["scope"].fields
    assert result.catalogs == {}
    assert result.warnings[0].startswith("Catalogue gal failed and is left out")


def test_a_statement_that_takes_too_long_is_cut_off(start):
    flow = start(limits={"statement_seconds": 1})
    flow.feed(lvk("S1a"))
    with flow.engine.begin() as blocker:
        blocker.execute(text("LOCK TABLE fields"))
        (result,) = flow.feed(lvk())
    assert result.catalogs["gal"].galaxies
    assert "statement timeout" in result.warnings[0]


def test_a_message_that_kills_the_process_is_set_aside_and_can_be_retried(start, monkeypatch):
    def die(*_):
        raise SystemExit

    start(output=OUTPUT).accept(lvk("S1a"))
    with monkeypatch.context() as patch:
        patch.setattr(ranker, "handle_notice", die)
        for _ in range(2):
            with pytest.raises(SystemExit):
                start().feed()
        flow = start(output=OUTPUT, limits={"tries": 2})
        assert flow.feed() == []
    assert flow.query("SELECT reason FROM notices") == [
        ("The process died 2 times while ranking it.",)
    ]
    assert flow.query("SELECT lane FROM outbox") == [("rejected",)]
    with flow.engine.begin() as connection:
        assert requeue(connection, 1, flow.settings.gcn)
    assert len(flow.feed()) == 1


def test_an_outage_never_counts_as_a_try(start, monkeypatch):
    def lose_the_server(connection, *_):
        connection.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))

    flow = start(limits={"tries": 2})
    flow.accept(lvk())
    with monkeypatch.context() as patch:
        patch.setattr(ranker, "handle_notice", lose_the_server)
        for _ in range(4):
            with pytest.raises(OperationalError):
                flow.feed()
    assert len(flow.feed()) == 1
    assert count(flow, "job_tries") == 0


def test_a_bug_rejects_its_notice_after_a_few_tries_and_others_go_on(start, monkeypatch):
    flow = start(limits={"tries": 2})
    with monkeypatch.context() as patch:
        patch.setattr(ranker, "handle_notice", lambda *_: 1 / 0)
        flow.feed(lvk("S1a"))
        flow.query("UPDATE jobs SET run_at = now()")
        flow.feed()
    flow.feed(lvk("S1b"))
    assert flow.outcomes() == ["rejected", "ranked"]


def test_warming_up_leaves_nothing_behind(start):
    flow = start(output=OUTPUT)
    with flow.engine.connect() as connection:
        warm_up(connection, flow.settings)
    tables = ("notices", "jobs", "events", "skymaps", "outbox")
    assert [count(flow, table) for table in tables] == [0] * 5


def test_pruning_keeps_real_events_whose_tiles_can_be_rebuilt(start):
    flow = start(output=OUTPUT)
    flow.feed(lvk("S1a"), gbm("ground", trigger=7), lvk("MS1a"), lvk("MS1unsent"), b"rubbish")

    def tiles(event_id):
        with flow.engine.connect() as connection:
            stored = stored_result(connection, find_event(connection, event_id))
            return skymap_of(connection, stored, flow.settings).probdensity

    before = {event_id: tiles(event_id) for event_id in ("S1a", "GBM7")}
    assert prune(flow.engine, Retention()) == 0
    flow.query("""
        UPDATE outbox SET sent_at = now() - interval '40 days' WHERE notice_id <> 4;
        UPDATE events SET updated_at = now() - interval '40 days';
        UPDATE skymaps SET stored_at = now() - interval '40 days'
    """)
    while prune(flow.engine, Retention()):
        pass
    assert flow.query("SELECT event_id FROM events ORDER BY 1") == [
        ("GBM7",),
        ("MS1unsent",),
        ("S1a",),
    ]
    assert [count(flow, table) for table in ("skymaps", "outbox", "notices", "results")] == [
        0,
        1,
        4,
        3,
    ]
    for event_id, density in before.items():
        np.testing.assert_array_equal(tiles(event_id), density)
        with flow.engine.begin() as connection:
            assert rebuild_tiles(connection, flow.settings, event_id) == 1
        np.testing.assert_array_equal(tiles(event_id), density)
    assert count(flow, "skymaps") == 2


def test_revisions_with_one_map_store_it_once(flow):
    same = flow.feed(lvk(), lvk(kind="INITIAL", seconds=60))
    assert (same[0].telescopes, count(flow, "skymaps")) == (same[1].telescopes, 1)
    flow.query("DELETE FROM skymaps")
    flow.feed(lvk(kind="UPDATE", seconds=90), lvk(kind="UPDATE", seconds=99, skymap=blob(ra=155)))
    assert count(flow, "skymaps") == 2


def test_a_revision_that_fails_is_kept_with_its_reason_and_can_be_retried(start, monkeypatch):
    flow = start(limits={"tries": 1})
    with monkeypatch.context() as patch:
        patch.setattr(ranker, "lock_event", lambda *_: 1 / 0)
        assert len(flow.feed(lvk("S1a"), gbm("ground", delay=1))) == 2
    assert flow.outcomes() == ["rejected", "ranked"]
    with flow.engine.begin() as connection:
        requeue(connection, 1, flow.settings.gcn)
    (result,) = flow.feed()
    assert (result.event_id, len(result.coincidences)) == ("S1a", 1)


def test_retrying_old_backlog_does_not_announce_it(start):
    flow = start(output=OUTPUT)
    flow.accept(lvk())
    flow.query("DELETE FROM jobs; UPDATE notices SET outcome = 'rejected', sent_at = '2020-01-01'")
    with flow.engine.begin() as connection:
        requeue(connection, 1, flow.settings.gcn)
    assert (len(flow.feed()), count(flow, "outbox")) == (1, 0)


def test_a_mock_and_a_real_job_with_one_key_do_not_block_each_other(flow):
    flow.accept(lvk("MS1a"), lvk("S1a"))
    flow.query("UPDATE jobs SET event_key = 'same'")
    assert len(flow.feed()) == 2


def test_a_reload_behind_a_long_reader_holds_up_no_alert(start, flow, monkeypatch):
    monkeypatch.setattr(versions, "_READER_POLLS", 2)
    with flow.engine.begin() as reader:
        hold(reader, Lock.REFERENCE, shared=True)
        reloaded = start(telescopes={"scope": {"size_deg": [30, 30]}})
        assert reloaded.feed(lvk())[0].telescopes["scope"].fields[0].probability > 0.3
