import gzip
import json
import random
from datetime import UTC, datetime

import pytest

from skyrank.config import Settings
from skyrank.config.settings import Limits
from skyrank.errors import BadInputError
from skyrank.events.assembly.result import bare_result
from skyrank.notices.missions.gbm import mission_time
from skyrank.notices.parse import parse_notice
from skyrank.notices.peek import peek
from skyrank.skymaps.localization import Downloaded, localize
from tests.support import alerts
from tests.support.data import DATA, needs_data
from tests.support.hostile import HOSTILE_NOTICES

HEASARC = "https://heasarc.gsfc.nasa.gov/FTP/fermi/data/gbm/triggers"


def real(name):
    return parse_notice((DATA / name).read_bytes())


def test_unknown_keys_and_values_pass_through():
    alert = json.loads(alerts.lvk(kind="REANALYSIS", novelty={"depth": [1, float("nan")]}))
    alert["event"] |= {"pipeline": "aframe", "chirp_mass": 1.2, "classification": {"SSM": 1.0001}}
    summary = bare_result(parse_notice(json.dumps(alert).encode())).model_dump()["notice"]
    assert summary["type"] == "REANALYSIS"
    assert summary["classification"] == {"SSM": 1}
    assert summary["novelty"] == {"depth": [1, None]}
    assert (summary["pipeline"], summary["chirp_mass"], summary["far"]) == ("aframe", 1.2, 3.2e-10)
    assert "skymap" not in summary


@pytest.mark.parametrize(("name", "is_test"), [("S1a", False), ("MS1a", True), ("TS1a", True)])
def test_the_prefix_tells_a_mock_even_in_a_retraction(name, is_test):
    payload = alerts.lvk(name, "RETRACTION")
    assert parse_notice(payload).is_test is is_test
    assert peek(payload) == (name, is_test)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("payload", [alerts.gbm(), alerts.common()], ids=["xml", "json"])
def test_a_notice_saved_again_by_an_editor_reads_the_same(payload, encoding):
    saved = ("\r\n" + payload.decode().replace("\n", "\r\n")).encode(encoding)
    assert parse_notice(saved) == parse_notice(payload)


def test_a_gbm_map_is_found_from_the_trigger_time_alone():
    assert parse_notice(alerts.gbm(delay=0)).map_urls == (
        f"{HEASARC}/2030/bn300101250/quicklook/glg_healpix_all_bn300101250.fit",
        f"{HEASARC}/2030/bn300101250/current/glg_healpix_all_bn300101250_v00.fit",
    )


@pytest.mark.parametrize(
    "payload",
    [
        alerts.gbm("alert"),
        alerts.gbm("flight", (0, 0, 0)),
        alerts.common(instrument="GBM", subtype="GROUND_POSITION", ra=0, dec=0, ra_dec_error=0),
    ],
    ids=["alert", "flight", "json"],
)
def test_zeros_are_no_position(payload):
    assert not parse_notice(payload).has_localization


def test_a_bad_circle_costs_neither_a_retraction_nor_a_map():
    assert parse_notice(alerts.common(ra_dec_error=-1, alert_type="retraction")).is_retraction
    assert parse_notice(alerts.common(ra_dec_error=-1, healpix_file="bWFw")).embeds_map
    assert parse_notice(alerts.common(ra_dec_error=None, healpix_url="https://a/b")).circle is None


def test_lat_is_one_event_in_either_format():
    notice = parse_notice(alerts.common(mission="Fermi", instrument="LAT", id="245262818"))
    assert (notice.event_id, notice.source) == ("LAT245262818", "fermi-lat")


def test_fermis_clock_counts_leap_seconds():
    assert mission_time(545675570.5) == datetime(2018, 4, 17, 16, 32, 45, 500000, UTC)
    assert mission_time(243216766.5) == datetime(2008, 9, 16, 0, 12, 45, 500000, UTC)


def archived(**params):
    params = {"GraceID": "S1a", "AlertType": "Initial", **params}
    listed = "".join(f'<Param name="{name}" value="{value}"/>' for name, value in params.items())
    xml = f"<VOEvent><Who><Date>2020-01-01T00:00:00</Date></Who><What>{listed}</What></VOEvent>"
    return parse_notice(xml.encode())


def test_an_archived_alert_prefers_its_combined_map():
    links = {"skymap_fits": "https://a/plain", "joint_skymap_fits": "https://a/joint"}
    notice = archived(**links, External_GCN_Notice_Id=7, Time_Difference=1.7)
    assert notice.map_urls == ("https://a/joint", "https://a/plain")
    assert notice.facts["external_coinc"] == {"gcn_notice_id": 7, "time_difference": 1.7}
    origins = [
        localize(notice, Settings(), Downloaded(url, alerts.blob())).origin
        for url in notice.map_urls
    ]
    assert origins == ["combined", "downloaded"]
    assert archived(skymap_fits_basic="https://a/old").map_urls == ("https://a/old",)
    assert [archived(HardwareInj=flag).is_test for flag in (0, 1)] == [False, True]


def test_an_ellipses_radius_is_its_longer_axis():
    circle = parse_notice(
        alerts.common(ra_dec_error=[1, 3, 45], containment_probability=0.5)
    ).circle
    assert (circle.radius_deg, circle.containment) == (3, 0.5)


