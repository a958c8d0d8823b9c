"""What pointings hold and whether exposures are legal, from healpy, SciPy and astropy alone."""

from collections import defaultdict
from datetime import timedelta
from itertools import pairwise

import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, HADec, SkyCoord, get_body
from astropy.coordinates.erfa_astrom import ErfaAstromInterpolator, erfa_astrom
from astropy.time import Time
from astropy.utils import iers
from scipy.spatial.transform import Rotation

from skyrank.notices.notice import Circle
from skyrank.skymaps.circle import circle_skymap


def box(width, height):
    return lambda x, y: (abs(x) < tan(width / 2)) & (abs(y) < tan(height / 2))


def tan(degrees):
    return np.tan(np.radians(degrees))


def chips(x, y):
    return (abs(x) > tan(0.2)) & (abs(x) < tan(2)) & (abs(y) < tan(2))


# A test on the tangent plane, and a radius in degrees that holds it.
SHAPES = {
    "grid": (box(9, 7), 5.8),
    "chips": (chips, 2.9),
    "mosaic": (chips, 2.9),
    "round": (lambda x, y: np.hypot(x, y) < tan(2), 2.1),
    "degree": (box(1, 1), 0.72),
    "narrow": (box(0.17, 0.17), 0.125),
}


def circle(ra, dec, radius_90):
    return circle_skymap(Circle(ra=ra, dec=dec, radius_deg=radius_90, containment=0.9))


def is_inside(telescope, entry, vectors, angle=0):
    turn = Rotation.from_euler("ZYX", [entry.ra, -entry.dec, -angle], degrees=True)
    forward, east, north = np.einsum("ca,cn->an", turn.as_matrix(), vectors)
    return (forward > 0) & SHAPES[telescope][0](east / forward, north / forward)


def union(skymap, entries, order=11, angles=()):
    """The probability in the pixels whose centres are in any of some telescopes' entries."""
    pixels = [np.empty(0, dtype=int)]
    for telescope, entry in {(name, e.id): (name, e) for name, e in entries}.values():
        centre = healpy.ang2vec(entry.ra, entry.dec, lonlat=True)
        near = healpy.query_disc(2**order, centre, np.radians(SHAPES[telescope][1]), nest=True)
        angle = angles[int(entry.id)] if telescope == "chips" else 0
        vectors = np.array(healpy.pix2vec(2**order, near, nest=True))
        pixels.append(near[is_inside(telescope, entry, vectors, angle)])
    ordered = np.sort(np.concatenate(pixels))
    middles = (2 * ordered[np.diff(ordered, prepend=-1) > 0] + 1) << 2 * (29 - order) - 1
    tiles = np.searchsorted(skymap.bounds, middles, side="right") - 1
    return skymap.probdensity[tiles].sum() * healpy.nside2pixarea(2**order)


def assert_within_limits(site, exposures):
    """At the start, middle and end of each, with no slack."""
    if not exposures:
        return
    place = EarthLocation.from_geodetic(site.longitude, site.latitude, site.height)
    ends = np.array([[each.start.timestamp(), each.end.timestamp()] for each in exposures])
    times = Time(np.linspace(*ends.T, 3), format="unix")
    targets = SkyCoord([e.ra for e in exposures], [e.dec for e in exposures], unit="deg")
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        erfa_astrom.set(ErfaAstromInterpolator(1800 * u.s)),
    ):
        frame = AltAz(obstime=times, location=place)
        seen = targets.transform_to(frame)
        hour_angle = targets.transform_to(HADec(obstime=times, location=place)).ha.deg
        sun, moon = (get_body(body, times, place).transform_to(frame) for body in ("sun", "moon"))
    for values, (least, most) in [
        (seen.alt.deg, (site.min_altitude_deg, site.max_altitude_deg or 90)),
        (sun.alt.deg, (-90, site.max_sun_altitude_deg)),
        (seen.separation(moon).deg[moon.alt.deg > 0], (site.min_moon_separation_deg, 180)),
        (hour_angle, site.hour_angle_range_deg or (-180, 180)),
        (targets.dec.deg, site.dec_range_deg or (-90, 90)),
        (abs(targets.galactic.b.deg), (site.min_galactic_latitude_deg, 90)),
    ]:
        assert np.all((least <= values) & (values <= most))
    assert [e.airmass for e in exposures] == pytest.approx(seen.secz[1].value, rel=0.002)
    assert [e.galactic_latitude for e in exposures] == pytest.approx(
        targets.galactic.b.deg, abs=0.01
    )


def assert_well_timed(rules, start, exposures):
    spent, visits = rules.readout_seconds * bool(exposures), defaultdict(list)
    for exposure in exposures:
        assert start <= exposure.start
        assert exposure.end <= start + timedelta(hours=rules.hours)
        assert exposure.end - exposure.start == timedelta(seconds=rules.exposure_seconds)
        spent += rules.exposure_seconds
        visits[exposure.id].append(exposure)
    for one, other in pairwise(exposures):
        arc = healpy.rotator.angdist([one.ra, one.dec], [other.ra, other.dec], lonlat=True)[0]
        change = rules.filter_change_seconds * (one.filter != other.filter)
        needed = max(rules.readout_seconds, np.degrees(arc) / rules.slew_deg_per_second, change)
        assert (other.start - one.end).total_seconds() >= needed - 1e-5
        spent += needed
    assert spent <= 60 * (rules.max_minutes or np.inf) + 1e-3
    for own in visits.values():
        assert sorted(e.filter or "" for e in own) == sorted(rules.filters or [""])
        assert [e.visit for e in own] == list(range(1, len(own) + 1))
        for one, other in pairwise(own):
            assert other.start - one.start >= timedelta(minutes=rules.revisit_minutes)
            assert one.added_probability == 0
