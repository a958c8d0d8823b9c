"""What the picture holds, and where. How it looks is for people to judge."""

import io
import pickle
import subprocess
import sys
from datetime import UTC, datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text
from mocpy import MOC

from skyrank.healpix.index import NPIX, PIXEL_AREA, index_at
from skyrank.healpix.ranges import contains
from skyrank.outputs.plot import draw, planned_footprints
from skyrank.outputs.plot.panel import Panel
from skyrank.outputs.plot.sky import build_sky
from skyrank.outputs.plot.views import close_up, outline, whole_sky
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.skymap import SkyMap
from tests.support.alerts import blob, lvk, small_reference
from tests.support.pipeline import pipeline

UNIFORM = SkyMap(np.arange(13) * (NPIX // 12), np.full(12, 1 / (4 * np.pi)))
POINT = SkyMap(np.array([0, 4**10, NPIX]), np.array([1 / (4**10 * PIXEL_AREA), 0]))

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def ranked(cluster, tmp_path_factory):
    config = small_reference(tmp_path_factory.mktemp("picture"))
    with cluster.database() as url, pipeline(url, **config) as running:
        (result,) = running.feed(lvk())
        result.telescopes["scope"].plan[-1].id = "since removed"
        with running.engine.connect() as connection:
            return result, read_skymap(blob()), planned_footprints(connection, result)


def texts(*arguments):
    return {text.get_text() for text in build_sky(*arguments)[0].findobj(Text)}


def panel_of(view):
    return Panel(Figure(figsize=(2.5, 2.5), dpi=100), (0, 0, 1, 1), view)


def mixture(*parts):
    """Pairs of a weight and a map."""
    bounds = np.unique(np.concatenate([skymap.bounds for _, skymap in parts]))
    density = sum(weight * each.probdensity[each.tiles_at(bounds[:-1])] for weight, each in parts)
    return SkyMap(bounds, density)


def test_footprints_come_in_the_order_of_the_plan(ranked):
    result, _, footprints = ranked
    *kept, removed = footprints["scope"]
    assert removed.size == 0
    for pointing, edges in zip(result.telescopes["scope"].plan, kept, strict=False):
        field = MOC.from_depth29_ranges(29, edges.reshape(-1, 2).astype(np.uint64))
        centre = SkyCoord(pointing.ra, pointing.dec, unit="deg")
        assert field.barycenter().separation(centre).deg < 0.05


def test_neither_the_commands_nor_the_daemon_nor_an_alert_import_the_drawing_libraries(
    cluster, tmp_path
):
    script = f"""
import sys, skyrank.cli, skyrank.daemon.wiring, skyrank.outputs.plot
from tests.support.alerts import gbm, lvk
from tests.support.pipeline import pipeline
with pipeline(sys.argv[1], **{small_reference(tmp_path)!r}) as running:
    assert len(running.feed(lvk(), gbm())) == 2
print(*sys.modules)
"""
    with cluster.database() as url:
        loaded = subprocess.check_output([sys.executable, "-c", script, url], text=True).split()
    assert "skyrank.events.assembly.result" in loaded
    assert not {"ligo.skymap", "matplotlib", "mocpy"} & set(loaded)


def test_the_picture_names_what_it_shows(ranked):
    result, skymap, _ = ranked
    covered = result.telescopes["scope"].plan[-1].cumulative_probability
    assert texts(*ranked) >= {
        "S300101a",
        f"90% region: {skymap.credible_area_deg2(0.9):.0f} deg²",
        f"scope: 20 fields, {covered:.0%}",
        f"#1 {result.catalogs['gal'].galaxies[0].name}",
        "Sun",
        "Galactic plane",
    }


def test_labels_are_placed_with_the_sun_on_the_far_side(ranked):
    result = ranked[0].model_copy(update={"event_time": datetime(2030, 2, 20, tzinfo=UTC)})
    best = result.catalogs["gal"].galaxies[0]
    assert texts(result, *ranked[1:]) >= {"1", f"#1 {best.name}"}


def test_the_same_arguments_give_the_same_png_after_pickling(ranked):
    picture = draw(*ranked)
    assert imread(io.BytesIO(picture)).shape[1] == 1200
    assert draw(*pickle.loads(pickle.dumps(ranked))) == picture


def test_outside_text_is_not_tex(ranked):
    result = ranked[0].model_copy(
        deep=True, update={"event_id": r"$\nonsense{$ 星" + "\x1b\n" * 99}
    )
    result.catalogs["gal"].galaxies[0].name = "$a^^b$"
    result.telescopes["_$x__y$"] = result.telescopes["scope"]
    assert b"$a^^b$" in draw(result, ranked[1], ranked[2], "svg")


@pytest.mark.parametrize("skymap", [UNIFORM, POINT], ids=["uniform", "point"])
def test_a_bare_result_is_drawn_on_an_extreme_map(ranked, skymap):
    bare = ranked[0].model_copy(update={"telescopes": {}, "catalogs": {}, "event_time": None})
    assert draw(bare, skymap, {}).startswith(b"\x89PNG")


@pytest.mark.parametrize(("ra", "dec"), [(150, 25), (0, 5), (359, -40), (40, 90), (200, -87)])
def test_a_close_up_fits_the_region_with_east_to_the_left(ra, dec):
    skymap = read_skymap(blob(ra, dec, 8))
    view = panel_of(close_up(skymap))
    wcs = view.axes.wcs
    indices = index_at(*wcs.pixel_to_world_values(*np.indices(wcs.pixel_shape)))
    inside = contains(skymap.credible_region(0.9), indices)
    assert 0.3 < inside.mean() < 0.45
    assert inside.sum() == inside[5:-5, 5:-5].sum()
    assert wcs.wcs.cdelt[1] ** 2 * inside.sum() == pytest.approx(np.pi * 8**2, rel=0.05)
    centre = SkyCoord(*wcs.wcs.crval, unit="deg")
    north, east = (centre.directional_offset_by(angle * u.deg, 0.01 * u.deg) for angle in (0, 90))
    (x, y), (_, north_y), (east_x, _) = (
        view.project(each.ra.deg, each.dec.deg) for each in (centre, north, east)
    )
    assert north_y > y
    assert east_x < x


def test_a_large_region_gets_the_whole_sky_and_is_not_cut_in_two():
    assert close_up(UNIFORM) is None
    for ra, centre in [(0, 0), (180, 180), (90, 180)]:
        skymap = read_skymap(blob(ra, 0, 60))
        assert close_up(skymap) is None
        view = panel_of(whole_sky(skymap))
        assert view.axes.wcs.wcs.crval[0] == centre
        assert view.probability(skymap) == pytest.approx(1, abs=0.01)


def test_a_small_region_in_two_parts_shows_the_main_one_and_says_so(ranked):
    skymap = mixture((0.7, read_skymap(blob(150, 25, 3))), (0.3, read_skymap(blob(330, -25, 3))))
    remarks = [text for text in texts(ranked[0], skymap, {}) if "Main part" in text]
    assert remarks in ([f"Main part only: {n}% of the probability"] for n in (69, 70))


@pytest.mark.parametrize(("ra", "dec"), [(0, 0), (10, 89)])
def test_an_outline_follows_the_rim_of_its_field(ra, dec):
    centre = SkyCoord(ra, dec, unit="deg")
    cone = MOC.from_cone(centre.ra, centre.dec, radius=3 * u.deg, max_depth=11)
    rim = SkyCoord(*outline(cone.to_depth29_ranges.astype(np.int64).ravel()), unit="deg")
    assert centre.separation(rim).deg == pytest.approx(3, abs=0.08)
