"""Reports, closures and spans that run out each lead to one revision of what is left."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from skyrank.errors import BadInputError
from skyrank.events.bookings import queue_stale_schedules
from skyrank.events.observations import Closure, record_closure, record_observations, take_report
from tests.support.alerts import T0, lvk, small_reference

SITE = {"latitude": 33, "longitude": -117}


@pytest.fixture
def scheduled(start, tmp_path):
    """Makes a pipeline with the telescopes `a` and `b`, which are alike."""

    def scheduled(network=False, site=SITE, **schedule):
        scope = small_reference(tmp_path)["telescopes"]["scope"]
        scope |= {"site": site, "schedule": {"exposure_seconds": 300, **schedule}}
        networks = {"both": {"telescopes": ["a", "b"]}} if network else {}
        return start(telescopes={"a": scope, "b": scope}, catalogs={}, networks=networks)

    return scheduled


def report(flow, *reports):
    for each in reports:
        with flow.engine.begin() as connection:
            take_report(connection, flow.settings, json.dumps(each).encode())
    return later(flow)


def later(flow):
    with flow.engine.begin() as connection:
        queue_stale_schedules(connection)
    flow.query("UPDATE jobs SET run_at = now()")
    return flow.feed()


def visit(exposure, **changes):
    done = {"fields": [exposure.id], "filter": exposure.filter, "time": exposure.start.isoformat()}
    return {"event_id": "S1a", "telescope": "a", **done, **changes}


def test_a_burst_of_visits_makes_one_revision_with_what_they_lack(scheduled):
    flow = scheduled(filters=["g", "r"])
    taken = [e for e in flow.feed(lvk("S1a"))[0].telescopes["a"].schedule if e.visit == 1][:3]
    (result,) = report(flow, *map(visit, taken))
    for first in taken:
        (second,) = [e for e in result.telescopes["a"].schedule if e.id == first.id]
        assert (second.visit, {first.filter, second.filter}) == (2, {"g", "r"})
        assert abs(second.start - first.start) >= timedelta(minutes=30)
    assert report(flow, *map(visit, taken)) == []

    (result,) = report(flow, visit(second))
    assert result.telescopes["a"].observed == [second.id]
    assert second.id not in [e.id for e in result.telescopes["a"].schedule]
    with flow.engine.begin() as connection:
        mistake = {"undo": True, "filter": second.filter}
        undone, _ = record_observations(
            connection, flow.settings, "S1a", "a", [second.id], **mistake
        )
    assert [e.filter for e in undone.telescopes["a"].schedule if e.id == second.id] == [
        second.filter
    ]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"filter": "i"}, "among g, r"),
        ({"filter": None}, "among g, r"),
        ({"time": None}, "needs the time"),
        ({"time": "yesterday"}, "time is not valid"),
        ({"fields": []}, "fields is not valid"),
        ({"fields": [9999]}, "no field 9999"),
        ({"event_id": "S9z"}, "No event is called S9z"),
        ({"fields": None, "telescope": "c", "closed_until": "2030-01-01"}, "known: a, b"),
    ],
)
def test_a_bad_report_names_its_fault(scheduled, changes, complaint):
    flow = scheduled(filters=["g", "r"], max_minutes=30)
    first = flow.feed(lvk("S1a"))[0].telescopes["a"].schedule[0]
    with pytest.raises(BadInputError, match=complaint):
        report(flow, visit(first, **changes))
    assert later(flow) == []


def test_a_network_takes_over_the_sky_of_a_closed_telescope(scheduled):
    flow = scheduled(network=True)
    before = flow.feed(lvk("S1a"), lvk("S1b"), lvk("S1b", "RETRACTION"))[0]
    assert before.telescopes["a"].schedule
    closure = {"telescope": "a", "closed_until": (T0 + timedelta(days=2)).isoformat()}
    (after,) = report(flow, closure)
    assert after.telescopes["a"].schedule == []
    covered = before.networks["both"].covered_probability
    assert after.telescopes["b"].schedule[-1].cumulative_probability == pytest.approx(
        covered, abs=0.01
    )
    assert report(flow, closure) == []
    with flow.engine.connect() as connection:
        (again,) = record_closure(
            connection, flow.settings, Closure(telescope="a", closed_until=T0)
        )
    assert again.telescopes["a"].schedule == before.telescopes["a"].schedule
    assert [result.revision for result in later(flow)] == [again.revision]


def test_a_span_repeats_as_often_as_asked_with_a_fresh_budget(scheduled):
    always = {"latitude": 89, "longitude": 0, "min_altitude_deg": 5, "max_sun_altitude_deg": 90}
    flow = scheduled(site=always | {"min_moon_separation_deg": 0}, repeats=1, max_minutes=21)
    sent = datetime.now(UTC)
    first = flow.feed(lvk("S1a", event_time=sent, time_created=sent.isoformat()))[0]
    assert first.telescopes["a"].schedule_from >= sent + timedelta(seconds=60)
    assert later(flow) == []
    flow.query("INSERT INTO observations SELECT id, 'a', n FROM events, generate_series(1, 4) AS n")
    (spent,) = report(flow, {"event_id": "S1a", "telescope": "a", "fields": [5]})
    assert spent.telescopes["a"].schedule == []
    assert "a has an empty schedule: too little is left of max_minutes" in " ".join(spent.warnings)

    def a_day_passes():
        flow.query("""
            UPDATE observations SET recorded_at = recorded_at - interval '25 h';
            UPDATE bookings SET spans_from = spans_from - interval '25 h',
                repeat_at = repeat_at - interval '25 h', ends_at = ends_at - interval '25 h'
        """)
        return later(flow)

    (second,) = a_day_passes()
    assert len(second.telescopes["a"].schedule) == 4
    assert a_day_passes() == []


def test_closures_do_not_keep_an_event_alive(scheduled):
    flow, sent = scheduled(max_minutes=21), datetime.now(UTC)
    flow.feed(lvk("S1a", event_time=sent, time_created=sent.isoformat()))
    revisions = []
    for hours in (1, 2, 3):
        until = (sent + timedelta(hours=hours)).isoformat()
        revisions.append(len(report(flow, {"telescope": "a", "closed_until": until})))
        flow.query("""
            UPDATE bookings
            SET spans_from = spans_from - interval '13 h', ends_at = ends_at - interval '13 h'
        """)
    assert revisions == [1, 1, 0]


def test_the_later_of_two_live_events_names_the_other(scheduled):
    flow = scheduled(max_minutes=60)
    first, second = flow.feed(lvk("S1a"), lvk("S1b"))
    assert "also scheduled" not in " ".join(first.warnings)
    assert "a is also scheduled for S1a" in " ".join(second.warnings)
    others = lvk("MS1a"), lvk("S1c", event_time=T0 + timedelta(days=3))
    flow.feed(lvk("S1a", "RETRACTION"))
    for result in flow.feed(lvk("S1b", "UPDATE", 90), *others):
        assert "also scheduled" not in " ".join(result.warnings)
