"""Every export, read back by the library that an observer would use."""

import csv
import io
import json
from datetime import datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.utils import iers
from astropy.wcs import WCS
from mocpy import MOC
from regions import Regions

from skyrank.config.site import Site
from skyrank.planning.windows import Night
from tests.support.alerts import blob, lvk, random_sky, small_reference, write_csv
from tests.support.stored_events import PALOMAR, observer_of

EVENT = "S300101a"
FORMATS = {"csv": "ascii.csv", "ecsv": "ascii.ecsv", "vot": "votable"}
ODD_NAMES = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", 'a "b", c', "#1", "Ñandú <&> 星", "007"]
# Two chips drawn in opposite senses that share a corner, and a hole in the first.
CAMERA = """icrs
polygon(0,0, 3,0, 3,2, 0,2)
polygon(0,0, 0,-1, 357,-1, 357,0)
-box(2,1,0.5,0.5,0)
"""


@pytest.fixture(scope="module")
def galaxies():
    random = np.random.default_rng(2)
    ra, dec = random_sky(random, 20_000)
    distance = np.where(random.random(len(ra)) < 0.2, np.nan, random.uniform(10, 300, len(ra)))
    return Table({"name": [f"G{n}" for n in range(len(ra))], "ra": ra, "dec": dec, "d": distance})


@pytest.fixture(scope="module")
def observer(cluster, tmp_path_factory, galaxies):
    folder = tmp_path_factory.mktemp("export")
    config = small_reference(folder)
    config["telescopes"]["scope"]["site"] = PALOMAR
    (folder / "camera.reg").write_text(CAMERA)
    turned = {"id": ['"a}; point(1,1) #"', "b"], "ra": [150, 154], "dec": [25, 27]}
    corners = {"ra1": 149, "dec1": 24, "ra2": 152, "dec2": 26, "ra3": 152, "dec3": 24}
    corners = {key: [value] for key, value in (corners | {"ra4": 149, "dec4": 26}).items()}
    config["telescopes"] |= {
        "camera": {
            "fields": write_csv(folder / "turned.csv", **turned, position_angle=[30, 0]),
            "footprint": str(folder / "camera.reg"),
        },
        "corners": {"fields": write_csv(folder / "corners.csv", id=[1], **corners)},
    }
    odd = Table({"ra": 150 + np.arange(8.0), "dec": [25.0] * 8, "name": ODD_NAMES})
    odd.write(folder / "odd.ecsv")
    columns = dict(zip(["name", "ra", "dec", "distance_mpc"], galaxies.itercols(), strict=True))
    config["catalogs"] = {
        "gal": {"source": write_csv(folder / "many.csv", **columns)},
        "odd": {"source": str(folder / "odd.ecsv")},
    }
    config["ranking"] = {"max_fields": 12, "max_galaxies": 30, "max_pointings": 6}
    with observer_of(cluster, folder, **config) as observer:
        observer.pipeline.feed(
            lvk(skymap=blob(155, 20)),
            lvk(kind="UPDATE", seconds=90),
            lvk("Sfar", skymap=blob(20, -70, 0.01)),
            lvk("Sgone"),
            lvk("Sgone", "RETRACTION", seconds=90),
        )
        yield observer


@pytest.fixture(scope="module")
def message(observer):
    return observer.json("show", EVENT)[0]


def read(observer, *words, suffix="ecsv", event=EVENT):
    path = observer.folder / f"out.{suffix}"
    assert observer.run("export", event, *words, "-o", path) == ""
    options = {"use_names_over_ids": True} if suffix == "vot" else {"encoding": "utf-8"}
    return Table.read(path, format=FORMATS[suffix], **options)


def assert_same(table, entries):
    assert len(table) == len(entries) > 0
    for row, entry in zip(table, entries, strict=True):
        window = entry.get("window") or {}
        renamed = {f"window_{key}": window.get(key) for key in ("start", "end")}
        for key, value in (entry | window | renamed).items():
            if key in ("window", "start", "end") or (value is None and key not in table.colnames):
                continue
            cell = None if row[key] is np.ma.masked or row[key] == "" else row[key]
            assert (str(cell) if key == "id" else cell) == value, key


@pytest.mark.parametrize("suffix", FORMATS)
def test_tables_hold_exactly_the_messages_values(observer, message, suffix):
    scope = message["telescopes"]["scope"]
    assert all(pointing["window"] for pointing in scope["plan"])
    for product in ("fields", "plan"):
        assert_same(read(observer, product, "--telescope", "scope", suffix=suffix), scope[product])
    table = read(observer, "galaxies", "--catalog", "gal", suffix=suffix)
    assert_same(table, message["catalogs"]["gal"]["galaxies"])
    if suffix != "csv":
        units = [table[name].unit for name in ("ra", "distance_mpc", "probdensity_vol")]
        assert units == [u.deg, u.Mpc, u.Mpc**-3]
        assert table["probdensity"].unit == 1 / u.sr


