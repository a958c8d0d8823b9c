import base64
import itertools

import pytest

from skyrank.notices.choice import choose
from skyrank.notices.parse import parse_notice
from tests.support.alerts import T0, blob, common, gbm, lvk
from tests.support.data import DATA, needs_data


def story(results):
    return [(r.event_id, r.revision, r.status, r.notice.type) for r in results]


def test_the_same_bytes_twice_make_one_revision(flow):
    assert len(flow.feed(lvk(), lvk())) == 1
    assert flow.feed(lvk()) == []


def test_a_second_preliminary_is_a_revision_with_or_without_a_new_map(flow):
    first, same, moved = flow.feed(
        lvk(), lvk(seconds=300), lvk(seconds=300, skymap=blob(160, 30, 5))
    )
    assert [r.revision for r in (first, same, moved)] == [1, 2, 3]
    assert len({r.result_id for r in (first, same, moved)}) == 3
    assert first.changes is None
    assert same.changes.same_map
    assert same.changes.probability_in_previous_90 == pytest.approx(0.9, abs=0.001)
    assert same.changes.top_fields["scope"].kept == 10
    assert not moved.changes.same_map
    assert moved.changes.area_90_deg2_before == first.skymap.area_90_deg2
    assert moved.changes.area_90_deg2_after == pytest.approx(78.5, rel=0.01)
    assert 0.3 < moved.changes.probability_in_previous_90 < 0.5  # its centre is on the old edge
    tops = [{field.id for field in r.telescopes["scope"].fields[:10]} for r in (same, moved)]
    assert moved.changes.top_fields["scope"].kept == len(tops[0] & tops[1]) < 10


def test_a_late_older_alert_is_stored_and_not_published(flow):
    assert len(flow.feed(lvk(kind="UPDATE", seconds=900), lvk(seconds=30))) == 1
    assert flow.outcomes() == ["ranked", "superseded"]


def test_ids_that_are_prefixes_of_each_other_are_separate_events(flow):
    assert story(
        flow.feed(lvk("S1a"), lvk("S1ab"), lvk("S1a", "RETRACTION"), lvk("S1ab", "UPDATE"))
    ) == [
        ("S1a", 1, "ranked", "PRELIMINARY"),
        ("S1ab", 1, "ranked", "PRELIMINARY"),
        ("S1a", 2, "retracted", "RETRACTION"),
        ("S1ab", 2, "ranked", "UPDATE"),
    ]


def test_a_retraction_is_final_even_if_it_comes_first(flow):
    (result,) = flow.feed(
        lvk(kind="RETRACTION"), lvk(seconds=900), lvk(kind="RETRACTION", seconds=950)
    )
    assert (result.status, result.skymap, result.telescopes) == ("retracted", None, {})


def test_a_retraction_keeps_the_events_time(flow):
    assert flow.feed(lvk(), lvk(kind="RETRACTION", seconds=60))[1].event_time == T0


def test_a_combined_map_is_preferred_and_a_broken_one_is_passed_over(flow):
    combined = base64.b64encode(blob(152, 26, 3)).decode()
    good, broken = flow.feed(
        lvk(external_coinc={"observatory": "Fermi", "combined_skymap": combined}),
        lvk(seconds=60, external_coinc={"combined_skymap": combined[:8000]}),
    )
    assert (good.skymap.origin, round(good.skymap.peak.ra)) == ("combined", 152)
    assert good.notice.external_coinc == {"observatory": "Fermi"}
    assert broken.skymap.origin == "embedded"
    assert "The combined map could not be used" in broken.warnings[0]


def test_an_update_with_a_bad_map_leaves_the_event_as_it_was(flow):
    flow.feed(lvk(kind="UPDATE", seconds=900, skymap=blob()[:9000]), lvk())
    assert flow.outcomes() == ["rejected", "ranked"]


def test_a_flight_position_after_a_ground_one_changes_only_the_class(flow):
    def flight(seconds, index):
        return gbm("flight", (10, 10, 20), seconds, Most_Likely_Index=index, Most_Likely_Prob=80)

    assert flow.feed(gbm("alert", seconds=5)) == []
    ground, classed = flow.feed(gbm("ground", seconds=20), flight(30, 8), flight(40, 8))
    assert ground.notice.classification is None
    assert classed.notice.classification == {"SOLAR_FLARE": 0.8}
    assert classed.skymap.sha256 == ground.skymap.sha256
    assert (classed.skymap.origin, classed.skymap.model) == ("error-circle", "gbm-ground-lvk")
    assert "only a guess" in classed.warnings[0]
    assert flow.outcomes() == ["nothing-to-rank", "ranked", "ranked", "superseded"]