@pytest.mark.parametrize(
    ("payload", "complaint"),
    [
        (b"", "empty"),
        (b"TITLE: GCN/FERMI NOTICE", "neither JSON nor VOEvent"),
        (b'{"superevent_id": "S1', "not valid JSON"),
        (b"<VOEvent><What>", "not valid XML"),
        (b"<html/>", "not a VOEvent"),
        (b"[]", "JSON list"),
        (b'{"a": 1}', "not a notice of any mission"),
        (alerts.lvk(event=None), "has no sky map"),
        (alerts.lvk(time_created="soon"), "time_created"),
        (alerts.lvk("S1\x1b[2J", "RETRACTION"), "control characters"),
        (alerts.gbm(position=(10, 95, 1)), "dec"),
        (alerts.common(ra_dec_error=-1), "radius"),
        *HOSTILE_NOTICES.values(),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_cause(payload, complaint):
    with pytest.raises(BadInputError, match=complaint):
        parse_notice(payload)


def test_limits_are_configurable():
    with pytest.raises(BadInputError, match=r"limits\.message_bytes"):
        parse_notice(alerts.common(), Limits(message_bytes=100))
    with pytest.raises(BadInputError, match=r"limits\.nesting"):
        parse_notice(alerts.common(), Limits(nesting=1))


ODD_VALUES = [None, True, -1, 0, 1e308, 10**400, float("nan"), "", "\0", "x" * 9000, [], {}, [[]]]
ODD_VALUES += [{"a\0": None}, ["9999-12-31T23:59:59-23:00"], "0001-01-01T00:00:00+23:00", "٣"]


def survives(payload):
    try:
        notice = parse_notice(payload)
    except BadInputError:
        return
    message = bare_result(notice).model_dump_json()
    assert "\\u0000" not in message  # PostgreSQL's jsonb could not hold it
    json.loads(message, parse_constant=pytest.fail)
    assert type(notice).model_validate_json(notice.model_dump_json()).event_id == notice.event_id


@pytest.mark.parametrize(
    "seed",
    [
        alerts.lvk(skymap=b"map", external_coinc={"combined_skymap": "bWFw"}),
        alerts.common(healpix_url="x", healpix_file="x", classification={}, alert_tense="test"),
        alerts.common(instrument="GBM", subtype="FINAL_POSITION", containment_probability=0.68),
        alerts.common(mission="SVOM", instrument="GRM", ra_dec_error=[2, 1, 30]),
        alerts.common(rectangular_error_corners=[[0, 0], [1, 0], [1, 1], [0, 1]]),
        alerts.common(mission="IceCube", ref_ID="S1a", coincident_events=[{"event_dt": 1}] * 2),
    ],
    ids=["lvk", "common", "gbm", "svom", "box", "search"],
)
def test_any_value_in_any_place_is_read_or_refused(seed):
    def variants(document):
        for key, value in document.items():
            yield from ({**document, key: odd} for odd in ODD_VALUES)
            yield {name: item for name, item in document.items() if name != key}
            if isinstance(value, dict):
                yield from ({**document, key: inner} for inner in variants(value))

    for variant in variants(json.loads(seed)):
        survives(json.dumps(variant).encode())


def test_damaged_bytes_are_read_or_refused():
    chance = random.Random(1)
    seeds = [alerts.gbm("flight", Most_Likely_Index=4, Most_Likely_Prob=90), alerts.common()]
    seeds += [alerts.swift(61), alerts.icecube(Rev=1, FAR=2), alerts.voevent("a/b#c")]
    seeds += [alerts.svom(209, "MXT", (1, 2, 3), 9), gzip.compress(alerts.common(), mtime=0)]
    for _ in range(4000):
        damaged = bytearray(chance.choice(seeds))
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(damaged))
            patch = chance.choice([b"", b"9" * 30, b"e999", b"-", b"&#0;", b"\xff", b"<a>", b"nan"])
            damaged[place : place + chance.randint(0, 4)] = patch
        survives(bytes(damaged))


@needs_data
def test_real_gbm_notices():
    flight = real("fermi/voevent/545675570_GBM_Flt_Pos_71.xml")
    assert (flight.event_id, flight.classification["GRB"]) == ("GBM545675570", 0.96)
    final = real("fermi/voevent/545675570_GBM_Fin_Pos_14.xml")
    assert final.facts["duration_class"] == "short"
    assert final.event_time == datetime(2018, 4, 17, 16, 32, 45, 650000, UTC)
    assert final.map_urls[0].endswith("/bn180417689/quicklook/glg_healpix_all_bn180417689.fit")
    assert not real("fermi/voevent/546126856_GBM_SubThresh_6.xml").is_test
    assert real("fermi/voevent/99999_GBM_Test_Pos_7.xml").is_test
    assert real("fermi/json/gbm.trigger.final.example.json").event_id == "GBM745121685"


@needs_data
def test_the_trigger_time_gives_the_same_folder_as_the_links():
    paths = sorted(DATA.glob("fermi/stream_2026/*gbm*"))
    assert len(paths) == 150
    for path in paths:
        unlinked = path.read_bytes().replace(b"_URL", b"_gone")
        assert parse_notice(unlinked).map_urls == parse_notice(path.read_bytes()).map_urls


@needs_data
def test_real_notices_of_other_missions():
    found = {(n.event_id, n.source) for n in map(real, DATA.glob("other/*.json"))}
    assert found >= {
        ("EP01709259773", "einstein-probe"),
        ("IceCube137840_57034692", "icecube"),
        ("Swift694215995", "swift"),
    }
    assert real("fermi/stream_2026/793795080_lat_offline_29.xml").event_id == "LAT793795080"
    archived = real("lvk/voevent/S200115j_Initial.xml")
    assert (archived.type, archived.facts["properties"]["HasNS"]) == ("INITIAL", 1)
