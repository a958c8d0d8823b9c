"""Whole events of each mission, through the daemon's workers."""

import json
import math
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import permutations

import pytest

from skyrank.config import Settings
from skyrank.config.slack import Filter
from skyrank.db.events import find_event
from skyrank.db.history import recent_events, require_result
from skyrank.errors import SkyrankError
from skyrank.events.arrivals.inbox import Arrival, accept
from skyrank.events.assembly.coincidences import time_window
from skyrank.events.assembly.result import bare_result
from skyrank.events.notices import awaited_result
from skyrank.notices import added
from skyrank.notices.parse import parse_notice
from skyrank.outputs.slack.card import build_card
from skyrank.outputs.slack.filters import objection
from tests.support.alerts import T0, blob, common, gbm, icecube, lat, lvk, svom, swift
from tests.support.data import DATA, needs_data

ONBOARD_ID = 915170424  # T0 + 19 s on Fermi's clock


@pytest.fixture
def bare(start):
    """With nothing to rank against, for the tests that run many orders."""
    return start(telescopes={}, catalogs={})


def afresh(flow, payloads):
    """The latest result of each event that these notices make in an empty database."""
    flow.query("DELETE FROM events")
    flow.query("DELETE FROM notices")
    return {result.event_id: result for result in flow.feed(*payloads)}


def listed(flow):
    with flow.engine.connect() as connection:
        return [event.event_id for event in recent_events(connection, real=9, tests=9)]


def seconds(result):
    return result.event_time and (result.event_time - T0).total_seconds()


STORIES = {
    "svom": [
        svom(201, "GRM", (140, 20, -1), 900, delay=3),
        svom(202, "ECLAIRs", (149, 25, 0.1), 60),
        svom(209, "MXT", (150, 25, 0.02), 600, delay=500),
    ],
    "svom's later and wider revision": [
        svom(202, "ECLAIRs", (149, 25, 0.1), 60),
        svom(204, "ECLAIRs", (150, 25, 0.2), 60, delay=-8),
    ],
    "swift": [
        swift(61, (148, 25, 0.05), 9000),
        swift(67, (149, 25, 0.001), 200, delay=170),
        swift(81, (150, 25, 0.0002), 5000, delay=250),
    ],
    "lat in both formats": [
        lat(121, 7, (149.5, 25, 0.5), 9000),
        common(
            mission="Fermi",
            instrument="LAT",
            subtype="LTF",
            trigger_time=T0.isoformat(),
            alert_datetime=None,
        ),
    ],
    "no date or number": [
        common(record_number=None, alert_datetime=None, trigger_time=T0.isoformat(), **keys)
        for keys in ({"ra": 149}, {"alert_type": "update"})
    ],
    "icecube": [icecube((149, 25, 0.5), 90, Rev=0), icecube((150, 25, 0.7), 80, Rev=1)],
}


@pytest.mark.parametrize("story", STORIES)
def test_one_burst_ends_on_its_best_position_and_its_triggers_time(bare, story):
    for order in permutations(STORIES[story]):
        (result,) = afresh(bare, order).values()
        assert (round(result.skymap.peak.ra), seconds(result)) == (150, 0)


def test_an_exposure_dates_no_event(bare):
    sequence = {"Alert_Seq_T0": "2030-01-01T06:00:07Z"}
    results = bare.feed(swift(67, delay=170), svom(209, "MXT", (1, 2, 0.1), 600, 500, **sequence))
    assert [seconds(result) for result in results] == [None, 7]


def test_svoms_retraction_is_final_although_it_has_a_position(bare):
    notices = [svom(202, "ECLAIRs", (1, 2, 0.1), 60), svom(219, "ECLAIRs", (1, 2, 0.1), 60)]
    for order in permutations(notices):
        assert afresh(bare, order)["Svomsb30010101"].status == "retracted"


def test_an_arcsecond_position_is_wholly_in_its_field(flow):
    (result,) = flow.feed(swift(67, (150.3, 25.2, 0.0005)))
    assert result.telescopes["scope"].fields[0].probability == pytest.approx(1, abs=1e-6)
    assert result.skymap.tiles < 15_000