@pytest.mark.parametrize("suffix", ["ecsv", "vot"])
def test_odd_names_and_unknown_distances_survive(observer, message, suffix):
    table = read(observer, "galaxies", "--catalog", "odd", suffix=suffix)
    assert sorted(table["name"]) == sorted(ODD_NAMES)
    assert table["distance_mpc"].mask.all()
    assert_same(table, message["catalogs"]["odd"]["galaxies"])


def test_a_spreadsheet_finds_no_formula(observer):
    text = observer.run("export", EVENT, "galaxies", "--catalog", "odd")
    names = {row["name"] for row in csv.DictReader(io.StringIO(text))}
    assert names == {f"'{name}" for name in ODD_NAMES[:4]} | set(ODD_NAMES[4:])


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_empty_list_is_a_table_with_no_rows(observer, suffix):
    table = read(observer, "galaxies", "--telescope", "scope", suffix=suffix, event="Sfar")
    assert len(table) == 0
    assert {"name", "ra", "best_airmass"} <= set(table.colnames)


def test_every_telescope_is_exported_unless_one_is_named(observer, message):
    names = [name for name, part in message["telescopes"].items() for _ in part["fields"]]
    assert list(read(observer, "fields")["telescope"]) == names


def test_the_region_is_the_densest_90_percent(observer):
    observer.run("export", EVENT, "region", "-o", path := observer.folder / "region.fits")
    tiles = Table.read(io.BytesIO(blob()))
    tiles.sort("PROBDENSITY", reverse=True)
    level = (np.log2(tiles["UNIQ"] / 4) // 2).astype(np.uint8)
    running = np.cumsum(tiles["PROBDENSITY"] * np.pi / 3 / 4.0**level)
    inside = (
        tiles["PROBDENSITY"] >= tiles["PROBDENSITY"][np.searchsorted(running / running[-1], 0.9)]
    )
    cells = tiles["UNIQ"] - 4 * 4 ** level.astype(np.int64)
    expected = MOC.from_healpix_cells(np.array(cells[inside]), np.array(level[inside]), 29)
    assert np.array_equal(MOC.from_fits(path).to_depth29_ranges, expected.to_depth29_ranges)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::erfa.ErfaWarning")
@iers.conf.set_temp("auto_download", False)  # ligo.skymap turns the date into GPS seconds
def test_the_map_is_the_one_ranked_and_ligo_skymap_plots_it(observer, message):
    from ligo.skymap.io import read_sky_map
    from ligo.skymap.tool import ligo_skymap_plot

    observer.run("export", EVENT, "map", "-o", path := observer.folder / "map.fits")
    sent, written = Table.read(io.BytesIO(blob())), read_sky_map(str(path), moc=True)
    sent.sort("UNIQ")
    assert list(written["UNIQ"]) == list(sent["UNIQ"])
    for name in ("PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"):
        assert np.allclose(written[name], sent[name], rtol=1e-9, atol=0)
    assert written.meta["objid"] == EVENT
    assert written.meta["distmean"] == pytest.approx(message["skymap"]["distance_mpc"]["mean"])
    assert observer.json("rank", path)[0]["event_time"] == message["event_time"]
    picture = observer.folder / "map.png"
    ligo_skymap_plot.main([str(path), "-o", str(picture), "--contour", "90", "--dpi", "40"])
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_all_galaxies_are_those_in_the_region_even_after_pruning(observer, message, galaxies):
    observer.run("export", EVENT, "region", "-o", path := observer.folder / "region.fits")
    inside = MOC.from_fits(path).contains_skycoords(
        SkyCoord(galaxies["ra"], galaxies["dec"], unit="deg")
    )
    listed = message["catalogs"]["gal"]
    table = read(observer, "galaxies", "--catalog", "gal", "--all")
    assert len(table) == listed["count"] > len(listed["galaxies"])
    assert set(table["name"]) == set(galaxies["name"][inside])
    assert_same(table[:30], listed["galaxies"])

    observer.pipeline.query("DELETE FROM skymaps")
    again = read(observer, "galaxies", "--catalog", "gal", "--all")
    assert list(again["name"]) == list(table["name"])
    assert observer.pipeline.query("SELECT * FROM skymaps") == []


def test_all_fields_continue_the_messages_list(observer, message):
    table = read(observer, "fields", "--telescope", "scope", "--all")
    assert len(table) > 50
    assert_same(table[:12], message["telescopes"]["scope"]["fields"])


@pytest.mark.parametrize("at", [None, "2030-03-01T12:00:00Z"])
def test_galaxies_get_windows(observer, message, at):
    table = read(observer, "galaxies", "--telescope", "scope", *(["--at", at] if at else []))
    start = datetime.fromisoformat(at or message["telescopes"]["scope"]["windows_from"])
    windows = Night(Site(**PALOMAR), start).windows(table["ra"], table["dec"])
    assert_same(table, [{"window": json.loads(each.model_dump_json())} for each in windows])


def test_another_night_has_another_plan(observer):
    spring = read(observer, "plan", "--telescope", "scope", "--at", "2030-03-01")
    assert {start[:10] for start in spring["window_start"]} == {"2030-03-01"}
    assert len(read(observer, "plan", "--telescope", "scope", "--at", "2030-08-20")) == 0


def test_an_earlier_revision_can_be_exported(observer):
    (first,) = observer.json("show", EVENT, "--revision", 1)
    table = read(observer, "plan", "--telescope", "scope", "--revision", 1)
    assert table.meta == {"event_id": EVENT, "revision": 1}
    assert_same(table, first["telescopes"]["scope"]["plan"])


def footprints(observer, *words):
    return Regions.parse(observer.run("export", EVENT, "footprints", *words), format="ds9")


def assert_vertices(region, expected):
    assert len(region.vertices) == len(expected)
    assert expected.match_to_catalog_sky(region.vertices)[1].arcsec.max() < 0.01


def test_footprints_are_the_plans_fields(observer, message):
    plan = message["telescopes"]["scope"]["plan"]
    regions = footprints(observer, "--telescope", "scope")
    assert [region.meta["tag"] for region in regions] == [[f"scope {p['id']}"] for p in plan]
    half = np.degrees(np.tan(np.radians(2.5)))
    for region, pointing in zip(regions, plan, strict=True):
        plane = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"})
        plane.wcs.crval = pointing["ra"], pointing["dec"]
        corners = plane.wcs_pix2world(half * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]), 1)
        assert_vertices(region, SkyCoord(corners, unit="deg"))
    assert len(footprints(observer, "--telescope", "scope", "--all")) > 50


