"""A part that fails costs a warning at first, and follows in a revision once it works."""

import pytest

from tests.support.alerts import gbm, lvk


def hide(flow, table):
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


def test_a_retracted_event_is_not_completed(flow):
    mend = hide(flow, "fields")
    flow.feed(gbm("ground", trigger=7), lvk("S1a"), lvk("S1a", "RETRACTION"))
    mend()
    assert [result.event_id for result in later(flow) + later(flow)] == ["GBM7"]