def test_a_lost_star_tracker_ranks_nothing_and_takes_back_what_was_ranked(bare):
    lost = swift(61, StarTrack_Lost_Lock="true")
    assert afresh(bare, [lost, swift(67)]) == {}
    assert listed(bare) == []
    with bare.engine.connect() as connection, pytest.raises(SkyrankError, match="star tracker"):
        require_result(connection, "Swift42", None)
    result = afresh(bare, [swift(97, seconds=10), lost])["Swift42"]
    assert (result.status, "star tracker" in result.notice.veto) == ("retracted", True)


def test_a_known_source_stays_one_when_a_finer_instrument_sees_it(bare):
    known = svom(203, "ECLAIRs", (1, 2, 0.1), 60, Source_Name="GX 1")
    for order in permutations([known, svom(209, "MXT", (1, 2, 0.02), 600)]):
        card = build_card(afresh(bare, order)["Svomsb30010101"]).as_text()
        assert card.startswith("Svomsb30010101: known source\n\nSource: GX 1\nInstrument: MXT")


def test_one_lat_burst_is_one_event_that_either_id_finds(bare):
    notices = {
        f"LAT{ONBOARD_ID}": lat(121, ONBOARD_ID, (0.2, 25, 0.5), 99_000),
        "LAT7": lat(128, 7, (359.9, 25.2, 0.1), 18_000, delay=18.8),
    }
    for order in permutations(notices):
        (result,) = afresh(bare, map(notices.get, order)).values()
        assert (result.event_id, seconds(result)) == (order[0], 19)
        assert result.skymap.peak.ra == pytest.approx(359.9, abs=0.01)
        with bare.engine.connect() as connection:
            assert len({find_event(connection, name) for name in notices}) == 1
        (moved,) = bare.feed(lat(128, 7, (20, 25, 0.1), 19_000))
        assert moved.event_id == order[0]
    others = bare.feed(lat(128, 8, (40, 25, 0.1), 9000), lat(128, 9, (0, 25, 0.1), 9000, 900))
    assert [result.event_id for result in others] == ["LAT8", "LAT9"]


def test_lat_notices_ranked_at_the_same_moment_are_still_one_event(start):
    first, second = start(), start()
    first.accept(lat(120, ONBOARD_ID, (150, 25, 0.5), 60), lat(128, 7, (150, 25, 0.1), 9000))
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda flow: flow.ranker.step(), [first, second]))
    assert len({result.event_id for result in first.feed()}) == 1


def search(*delays, wave="S1a"):
    place = {"ra": 150, "dec": 25, "ra_dec_error": 0.5}
    found = [{"event_dt": dt, "id": [f"1_{dt}"], "localization": place} for dt in delays]
    keys = {"ref_ID": wave, "coincident_events": found, "trigger_time": T0.isoformat()}
    return common(mission="IceCube", id=None, ra=None, **keys)


def test_each_neutrino_around_a_merger_is_an_event_paired_with_it(bare):
    for order in permutations([lvk("S1a"), search(20, 400), search()]):
        results = afresh(bare, order)
        pairs = [(c.event_id, c.time_difference_s) for c in results["S1a"].coincidences]
        assert pairs == [("IceCube1_20", 20), ("IceCube1_400", 400)]
        assert results["IceCube1_400"].skymap.area_90_deg2 == pytest.approx(0.785, rel=0.01)
        assert sorted(listed(bare)) == sorted(results)
    assert [result.is_test for result in bare.feed(search(1, 2, wave="MS1a"))] == [True, True]


def with_no_map(**changes):
    alert = json.loads(lvk(**changes))
    alert["event"] |= {"skymap": None, "far": 1e-9}
    return json.dumps(alert).encode()


def test_an_alert_with_no_map_keeps_the_last_one(bare):
    for order in permutations([lvk(), with_no_map(kind="UPDATE", seconds=900)]):
        (result,) = afresh(bare, order).values()
        assert (result.notice.type, result.notice.far) == ("UPDATE", 1e-9)
        assert (result.skymap.origin, round(result.skymap.peak.ra)) == ("embedded", 150)
        assert "an earlier notice's" in result.warnings[0]
        assert "awaiting-map" not in bare.outcomes()


