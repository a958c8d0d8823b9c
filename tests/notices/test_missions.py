"""Each mission's notices, read as their sender means them."""

import gzip
import json
import re
from datetime import timedelta
from typing import get_args

import pytest

from skyrank.config import Settings
from skyrank.config.kafka import Gcn, MissionName
from skyrank.config.settings import Limits
from skyrank.daemon.intake.replay import topic_of
from skyrank.errors import BadInputError
from skyrank.events.assembly.result import bare_result
from skyrank.notices.choice import awaited_maps, choose
from skyrank.notices.missions import MISSIONS, subscribed_topics
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.bintable import is_fits
from skyrank.skymaps.localization import localize
from tests.support.alerts import T0, blob, common, gbm, icecube, lat, lvk, svom, swift, voevent
from tests.support.data import ROOT

CLASSIC = "gcn.classic.voevent."


def test_the_configuration_names_exactly_the_missions_that_have_modules():
    assert set(get_args(MissionName)) == {mission.name for mission in MISSIONS.values()}


def test_missions_replace_the_default_topics_beside_those_that_are_named():
    gbm_kinds = ("ALERT", "FLT_POS", "GND_POS", "FIN_POS", "SUBTHRESH")
    assert subscribed_topics(Gcn()) == (
        "igwn.gwalert",
        *(f"{CLASSIC}FERMI_GBM_{kind}" for kind in gbm_kinds),
        "gcn.notices.fermi.gbm",
        "gcn.notices.fermi.gbm.trigger",
        *(f"{CLASSIC}FERMI_LAT_{kind}" for kind in ("POS_INI", "POS_UPD", "GND", "OFFLINE")),
        "gcn.heartbeat",
    )
    assert subscribed_topics(Gcn(topics=["mine"])) == ("mine",)
    assert "igwn.gwalert" not in subscribed_topics(Gcn(missions=["swift"]))
    chosen = subscribed_topics(Gcn(missions=["einstein-probe"], topics=["mine"]))
    assert chosen == ("gcn.notices.einstein_probe.wxt.alert", "mine", "gcn.heartbeat")
    with pytest.raises(ValueError, match="'swift'"):
        Gcn(missions=["swfit"])


@pytest.mark.parametrize(
    ("payload", "as_json", "event_id", "topic"),
    [
        (swift(67), common(), "Swift42", f"{CLASSIC}SWIFT_XRT_POSITION"),
        (
            svom(209, "MXT", (1, 2, 0.1), 9),
            common(mission="SVOM", id=["sb30010101"]),
            "Svomsb30010101",
            "gcn.notices.svom.voevent.mxt",
        ),
        (
            icecube(number=176, run_id="", AMON_ID=14000012345678),
            common(mission="IceCube", id=["140000_12345678"]),
            "IceCube140000_12345678",
            f"{CLASSIC}ICECUBE_CASCADE",
        ),
    ],
    ids=["swift", "svom", "icecube"],
)
def test_a_voevent_has_the_id_of_its_json_and_a_topic_of_its_mission(
    payload, as_json, event_id, topic
):
    notice, other = parse_notice(payload), parse_notice(as_json)
    assert (notice.event_id, notice.source) == (other.event_id, other.source)
    assert notice.event_id == event_id
    assert topic_of(payload, Settings()) == topic
    assert topic in subscribed_topics(Gcn(missions=[notice.source]))


def test_icecubes_facts_have_the_jsons_names_and_units():
    facts = parse_notice(icecube(FAR=2, signalness=0.3, energy=113.5)).facts
    assert (facts["p_astro"], facts["nu_energy"]) == (0.3, 113.5)
    assert facts["far"] == pytest.approx(6.338e-8, rel=1e-3)
    assert parse_notice(icecube(Retraction="true")).is_retraction
    assert parse_notice(icecube(Test="true")).is_test


