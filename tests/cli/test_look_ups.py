"""`show` and `locate`."""

import io
import json
from datetime import UTC, datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from ligo.skymap.postprocess import crossmatch

from tests.support.alerts import blob, gbm, lvk, small_reference, write_csv
from tests.support.data import DATA, needs_data
from tests.support.stored_events import observer_of

SOUTH = blob(197, -23, 10)


def without_map(alert):
    content = json.loads(alert)
    content["event"]["skymap"] = None
    return json.dumps(content).encode()


@pytest.fixture(scope="module")
def observer(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("look-ups")
    with observer_of(cluster, folder, **small_reference(folder)) as observer:
        observer.pipeline.feed(
            lvk("Sold", skymap=SOUTH),
            lvk("Smoved", skymap=SOUTH),
            lvk("Smoved", "UPDATE", seconds=90),
            lvk("Sgone", skymap=SOUTH),
            lvk("Sgone", "RETRACTION", seconds=90),
            lvk("Swide", skymap=blob(205, -20, 20)),
            lvk("Ssouth", skymap=SOUTH),
            gbm("alert"),
            without_map(lvk("Swaits", "EARLYWARNING")),
        )
        observer.pipeline.feed(*(lvk(f"MS{n}", skymap=blob(10, 0)) for n in range(5)))
        observer.pipeline.query(
            "UPDATE events SET updated_at = now() - interval '40 days' WHERE event_id = 'Sold'"
        )
        yield observer


def listed(observer, *words):
    return [line.split()[0] for line in observer.run("show", *words).splitlines()[2:]]


def test_recent_events_are_not_buried_by_test_events(observer):
    real = ["Swaits", "Ssouth", "Swide", "Sgone", "Smoved", "Sold"]
    assert listed(observer) == ["MS4", "MS3", "MS2", *real]
    assert listed(observer, "--tests") == ["MS4", "MS3", "MS2", "MS1", "MS0", *real]
    assert listed(observer, "--limit", 1) == ["MS4", "Swaits"]
    assert "RETRACTED" in observer.run("show")


def test_an_alert_with_no_map_is_shown_as_awaiting_one(observer):
    (row,) = (line for line in observer.run("show").splitlines() if "Swaits" in line)
    assert "a map is awaited" in row
    shown = observer.run("show", "Swaits")
    assert shown.startswith("Swaits: EARLYWARNING; a map is awaited")
    assert "False alarms" in shown
    assert "a map is awaited" in observer.error("show", "Swaits", "--json")


def test_an_events_nature_is_given_in_words(observer):
    alert = json.loads(lvk("Sfaint"))
    alert["event"] |= {
        "far": 1 / (3 * 86400),
        "significant": False,
        "classification": {"Terrestrial": 0.3, "NSBH": 0.7, "BNS": 0},
        "properties": {"HasNS": 0.6},
    }
    (path := observer.folder / "faint.json").write_text(json.dumps(alert))
    assert {
        "  Kind: neutron star–black hole merger (70%), low significance",
        "  Class: NSBH 70%, Terrestrial 30%",
        "  If real: HasNS 60%",
        "  False alarms: 1 per 3 days",
    } < set(observer.run("show", path).splitlines())


def test_the_json_list_is_each_events_latest_result(observer):
    latest = {result["event_id"]: result["revision"] for result in observer.json("show")}
    assert latest.items() >= {"Smoved": 2, "Sgone": 2, "Ssouth": 1}.items()


def test_an_event_is_shown_with_its_revisions(observer):
    result, revisions = observer.run("show", "Smoved").split("Revisions")
    assert result.startswith("Smoved revision 2: UPDATE")
    rows = [line.split()[:2] for line in revisions.strip().splitlines()[2:]]
    assert rows == [["1", "PRELIMINARY"], ["2", "UPDATE"]]


def test_json_is_the_message_as_published(observer):
    (row,) = observer.pipeline.query(
        "SELECT message FROM results JOIN events ON events.id = event_pk "
        "WHERE event_id = 'Smoved' AND results.revision = 1"
    )
    assert observer.run("show", "Smoved", "--revision", 1, "--json") == row.message + "\n"


def test_show_draws_an_earlier_revision_of_a_retracted_event(observer):
    path = observer.folder / "event.pdf"
    assert "--revision" in observer.error("show", "Sgone", "--plot", path)
    observer.run("show", "Sgone", "--revision", 1, "--plot", path)
    assert path.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "words",
    [
        ["197.45", "-23.38"],
        ["13:09:48", "-23:22:48"],
        ["13h09m48s", "-23d22m48s"],
        ["13 09 48", "-23 22 48"],
        ["13", "09", "48", "-23", "22", "48"],
        ["197.45,", "-23.38"],
        ["197.45 -23.38"],
    ],
)
def test_a_position_can_be_typed_in_many_ways(observer, words):
    (found,) = observer.json("locate", *words, "--event", "Ssouth")
    assert (found["ra"], found["dec"]) == pytest.approx((197.45, -23.38))