def test_an_event_with_no_map_yet_is_listed_and_has_a_card_but_no_result(start):
    flow = start(slack={"webhook_url": "http://127.0.0.1:9/"})
    assert flow.feed(with_no_map(), gbm("alert")) == []
    assert listed(flow) == ["S300101a"]
    ((event_pk,),) = flow.query("SELECT event_pk FROM slack_queue")
    with flow.engine.connect() as connection:
        awaited = awaited_result(connection, event_pk)
    assert objection(awaited, flow.settings.slack.filter) is None
    assert "A sky map is awaited" in build_card(awaited).as_text()


def gbm_json(subtype, position, after, **keys):
    trigger = T0 + timedelta(seconds=3600)
    keys |= dict(zip(("ra", "dec", "ra_dec_error"), position, strict=True))
    keys |= {"alert_datetime": (trigger + timedelta(seconds=after)).isoformat()}
    keys |= {"trigger_time": trigger.isoformat(), "containment_probability": 0.68}
    return common(mission="Fermi", instrument="GBM", id=["915170400"], subtype=subtype, **keys)


def test_a_notice_in_both_formats_is_one_revision_and_one_download(start, web):
    flow = start(download={"mirrors": {"https://heasarc.gsfc.nasa.gov": web.url}})
    both = [gbm(position=(150.1234, 25, 3)), gbm_json("FINAL_POSITION", (150.12, 25, 3), 62)]
    for order in permutations(both):
        web.routes.clear()
        (result,) = afresh(flow, order).values()
        assert result.revision == 1
        assert flow.download() == []
        web.routes[web.requests[0]] = blob(distance=None)
        assert [result.revision for result in flow.download()] == [2]
        assert flow.query("SELECT FROM jobs") == []


def test_a_late_copy_does_not_bring_back_an_old_position(bare):
    old, new = (140, 20, 5), (150, 25, 4)
    notices = [gbm("ground", old, 20), gbm("ground", new, 21), gbm_json("GROUND_POSITION", old, 22)]
    for order in permutations(notices):
        assert round(afresh(bare, order)["GBM915170400"].skymap.peak.ra) == 150


def test_long_or_short_is_published_in_any_order(bare):
    for order in permutations([gbm("ground", seconds=20, Long_short="Short"), gbm("final")]):
        assert afresh(bare, order)["GBM915170400"].notice.duration_class == "short"


def add(flow, topic=added.PUBLISHED_TOPIC, after=100, radius=1, event_id="S300101a"):
    time = T0 + timedelta(seconds=after)
    payload = added.message(event_id=event_id, time=time, position=(152, 26, radius))
    accept(flow.engine, Arrival(payload, topic))
    return flow.feed()


def test_an_added_position_counts_until_a_later_notice_gives_a_better_one(bare):
    bare.feed(lvk(skymap=blob(width=0.5)))
    (result,) = add(bare)
    assert (result.source, result.notice.type, seconds(result)) == ("lvk", "PRELIMINARY", 0)
    assert result.skymap.area_90_deg2 == pytest.approx(math.pi, rel=0.01)
    later = [(200, 5), (300, 0.8), (400, 5)]
    results = bare.feed(*(lvk(kind="UPDATE", seconds=s, skymap=blob(width=w)) for s, w in later))
    assert [round(result.skymap.peak.ra) for result in results] == [152, 150, 150]
    assert {result.notice.type for result in results} == {"UPDATE"}


def test_a_quiet_addition_is_never_announced_and_ends_with_the_next_real_notice(bare):
    assert add(bare, added.QUIET_TOPIC)[0].source == "file"
    (result,) = bare.feed(lvk())
    assert round(result.skymap.peak.ra) == 150
    assert bare.query("SELECT announced FROM results ORDER BY id") == [(False,), (True,)]
    assert bare.query("SELECT source FROM events") == [("lvk",)]
    assert add(bare, "igwn.gwalert", after=200) == []
    assert bare.outcomes()[-1] == "rejected"