@pytest.mark.parametrize(
    "payload",
    [svom(201, "GRM", (10, 20, -1), 9), common(mission="SVOM", instrument="GRM", ra_dec_error=-1)],
    ids=["voevent", "json"],
)
def test_a_grm_radius_of_minus_one_is_a_coarse_position(payload):
    found = localize(parse_notice(payload), Settings())
    assert found.skymap.credible_area_deg2(0.9) == pytest.approx(313, rel=0.01)
    assert "10° is assumed" in found.warnings[0]


@pytest.mark.parametrize(
    "payload",
    [swift(62), swift(71), swift(89), swift(67, Cosmic_Ray="true")],
    ids=["bat", "xrt", "uvot", "cosmic ray"],
)
def test_swift_gives_coordinates_even_where_it_found_nothing(payload):
    assert not parse_notice(payload).has_localization


@pytest.mark.parametrize(
    "payload",
    [
        gbm("flight", Def_NOT_a_GRB="true", Most_Likely_Index=4, Most_Likely_Prob=90),
        lat(128, 1, (1, 2, 0.1), 9, Def_NOT_a_GRB="true"),
        swift(61, Def_NOT_a_GRB="true"),
        swift(61, Target_in_Flt_Catalog="true", GRB_Identified="true"),
        swift(141, TrigID=-7),
        svom(203, "ECLAIRs", (1, 2, 0.1), 9),
        common(mission="SVOM", instrument="ECLAIRs", event_name=["M1"]),
    ],
    ids=["gbm", "lat", "swift", "swift catalogue", "swift known", "svom known", "svom json"],
)
def test_what_a_mission_rules_out_is_no_burst(payload):
    assert parse_notice(payload).classification["GRB"] == 0


@pytest.mark.parametrize("tense", ["archival", "planned", "injections", "commanded", "test", "new"])
def test_only_the_current_tense_is_real(tense):
    assert parse_notice(common(alert_tense=tense)).is_test
    assert not parse_notice(common(alert_tense="current")).is_test
    assert not parse_notice(common()).is_test


def test_a_containment_over_one_is_a_percentage():
    assert parse_notice(common(containment_probability=68.0)).circle.containment == 0.68


def test_a_subthreshold_notice_reads_alike_in_both_formats():
    stated = {"ra_dec_error": 3, "containment_probability": 0.68, "reliability": "LOW"}
    notice = parse_notice(common(mission="Fermi", instrument="GBM", **stated))
    assert (notice.type, notice.map_urls) == ("GBM_SUBTHRESH", ())
    assert notice.circle == parse_notice(gbm("sub")).circle


def test_a_broken_box_falls_back_on_a_radius():
    assert parse_notice(common(rectangular_error_corners=[[1, 2]])).circle.radius_deg == 2


def test_each_flare_of_a_source_is_an_event():
    flare = {"mission": "Fermi", "instrument": "LAT", "id": None, "event_name": "3C 279"}
    days = ("2030-01-01T00:00:00", "2030-01-05T00:00:00")
    names = [parse_notice(common(**flare, observation_start=day)).event_id for day in days]
    assert names == ["LAT3C 279_20300101", "LAT3C 279_20300105"]


def test_lats_onboard_time_is_its_trigger_number_if_that_is_plausible():
    assert parse_notice(lat(120, 915170424, (1, 2, 1), 60)).event_time == T0 + timedelta(seconds=19)
    assert parse_notice(lat(128, 915170424, (1, 2, 1), 60)).event_time == T0
    assert parse_notice(lat(120, 99999, (1, 2, 1), 60)).event_time == T0


def test_lvks_newer_keys_are_passed_on():
    alert = json.loads(lvk(external_coinc={"gcn_notice_id": "sb30010101"}))
    alert["event"]["mchirp_source"] = masses = {"bin_edges": [1.0, 1.2], "probabilities": [1.0]}
    summary = bare_result(parse_notice(json.dumps(alert).encode())).notice
    assert summary.mchirp_source == masses
    assert summary.external_coinc == {"gcn_notice_id": "sb30010101"}
    archived = voevent(
        "gwnet/LVC#1", GraceID="S1a", AlertType="Update", External_GCN_Notice_Id="b1"
    )
    assert parse_notice(archived).facts["external_coinc"] == {"gcn_notice_id": "b1"}


