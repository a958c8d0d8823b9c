"""The Sun, the Moon and a site's zenith over one day, from ERFA's built-in series.

Nothing is downloaded. UT1 is taken as UTC, which moves a window by under a second, and polar
motion and refraction are left out. Directions are unit vectors, one column each, in the apparent
frame of the date (CIRS), about whose z axis the Earth turns. Times are seconds from the start.
"""

import math
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
from numpy.typing import ArrayLike

from skyrank.config.site import Site
from skyrank.healpix.index import Floats

DAY = 86400.0
SIDEREAL_DAY = 86164.0989
"""One turn of the Earth rotation angle, in seconds."""

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
# Right since 2017. A whole minute's error would move the Moon by half an arcminute.
_TT_MINUS_UTC_DAYS = 69.184 / DAY
# Fine enough that straight lines between samples place a rising or setting within a second or two.
_TIMES = np.linspace(0, DAY, 289)
_HOURS = np.linspace(0, DAY, 25)


class Ephemeris:
    """The directions of the `sun`, the `moon` and the `zenith` from a site, at `times`."""

    def __init__(self, site: Site, start: datetime) -> None:
        days = _days_since_j2000(start)
        self.latitude = math.radians(site.latitude)
        self.first_meridian: float = erfa.era00(erfa.DJ00, days) + math.radians(site.longitude)
        """The right ascension that transits at the start, in radians."""
        self.times = _TIMES

        tt = days + _TT_MINUS_UTC_DAYS
        self._to_date = erfa.c2i00b(erfa.DJ00, tt + 0.5)
        position, velocity = _earth(tt + np.array([0.0, 1.0]))
        self._aberration = velocity.mean(axis=0)[:, np.newaxis] / erfa.DC
        sun = _unit(_interpolate(_TIMES, np.array([0, DAY]), -position.T))
        self.sun = _unit(self._to_date @ (sun + self._aberration))

        meridian = self.first_meridian + _TIMES * (math.tau / SIDEREAL_DAY)
        self.zenith = erfa.s2c(meridian, self.latitude).T
        observer = erfa.gd2gc(erfa.WGS84, meridian, self.latitude, site.height).T / erfa.DAU
        moon = self._to_date @ erfa.moon98(erfa.DJ00, tt + _HOURS / DAY)["p"].T
        self.moon = _unit(_interpolate(_TIMES, _HOURS, moon) - observer)

    def apparent(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> Floats:
        """The directions of ICRS positions."""
        icrs = erfa.s2c(np.radians(ra_deg).ravel(), np.radians(dec_deg).ravel()).T
        return _unit(self._to_date @ (icrs + self._aberration))

    def moon_at(self, times: Floats) -> Floats:
        return _interpolate(times, self.times, self.moon)

    def sine_of_altitude(self, body: Floats) -> Floats:
        """The sine of the altitude of `sun` or `moon`, at `times`."""
        return np.asarray((body * self.zenith).sum(axis=0))


def sun_position(time: datetime) -> tuple[float, float]:
    """The Sun's RA and Dec in degrees."""
    ra, dec = erfa.c2s(-_earth(_days_since_j2000(time) + _TT_MINUS_UTC_DAYS)[0])
    return math.degrees(ra) % 360, math.degrees(dec)


def galactic_latitude(ra_deg: ArrayLike, dec_deg: ArrayLike) -> Floats:
    """Degrees, of ICRS positions."""
    return np.asarray(np.degrees(erfa.icrs2g(np.radians(ra_deg), np.radians(dec_deg))[1]))


def _days_since_j2000(time: datetime) -> float:
    return (time - _J2000) / timedelta(days=1)


def _earth(days: ArrayLike) -> tuple[Floats, Floats]:
    """Heliocentric position and velocity, in au and au per day."""
    # The bare ufunc does not warn outside 1900 to 2100. By 3000 it is off by only an arcsecond.
    heliocentric, _, _ = erfa.ufunc.epv00(erfa.DJ00, days)
    return heliocentric["p"], heliocentric["v"]


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(np.einsum("ij,ij->j", vectors, vectors)))


def _interpolate(times: Floats, known_times: Floats, vectors: Floats) -> Floats:
    return np.array([np.interp(times, known_times, component) for component in vectors])