def test_only_the_latest_regions_of_recent_events_are_searched(observer):
    def events(*words):
        return [found["event_id"] for found in observer.json("locate", *words)]

    assert events(197, -23) == ["Ssouth", "Swide"]
    assert events(197, -23, "--days", 50) == ["Sold", "Ssouth", "Swide"]
    assert events(150, 25) == ["Smoved"]
    assert events(300, 80) == []
    assert "No 90% region" in observer.invoke("locate", 300, 80).stderr
    assert "MS0 (test)" in observer.run("locate", 10, "-0:30:00")


def test_credible_levels_agree_with_ligo_skymap_even_after_pruning(observer):
    places = SkyCoord(197, -23, unit="deg").directional_offset_by(
        np.arange(30) * 137.5 * u.deg, np.linspace(0.3, 16, 30) * u.deg
    )
    names = [f"[bold]AT{number}" for number in range(30)]
    path = write_csv(observer.folder / "at.csv", name=names, ra=places.ra.deg, dec=places.dec.deg)
    expected = crossmatch(Table.read(io.BytesIO(SOUTH))["UNIQ", "PROBDENSITY"], places)

    found = observer.json("locate", path, "--event", "Ssouth")
    assert [each["name"] for each in found] == names
    levels = [each["credible_level"] for each in found]
    assert levels == pytest.approx(expected.searched_prob, abs=0.005)  # tied tiles count together
    assert [each["in_90_region"] for each in found] == list(expected.searched_prob < 0.9)
    assert "[bold]AT29" in observer.run("locate", path, "--event", "Ssouth")

    observer.pipeline.query("DELETE FROM skymaps")
    holding = [each for each in observer.json("locate", path) if each["event_id"] == "Ssouth"]
    assert holding == [each for each in found if each["in_90_region"]]


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["show", "Smove"], "No event is called Smove"),
        (["show", "GBM915170400"], "no result yet"),
        (["show", "Smoved", "--revision", 3], "Its latest is 2"),
        (["show", "--plot", "a.png"], "need an event"),
        (["show", "Smoved", "--plot", "a.doc"], "must end in"),
        (["locate", 10, -91], "off the sky"),
        (["locate", "nan", 0], "nan"),
        (["locate", "ten", "five"], "not a position"),
        (["locate", 1, 2, 3], "Give RA and Dec"),
        (["locate", "absent.csv"], "absent.csv"),
        (["locate", 10, -5, "--evnt", "Ssouth"], "no such option: --evnt"),
        (["locate", 10, -5, "--event", "Sgone"], "was retracted"),
        (["locate", 10, -5, "--revision", 1], "needs --event"),
        (["locate", 10, -5, "--days", "nan"], "--days"),
    ],
)
def test_a_mistake_gets_its_reason(observer, words, reason):
    assert reason in observer.error(*words)


@needs_data
def test_gw170817_leads_to_ngc_4993_and_its_kilonova(cluster, tmp_path):
    skymap = (DATA / "skymaps/GW170817_preliminary-LALInference.fits.gz").read_bytes()
    merger = datetime(2017, 8, 17, 12, 41, 4, tzinfo=UTC)
    catalogs = {"2mrs": {"source": str(DATA / "catalogs/2mrs.csv")}}
    with observer_of(cluster, tmp_path, catalogs=catalogs) as observer:
        (result,) = observer.pipeline.feed(lvk("GW170817", skymap=skymap, event_time=merger))
        (kilonova,) = observer.json("locate", "197.450", "-23.381")

    best = result.catalogs["2mrs"].galaxies[:10]
    positions = SkyCoord([(galaxy.ra, galaxy.dec) for galaxy in best], unit="deg")
    assert positions.separation(SkyCoord(197.449, -23.384, unit="deg")).arcsec.min() < 5
    assert kilonova["event_id"] == "GW170817"
    assert kilonova["in_90_region"]
    assert kilonova["credible_level"] < 0.9
