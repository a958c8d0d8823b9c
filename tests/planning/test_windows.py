"""Windows against astropy's full calculation, stepped through the day."""

import socket
from datetime import UTC, datetime, timedelta, timezone

import astropy.units as u
import astropy_healpix
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from skyrank.config.site import Site
from skyrank.errors import BadInputError
from skyrank.healpix.index import NPIX, PIXEL_AREA
from skyrank.planning.ephemeris import sun_position
from skyrank.planning.windows import Night
from skyrank.skymaps.skymap import SkyMap

PALOMAR = Site(latitude=33.357, longitude=-116.860, height=1712)
TOLOLO = Site(latitude=-30.169, longitude=-70.806, height=2207)
SOUTH_POLE = Site(latitude=-90, longitude=0, height=2835)
TROMSO = Site(
    latitude=69.6,
    longitude=18.9,
    min_altitude_deg=15,
    max_sun_altitude_deg=-12,
    min_moon_separation_deg=45,
)
MOUNTED = PALOMAR.model_copy(
    update={
        "max_altitude_deg": 70,
        "dec_range_deg": (-15, 75),
        "hour_angle_range_deg": (-50, 35),
        "min_galactic_latitude_deg": 10,
    }
)
SECONDS = np.arange(0, 86401, 10)

astropy_doubts_the_date = pytest.mark.filterwarnings(
    "ignore::erfa.ErfaWarning", "ignore::astropy.utils.exceptions.AstropyWarning"
)


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    def refuse(*_):
        raise AssertionError("the network was used")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
    ):
        yield


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def anywhere(count):
    random = np.random.default_rng(count)
    return random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))


class Astropy:
    """Altitudes and Moon separations every ten seconds, splined from half-hourly AltAz frames."""

    def __init__(self, site, start):
        self.site = site
        self.knots = np.arange(0, 86401, 1800)
        place = EarthLocation(lon=site.longitude, lat=site.latitude, height=site.height)
        times = Time(start) + self.knots * u.s
        self.frame = AltAz(obstime=times, location=place)
        moon = get_body("moon", times, place)
        self.moon_at_noon = SkyCoord(moon.ra[24], moon.dec[24])
        self.moon = self.track(moon)
        self.sun_altitude = self.altitude(self.track(get_body("sun", times, place)))

    def track(self, body):
        seen = body.transform_to(self.frame).represent_as("unitspherical").to_cartesian()
        vectors = CubicSpline(self.knots, seen.xyz.value, axis=-1)(SECONDS)
        return vectors / np.linalg.norm(vectors, axis=0)

    def altitude(self, track):
        return np.degrees(np.arcsin(track[2]))

    def windows(self, targets):
        """Each target's window, or "grazing" if half an arcminute on a limit would change it."""
        tracks = self.track(targets[:, np.newaxis])
        separations = np.degrees(np.arccos(np.einsum("int,it->nt", tracks, self.moon)))
        rows = zip(self.altitude(tracks), separations, self.room(targets, tracks), strict=True)
        for row in rows:
            tight, exact, loose = (self.window(*row, margin) for margin in (0.008, 0, -0.008))
            if tight and loose and np.allclose(tight[:2], loose[:2], atol=600):
                yield exact
            else:
                yield "grazing" if loose else None

    def room(self, targets, tracks):
        """By how many degrees each target is within the mount's and the Galactic limits."""
        site, (north, east, up) = self.site, tracks
        tilt = np.radians(site.latitude)
        hour_angle = np.degrees(np.arctan2(-east, up * np.cos(tilt) - north * np.sin(tilt)))
        room = np.full(hour_angle.shape, np.inf)
        for values, limits in [
            (hour_angle, site.hour_angle_range_deg),
            (self.altitude(tracks), site.max_altitude_deg and (-90, site.max_altitude_deg)),
            (targets.dec.deg[:, None], site.dec_range_deg),
            (abs(targets.galactic.b.deg[:, None]), (site.min_galactic_latitude_deg, 91)),
        ]:
            if limits:
                room = np.minimum(room, np.minimum(values - limits[0], limits[1] - values))
        return room

    def window(self, altitude, separation, room, margin):
        moon_is_down = self.altitude(self.moon) < -margin
        good = (
            (altitude > self.site.min_altitude_deg + margin)
            & (room > margin)
            & (self.sun_altitude < self.site.max_sun_altitude_deg - margin)
            & (moon_is_down | (separation > self.site.min_moon_separation_deg + margin))
        )
        if not good.any():
            return None
        first = good.argmax()
        last = first + np.append(good[first:], False).argmin() - 1
        inside = slice(first, last + 1)
        airmass = 1 / np.sin(np.radians(altitude[inside].max()))
        return SECONDS[first], SECONDS[last], airmass, separation[inside].min()