def test_both_gbm_formats_make_one_event(flow):
    as_json = common(mission="Fermi", instrument="GBM", id=["7", "bn1"], subtype="GROUND_POSITION")
    assert story(flow.feed(gbm("flight", trigger=7), as_json)) == [
        ("GBM7", 1, "ranked", "GBM_FLT_POS"),
        ("GBM7", 2, "ranked", "GBM_GND_POS"),
    ]


def test_other_missions_go_by_record_number_then_time_then_arrival(flow):
    later = "2030-01-02T09:00:00Z"
    results = flow.feed(
        common(record_number=2, ra=1),
        common(record_number=1, ra=2, alert_datetime=later),
        common(record_number=2, ra=3),
        common(record_number=2, ra=4, alert_datetime=later),
        common(record_number=2, ra=5),
        common(record_number=1, alert_type="retraction"),
        common(record_number=9),
    )
    assert [r.skymap and round(r.skymap.peak.ra) for r in results] == [1, 3, 4, None]


def test_a_later_record_with_no_position_changes_the_class(flow):
    first, second = flow.feed(
        common(classification={"GRB": 1}),
        common(record_number=2, ra=None, classification={"SGR": 1}),
    )
    assert (second.notice.classification, second.skymap) == ({"SGR": 1}, first.skymap)


def test_a_position_with_no_radius_is_ranked_with_a_warning(flow):
    (result,) = flow.feed(common(ra_dec_error=None))
    assert result.skymap.area_90_deg2 == pytest.approx(0.0314, rel=0.02)
    assert "0.1° is assumed" in result.warnings[0]


def test_long_or_short_outlasts_a_notice_that_leaves_it_out(flow):
    results = flow.feed(gbm("ground", seconds=20, Long_short="Long"), gbm("final"))
    assert [result.notice.duration_class for result in results] == ["long", "long"]


def test_the_choice_does_not_depend_on_the_order_of_arrival():
    payloads = [
        gbm("flight", (1, 1, 9), 10, Most_Likely_Index=2, Most_Likely_Prob=60),
        gbm("ground", (2, 2, 5), 20),
        gbm("flight", (3, 3, 9), 30, Most_Likely_Index=4, Most_Likely_Prob=90),
        gbm("ground", (4, 4, 5), 25),
        gbm("alert", seconds=40),
    ]
    for order in itertools.permutations(map(parse_notice, payloads)):
        chosen = choose(dict(enumerate(order)), {}).notice
        assert (chosen.circle.ra, chosen.classification) == (4, {"GRB": 0.9})


@needs_data
def test_an_initial_dated_after_its_retraction_stays_retracted(flow):
    files = (
        DATA / f"lvk/MS230425k-{kind}.json" for kind in ("preliminary", "retraction", "initial")
    )
    results = flow.feed(*(file.read_bytes() for file in files))
    assert [(r.status, r.is_test) for r in results] == [("ranked", True), ("retracted", True)]


@needs_data
def test_every_real_notice_is_ranked_or_kept_with_a_reason(flow):
    files = [f for name in ("lvk", "fermi", "other") for f in sorted((DATA / name).rglob("*.*"))]
    flow.feed(*(file.read_bytes() for file in files))
    flow.download()
    *rows, second_neutrino = flow.query("SELECT outcome, reason FROM notices ORDER BY id")
    assert len(rows) == len(files) >= 194
    assert second_neutrino.outcome == "ranked"
    assert all(outcome in ("ranked", "retracted") or reason for outcome, reason in rows)
    rejected = {
        f.name: row.reason for f, row in zip(files, rows, strict=True) if row[0] == "rejected"
    }
    assert "not valid base64" in rejected.pop(
        "swift.bat.guano.loc_map.example.json", "not valid base64"
    )
    assert "not a plain web address" in rejected.pop("GW190814.xml")
    assert "allowed_hosts" in rejected.pop("S200115j_Initial.xml")
    assert rejected == {}