@pytest.mark.parametrize(
    ("keys", "merger", "burst"),
    [
        ({"mission": "SVOM"}, (-1, 5), (-60, 600)),
        ({"mission": "CHIME"}, (-2, 10), (-120, 600)),
        ({"mission": "New Dish", "dm": 300}, (-2, 10), (-120, 600)),
        ({"mission": "KM3NeT"}, (-500, 500), (-500, 500)),
        ({"mission": "New Tank", "messenger": "Neutrino"}, (-500, 500), (-500, 500)),
        ({"mission": "Super-Kamiokande", "messenger": "Neutrino"}, (-10, 10), (-60, 600)),
        ({"mission": "SNEWS2", "messenger": "Neutrino"}, (-10, 10), (-60, 600)),
        ({"instrument": "BAT-GUANO"}, (-10, 20), (-60, 600)),
    ],
)
def test_windows_go_by_the_messenger(keys, merger, burst):
    def window(group, search):
        alert = json.loads(lvk(skymap=b"map"))
        alert["event"] |= {"group": group, "search": search}
        wave, other = (
            bare_result(parse_notice(each)) for each in (json.dumps(alert).encode(), common(**keys))
        )
        return time_window(wave, other, Settings())

    assert window("CBC", "AllSky") == window("Burst", "BBH") == merger
    assert window("Burst", "AllSky") == burst


# Files; the event's minute; where it ends, if not retracted; and its 90% radius.
REAL = [
    (["other/svom/sb26042105_*"], "04:13", (190.0318, -17.7566), 0.027),
    (["other/svom/sb26022501_*"], "08:51", (204.8665, 45.1204), 0.0643),
    (["other/svom/sb26022802_*"], "20:55", (237.4077, 26.0255), 0.034),
    (["other/svom/sb26021102_*"], "19:24", (86.9994, -0.4306), 0.0947),
    (["other/svom/sb26020402_*"], "12:", None, None),
    (["other/svom/sb26030408_*"], "09:39", None, None),
    (["other/svom/sb26042101_*"], "00:24", (171.5201, -40.9497), 10),
    (["other/svom/sb25082402_*"], "17:03", (256.5632, -43.0365), 0.0778),
    (["other/classic/SWIFT_1125809-*"], "11:11:52", (64.7149, 13.35), 0.0013),
    (["other/classic/IceCube_134207_*"], "03:03:32", (162.11, 11.9499), 0.68),
    (["fermi/lat_onboard/*", "fermi/*/*lat_offline*"], "10:38:19", (41.9209, 7.7199), 0.1059),
    (["other/maxi*"], "08:56", (346.52, 18.59), math.sqrt(0.86 / math.pi)),
    (["../cases/notices/svom_*"], "17:25", (60, -20), 0.1),
    (["../cases/notices/maxi_box.json"], "17:35", (100, 0), math.sqrt(1.2 / math.pi)),
    (["../cases/notices/gbm_subthreshold.*"], "17:35", (200, -30), 13.8),
]


@needs_data
def test_real_sequences_end_rightly_in_any_order(bare):
    for patterns, time, place, radius in REAL:
        payloads = [path.read_bytes() for each in patterns for path in sorted(DATA.glob(each))]
        for order in permutations(payloads):
            (result,) = afresh(bare, order).values()
            assert f"{result.event_time:%H:%M:%S}".startswith(time), patterns
            assert result.status == ("ranked" if place else "retracted"), patterns
            if skymap := result.skymap:
                assert (skymap.peak.ra, skymap.peak.dec) == pytest.approx(place, abs=radius / 8)
                assert skymap.area_90_deg2 == pytest.approx(math.pi * radius**2, rel=0.02), patterns


@needs_data
def test_the_made_up_cases_have_their_outcomes_however_shuffled(bare):
    payloads = [path.read_bytes() for path in sorted(DATA.glob("../cases/notices/*"))]
    payloads.append((DATA / "other/classic/SWIFT_Lost_starlock.xml").read_bytes())
    subsolar = Filter(classes=["SSM"])
    for seed in range(3):
        results = afresh(bare, random.Random(seed).sample(payloads, len(payloads)))
        pairs = [(c.event_id, c.time_difference_s) for c in results["S261223nu"].coincidences]
        assert pairs == [("IceCube150000_3", 20), ("Km3Net9", 100)]
        assert [name for name in results if results[name].is_test] == ["EParchival"]
        assert results["GBM819700002"].notice.classification["GRB"] == 0
        assert objection(results["GBM819700002"], Filter(coincidences=False))
        assert objection(results["GBM819700001"], Filter(coincidences=False))
        assert objection(results["S261223ss"], subsolar) is None
        assert "Swift948244" not in results
