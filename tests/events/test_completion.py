"""A part that fails costs a warning at first, and follows in a revision once it works."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from skyrank.ranking.reference import current_reference
from tests.support.alerts import gbm, lvk
from tests.support.waiting import wait_for


def hide(flow, table):
    """Makes the queries on a table fail. Returns what mends that."""
    with flow.engine.connect() as connection:
        current_reference(connection)  # as the daemon has, long before
    flow.query(f"ALTER TABLE {table} RENAME TO hidden")
    return lambda: flow.query(f"ALTER TABLE hidden RENAME TO {table}")


def later(flow):
    flow.query("UPDATE jobs SET run_at = now()")
    return flow.feed()


@pytest.mark.parametrize("part", ["telescopes", "catalogs"])
def test_a_failed_part_follows_once_it_works(flow, part):
    (whole,) = flow.feed(lvk("S1a"))
    partition = f"galaxies_{flow.query('SELECT id FROM catalogs')[0][0]}"
    mend = hide(flow, "fields" if part == "telescopes" else partition)
    (first,) = flow.feed(lvk("S1b"))
    assert getattr(first, part) == {}
    assert later(flow) == later(flow) == []
    mend()
    (second,) = later(flow)
    assert (second.revision, second.warnings) == (2, whole.warnings)
    assert (second.telescopes, second.catalogs) == (whole.telescopes, whole.catalogs)
    assert flow.query("SELECT kind FROM jobs") == []
    assert flow.outcomes() == ["ranked", "ranked"]


def test_revisions_share_one_request_for_what_they_lack(flow):
    hide(flow, "fields")
    assert len(flow.feed(*(lvk("S1a", "UPDATE", seconds) for seconds in (1, 2, 3)))) == 3
    assert flow.query("SELECT kind FROM jobs") == [("complete",)]


def test_a_retracted_event_is_not_completed(flow):
    mend = hide(flow, "fields")
    assert len(flow.feed(gbm("ground", trigger=7), lvk("S1a"), lvk("S1a", "RETRACTION"))) == 3
    mend()
    assert [result.event_id for result in later(flow) + later(flow)] == ["GBM7"]


def test_a_part_that_hangs_does_not_hold_up_the_retraction(start):
    flow, other = start(), start()
    mend = hide(flow, "fields")
    flow.feed(lvk("S1a"))
    mend()
    with ThreadPoolExecutor() as pool, flow.engine.begin() as blocker:
        blocker.execute(text("LOCK TABLE fields"))
        completing = pool.submit(later, flow)
        wait_for(lambda: flow.query("SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert other.feed(lvk("S1a", "RETRACTION"))[-1].status == "retracted"
        assert not completing.done()
    assert [result.status for result in completing.result()] == ["retracted"]