def test_a_retraction_needs_no_date():
    assert parse_notice(lvk(kind="RETRACTION", time_created=None)).is_retraction


def test_any_other_voevent_is_ranked_with_a_warning():
    notice = parse_notice(voevent("nasa.gsfc.gcn/MAXI#Pos_1", (10, 20, 1), TrigID=5))
    assert (notice.event_id, notice.source, notice.event_time) == ("Maxi5", "maxi", T0)
    found = localize(notice, Settings())
    assert found.skymap.credible_area_deg2(0.9) == pytest.approx(3.14, rel=0.01)
    assert "90% containment is assumed" in found.warnings[0]
    cites = '<EventIVORN cite="retraction">ivo://example.org/scope#first</EventIVORN>'
    retraction = parse_notice(voevent("example.org/scope#second", (0, 0, 0), cites=cites))
    assert retraction.is_retraction
    assert retraction.event_id == parse_notice(voevent("example.org/scope#first")).event_id


@pytest.mark.parametrize(
    ("payload", "complaint"),
    [
        (voevent("a/b#c", (10, 20, 0)), "error radius"),
        (voevent("a/b#c").replace(b'"deg"', b'"rad"'), "in degrees"),
        (
            voevent("a/b#c").replace(b"<AstroCoords>", b'<AstroCoords coord_system_id="UTC-GAL">'),
            "J2000",
        ),
        (common(ra_dec_error=None, rectangular_error_corners=[[1, 2], [3, 4]]), "four pairs"),
        (gzip.compress(common())[:30], "not valid gzip"),
    ],
    ids=["pointing", "radians", "galactic", "box", "gzip"],
)
def test_what_cannot_be_read_rightly_is_refused(payload, complaint):
    with pytest.raises(BadInputError, match=complaint):
        parse_notice(payload)


def test_a_gzipped_notice_is_read_within_the_limit_and_is_no_map():
    packed = gzip.compress(gbm())
    assert parse_notice(packed) == parse_notice(gbm())
    assert [is_fits(packed), is_fits(gzip.compress(blob()))] == [False, True]
    with pytest.raises(BadInputError, match="message_bytes"):
        parse_notice(gzip.compress(common() + b" " * 10**6), Limits(message_bytes=10**5))


def test_the_manuals_new_mission_is_read(monkeypatch):
    page = (ROOT / "docs/missions.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], module := {})
    monkeypatch.setitem(MISSIONS, "example", module["MISSION"])
    notice = parse_notice(voevent("example.org/alerts#1", (1, 2, 3), TrigID=7))
    assert (notice.event_id, notice.circle.dec, notice.circle.containment) == ("EX7", 2, 0.68)
    assert all(f"`{name}`" in page for name in get_args(MissionName))


def test_icecubes_map_wins_over_the_same_revisions_later_voevent():
    link = "https://roc.icecube.wisc.edu/map.fits"
    with_map = common(
        mission="IceCube", id=["140000_12345678"], healpix_url=link, alert_datetime=T0.isoformat()
    )
    notices = dict(enumerate(map(parse_notice, [with_map, icecube(Rev=1), icecube(Rev=0)]), 1))
    assert awaited_maps(notices, {}) == [1]
    assert choose(notices | {4: parse_notice(icecube(Rev=2))}, {}).notice_id == 4


def test_another_missions_gbm_is_not_fermis():
    notice = parse_notice(common(mission="CALET", instrument="GBM"))
    assert (notice.source, notice.map_urls) == ("calet", ())


def test_a_svom_retraction_keeps_the_triggers_time():
    trigger, retraction = (
        svom(201, "GRM", (1, 2, -1), 9),
        svom(219, "GRM", (1, 2, 3), 900, delay=270),
    )
    assert (
        choose({1: parse_notice(trigger), 2: parse_notice(retraction)}, {}).notice.event_time == T0
    )


@pytest.mark.parametrize("packet", [84, 141])
def test_swifts_transients_and_known_sources_are_no_bursts_though_unidentified(packet):
    assert parse_notice(swift(packet, GRB_Identified="false")).classification["GRB"] == 0