def test_footprints_keep_chips_holes_and_position_angle(observer):
    regions = footprints(observer, "--telescope", "camera")
    turned = [region for region in regions if region.meta["tag"] != ["camera b"]]
    assert len(regions) == 6  # and so no point, which the first field's id tries to add
    assert [bool(region.meta.get("include", True)) for region in turned] == [True, True, False]
    origin, centre = SkyCoord(0, 0, unit="deg"), SkyCoord(150, 25, unit="deg")
    for region, drawn in zip(turned[:2], Regions.parse(CAMERA, format="ds9"), strict=False):
        bearing = origin.position_angle(drawn.vertices) + 30 * u.deg
        expected = centre.directional_offset_by(bearing, origin.separation(drawn.vertices))
        assert_vertices(region, expected)


def test_a_field_given_by_its_corners_does_not_cross_itself(observer):
    (region,) = footprints(observer, "--telescope", "corners")
    assert_vertices(region, SkyCoord([149, 152, 152, 149], [24, 24, 26, 26], unit="deg"))
    steps = np.diff([region.vertices.ra.deg, region.vertices.dec.deg]).round(5)
    assert (steps == 0).any(axis=0).all()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["S300101", "plan"], "No event is called S300101"),
        (["Sgone", "plan"], "was retracted"),
        ([EVENT, "plan", "--revision", 10**20], "Its latest is 2"),
        ([EVENT, "plan", "--telescope", "x"], "it has scope, camera, corners"),
        ([EVENT, "galaxies", "--catalog", "x"], "it has gal, odd"),
        ([EVENT, "galaxies", "--telescope", "x"], "No telescope x"),
        ([EVENT, "galaxies", "--telescope", "camera"], "telescopes.camera.site"),
        ([EVENT, "galaxies", "--at", "now"], "--at needs --telescope"),
        ([EVENT, "plan", "--telescope", "camera", "--at", "now"], "--at needs a site"),
        ([EVENT, "plan", "--at", "tonight"], "not a time"),
        ([EVENT, "plan", "--all"], "--all does not apply"),
        ([EVENT, "plan", "-o", "plan.xlsx"], "csv (.csv) or ecsv"),
        ([EVENT, "region", "--format", "csv"], "fits (.fits)"),
        ([EVENT, "plan", "-o", "no/such/folder.csv"], "No such file"),
    ],
)
def test_a_mistake_gets_its_reason(observer, words, reason):
    assert reason in observer.error("export", *words)
