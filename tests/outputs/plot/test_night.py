"""The night's picture, and schedules and hosts in the sky's."""

import io

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.time import Time
from astropy.utils import iers
from matplotlib import dates
from matplotlib.image import imread
from matplotlib.text import Text

from skyrank.outputs.plot import night_picture, planned_footprints, sky_picture
from skyrank.outputs.plot.night import build_night
from skyrank.outputs.plot.sky import build_sky
from skyrank.skymaps.fits import read_skymap
from tests.support.alerts import blob, lvk
from tests.support.stored_events import PALOMAR, observatory, observer_of


@pytest.fixture(scope="module")
def observer(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with observer_of(cluster, folder, **observatory(folder)) as observer:
        yield observer


@pytest.fixture(scope="module")
def ranked(observer):
    (result,) = observer.pipeline.feed(lvk())
    with observer.pipeline.engine.connect() as connection:
        return result, read_skymap(blob()), planned_footprints(connection, result)


@pytest.fixture(scope="module")
def night(observer, ranked):
    sites = {name: each.site for name, each in observer.pipeline.settings.telescopes.items()}
    return build_night(ranked[0], sites)


def altitudes(target, days):
    """By astropy, at Palomar."""
    site = EarthLocation(PALOMAR["longitude"] * u.deg, PALOMAR["latitude"] * u.deg)
    times = Time(dates.num2date(days))
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        body = get_body(target, times, site) if isinstance(target, str) else target
        return body.transform_to(AltAz(obstime=times, location=site)).alt.deg


def line(axes, start_of_label):
    (found,) = (e for e in axes.lines if e.get_label().strip("\u200b").startswith(start_of_label))
    return found.get_xydata().T


@pytest.mark.filterwarnings("ignore::erfa.ErfaWarning", "ignore:Tried to get polar motions")
def test_the_moon_twilight_and_exposures_stand_where_astropy_puts_them(ranked, night):
    axes, schedule = night.axes[0], ranked[0].telescopes["scope"].schedule
    days, moon = line(axes, "Moon")[:, ::30]
    assert moon == pytest.approx(altitudes("moon", days), abs=0.1)

    marks = np.hstack([each.get_xydata().T for each in axes.lines if each.get_ls() == "None"])
    days, marked = marks[:, marks[0].argsort()]
    fields = SkyCoord([(each.ra, each.dec) for each in schedule], unit="deg")
    assert marked == pytest.approx(altitudes(fields, days), abs=0.5)

    days = days[0] + np.linspace(0.1, 0.45, 40)
    points = np.column_stack([days, np.full(40, 45)])
    shades = sum(each.get_paths()[0].contains_points(points) * 1 for each in axes.collections)
    assert list(shades) == list(np.digitize(altitudes("sun", days), [-18, -12, -6, 0]))
    assert set(shades) == {0, 1, 2, 3, 4}


def test_coverage_climbs_as_the_message_says(ranked, night):
    result, axes = ranked[0], night.axes[-1]
    scope, narrow = (result.telescopes[name].schedule for name in ("scope", "narrow"))
    days, covered = line(axes, "scope")[:, 1:-1]
    assert days == pytest.approx(dates.date2num([each.end for each in scope]), abs=1e-6)
    assert covered == pytest.approx([each.cumulative_probability for each in scope], abs=1e-5)
    hosts = [each.cumulative_host_probability for each in narrow]
    assert line(axes, "narrow, the host")[1, 1:-1] == pytest.approx(hosts, abs=1e-5)
    total = result.networks["pair"].covered_probability
    assert line(axes, "Network pair")[1, [0, -1]] == pytest.approx([0, total], abs=1e-4)


@pytest.mark.parametrize("schedule", [None, []])
def test_a_night_with_nothing_to_do_is_drawn_and_one_with_no_site_is_not(
    observer, ranked, schedule
):
    idle = ranked[0].telescopes["scope"].model_copy(update={"schedule": schedule, "plan": []})
    result = ranked[0].model_copy(update={"telescopes": {"scope": idle}})
    picture = night_picture(result, observer.pipeline.settings.telescopes, "svg")
    assert (b"nothing planned" if schedule is None else b"nothing scheduled") in picture
    assert night_picture(result, {}) is None


def test_show_and_rank_draw_the_night(observer, ranked):
    (alert := observer.folder / "alert.json").write_bytes(lvk())
    for words in (["show", "S300101a"], ["rank", alert]):
        observer.run(*words, "--plot-night", path := observer.folder / f"{words[0]}.png")
        assert imread(path).shape[1] == 1200


def test_the_sky_shows_schedules_free_pointings_and_hosts(ranked):
    result, _, footprints = ranked
    scope, narrow = (result.telescopes[name].schedule for name in ("scope", "narrow"))
    assert len(footprints["scope"]) == len(scope) / 2
    assert len(footprints["narrow"]) == len(narrow)
    assert all(edges.size for edges in footprints["narrow"])
    texts = " | ".join(text.get_text() for text in build_sky(*ranked)[0].findobj(Text))
    assert f"scope: {len(scope) // 2} scheduled, " in texts
    assert f"narrow: {len(narrow)} scheduled, host " in texts
    assert f"#1 {result.catalogs['gal'].galaxies[0].name}\nhost: " in texts


def test_a_dark_picture_says_where_its_galaxies_and_pointings_are(ranked):
    result, skymap, _ = ranked
    picture = sky_picture(result.model_copy(update={"telescopes": {}}), skymap, {}, dark=True)
    pixels = (imread(io.BytesIO(picture.content))[..., :3] * 255).round()
    assert pixels.shape[:2] == (picture.height, picture.width)
    assert list(pixels[0, 0]) == [0x14, 0x16, 0x1A]
    for rank in range(1, 11):
        x, y = picture.galaxies["gal"][rank]
        assert list(pixels[int(y * picture.height), int(x * picture.width)]) == [0xE8, 0xE8, 0xEC]