@astropy_doubts_the_date
@pytest.mark.parametrize(
    ("site", "start"),
    [
        pytest.param(PALOMAR, utc(2030, 1, 19, 20), id="Palomar, full Moon"),
        pytest.param(PALOMAR, utc(2030, 3, 11, 7, 31, 12, 345678), id="Palomar, from midnight"),
        pytest.param(MOUNTED, utc(2030, 3, 1, 20), id="Palomar, a mount's limits"),
        pytest.param(TOLOLO, utc(2030, 7, 9, 15), id="Tololo, setting Moon"),
        pytest.param(TOLOLO, utc(2030, 4, 23, 2), id="Tololo, rising Moon"),
        pytest.param(SOUTH_POLE, utc(2030, 6, 15), id="South Pole, polar night"),
        pytest.param(SOUTH_POLE, utc(2030, 7, 29, 12), id="South Pole, Moon down"),
        pytest.param(TROMSO, utc(2030, 12, 10, 3), id="Tromso, own limits"),
    ],
)
def test_windows_agree_with_astropy(site, start):
    reference = Astropy(site, start)
    offsets = site.min_moon_separation_deg + np.linspace(-7, 7, 40)
    by_the_moon = reference.moon_at_noon.directional_offset_by(
        np.arange(40) * 137.5 * u.deg, offsets * u.deg
    )
    ra, dec = anywhere(60)
    ra, dec = np.append(ra, by_the_moon.ra.deg), np.append(dec, by_the_moon.dec.deg)

    expected = list(reference.windows(SkyCoord(ra, dec, unit="deg")))
    found = Night(site, start).windows(ra, dec)

    assert expected.count("grazing") <= 5
    assert sum(window is not None for window in found) >= 10
    for window, truth in zip(found, expected, strict=True):
        if truth is None:
            assert window is None
        elif truth != "grazing":
            assert (window.start - start).total_seconds() == pytest.approx(truth[0], abs=30)
            assert (window.end - start).total_seconds() == pytest.approx(truth[1], abs=30)
            assert window.best_airmass == pytest.approx(truth[2], rel=0.003)
            assert window.moon_separation_deg == pytest.approx(truth[3], abs=0.05)


@astropy_doubts_the_date
def test_the_sun_is_where_astropy_has_it():
    time = utc(2030, 8, 17, 12, 41)
    sun = get_body("sun", Time(time))
    assert sun_position(time) == pytest.approx((sun.ra.deg, sun.dec.deg), abs=0.01)


def test_polar_day_has_no_windows():
    night = Night(SOUTH_POLE, utc(2030, 12, 21))
    assert night.windows(*anywhere(50)) == [None] * 50
    assert not night.observable(*anywhere(50)).any()


def test_a_window_in_polar_night_is_the_whole_24_hours():
    start = datetime(2030, 6, 21, 3, 4, 5, 678, tzinfo=timezone(timedelta(hours=12)))
    (window,) = Night(SOUTH_POLE, start).windows([10], [-90])
    assert (window.start, window.end) == (start, start + timedelta(days=1))
    assert window.best_airmass == 1


def test_no_positions_give_no_windows():
    night = Night(PALOMAR, utc(2030, 1, 19))
    assert night.windows([], []) == []
    assert night.observable([], []).shape == (0,)


def test_the_last_day_of_the_calendar_is_refused():
    with pytest.raises(BadInputError, match="calendar"):
        Night(PALOMAR, utc(9999, 12, 31, 1))


@pytest.mark.filterwarnings("error")
@given(
    site=st.builds(
        Site,
        latitude=st.floats(-90, 90),
        longitude=st.floats(-180, 360),
        min_altitude_deg=st.floats(1, 89),
        max_sun_altitude_deg=st.floats(-30, 90),
        min_moon_separation_deg=st.floats(0, 90),
    ),
    start=st.datetimes(max_value=datetime(9999, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
)
def test_exactly_the_observable_positions_have_a_window(site, start):
    night = Night(site, start)
    ra, dec = anywhere(200)
    dec[:2] = -90, 90
    windows = night.windows(ra, dec)

    assert [window is not None for window in windows] == night.observable(ra, dec).tolist()
    worst_airmass = 1 / np.sin(np.radians(site.min_altitude_deg))
    for window in filter(None, windows):
        assert start <= window.start <= window.end <= start + timedelta(days=1)
        assert 1 <= window.best_airmass <= worst_airmass + 0.001


def test_the_pole_reaches_a_quarter_of_a_uniform_map_of_twelve_tiles():
    uniform = SkyMap(np.arange(13) * (NPIX // 12), np.full(12, 1 / (4 * np.pi)))
    site = SOUTH_POLE.model_copy(update={"min_moon_separation_deg": 0})
    reachable = Night(site, utc(2030, 6, 21)).reachable_probability(uniform)
    assert reachable == pytest.approx((1 - np.sin(np.radians(30))) / 2, abs=0.003)


@pytest.mark.parametrize("site", [PALOMAR, TOLOLO])
def test_reachable_probability_is_the_sum_over_observable_pixels(site):
    pixels = np.arange(12 * 128**2)
    sky = SkyCoord(*astropy_healpix.healpix_to_lonlat(pixels, 128, order="nested"))
    distance = sky.separation(SkyCoord(100, -20, unit="deg")).deg
    probability = np.exp(-0.5 * (distance / 25) ** 2) * (distance < 60)
    probability /= probability.sum()
    step = NPIX // len(pixels)
    skymap = SkyMap(np.arange(len(pixels) + 1) * step, probability / (step * PIXEL_AREA))

    night = Night(site, utc(2030, 4, 10))
    expected = probability[night.observable(sky.ra.deg, sky.dec.deg)].sum()
    assert 0.05 < expected < 0.95
    assert night.reachable_probability(skymap) == pytest.approx(expected, abs=0.003)
