from datetime import timedelta

import pytest

from skyrank.db.replicas import Report, report_replica
from skyrank.errors import SkyrankError
from skyrank.events.observations import record_observations
from tests.support.alerts import T0, lvk, small_reference


def record(flow, *fields, event="S1a", telescope="scope", **options):
    with flow.engine.begin() as connection:
        return record_observations(connection, flow.settings, event, telescope, fields, **options)


def test_the_plan_goes_on_from_what_was_observed(flow):
    plan = flow.feed(lvk("S1a"))[0].telescopes["scope"].plan
    result, is_new = record(flow, plan[0].id, "00" + plan[1].id)
    part = result.telescopes["scope"]
    assert (result.revision, is_new) == (2, True)
    assert part.observed_probability == pytest.approx(plan[1].cumulative_probability)
    assert [p.id for p in part.plan[:10]] == [p.id for p in plan[2:12]]
    assert part.plan[0].cumulative_probability == pytest.approx(plan[2].cumulative_probability)
    assert record(flow, plan[0].id)[1] is False

    later = flow.feed(lvk("S1a", "UPDATE", 900))[-1]
    assert later.telescopes["scope"].plan == part.plan
    undone, _ = record(flow, plan[0].id, plan[1].id, undo=True)
    assert (undone.revision, undone.telescopes["scope"].plan) == (4, plan)


@pytest.mark.parametrize(
    ("fields", "options", "complaint"),
    [
        (["1", "9999"], {}, "no field 9999"),
        (["1"], {"undo": True}, "no recorded field 1"),
        (["1"], {"telescope": "other"}, "known: scope"),
        (["1"], {"event": "S1"}, "No event is called S1"),
        (["1"], {"event": "S2a"}, "was retracted"),
    ],
)
def test_a_mistake_changes_nothing(flow, fields, options, complaint):
    flow.feed(lvk("S1a"), lvk("S2a", "RETRACTION"))
    with pytest.raises(SkyrankError, match=complaint):
        record(flow, *fields, **options)
    assert flow.query("SELECT * FROM observations") == []


def test_windows_keep_a_chosen_start_until_a_later_notice(start, tmp_path):
    scope = small_reference(tmp_path)["telescopes"]["scope"]
    flow = start(telescopes={"scope": scope | {"site": {"latitude": 30, "longitude": -70}}})
    flow.feed(lvk("S1a"))
    at = T0 + timedelta(hours=5)
    record(flow, "1", at=at)
    record(flow, "2")
    revisions = flow.feed(lvk("S1a", "INITIAL", 3600), lvk("S1a", "UPDATE", 6 * 3600))
    starts = [result.telescopes["scope"].windows_from for result in revisions]
    assert starts == [at, at, at, T0 + timedelta(hours=6)]


def test_with_a_site_only_fields_that_rise_are_planned(start, tmp_path):
    scope = small_reference(tmp_path)["telescopes"]["scope"]
    flow = start(telescopes={"scope": scope | {"site": {"latitude": -37, "longitude": -70}}})
    part = flow.feed(lvk(seconds=30))[0].telescopes["scope"]
    assert (part.windows_from - T0).total_seconds() == 30
    assert part.fields[0].window is None  # the best field, at +25, stays below 30 degrees
    assert len(part.plan) == 20
    assert all(pointing.window and pointing.dec < 23 for pointing in part.plan)
    assert 0.2 < part.reachable_probability < 0.4


def test_a_configuration_that_lacks_the_daemons_parts_is_refused(flow):
    flow.feed(lvk("S1a"))
    report = Report(ready=True, problems={}, started_at=T0, parts=["output.kafka", "catalogs.gal"])
    with flow.engine.begin() as connection:
        report_replica(connection, "daemon", report)
    with pytest.raises(SkyrankError, match=r"would lack output\.kafka\."):
        record(flow, "1")
