"""Ellipses and boxes, checked with astropy's offsets on the sphere."""

import math

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord

from skyrank.errors import BadInputError
from skyrank.healpix.index import index_at
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.circle import circle_skymap
from tests.support.alerts import common

PLACES = [(100, 0), (0.05, -40), (200, 89.5)]


def skymap_of(**keys):
    return circle_skymap(parse_notice(common(**keys)).circle)


def along_and_across(skymap, frame):
    """Each tile's centre, in degrees along and across the frame's north."""
    offsets = SkyCoord(*skymap.centres(np.arange(len(skymap))), unit="deg").transform_to(frame)
    return offsets.lat.deg, offsets.lon.deg


@pytest.mark.parametrize(("ra", "dec"), PLACES)
@pytest.mark.parametrize("error", [[2, 0.5, 30], [0.5, 2, 120], [0.03, 0.001, 0], [2, 1]])
def test_an_ellipse_holds_what_it_says_along_its_own_axes(ra, dec, error):
    skymap = skymap_of(ra=ra, dec=dec, ra_dec_error=error, containment_probability=0.68)
    (minor, major), angle = sorted(error[:2]), [*error, 0][2]
    assert skymap.credible_area_deg2(0.68) == pytest.approx(math.pi * minor * major, rel=0.01)
    ends = SkyCoord(ra, dec, unit="deg").directional_offset_by(
        (angle + np.arange(4) * 90) * u.deg, [major, minor] * 2 * u.deg
    )
    levels = skymap.credible_levels(skymap.tiles_at(index_at(ends.ra.deg, ends.dec.deg)))
    assert levels == pytest.approx([0.68] * 4, abs=0.07)  # to a tile's width
    assert len(skymap) < 100_000


@pytest.mark.parametrize(("ra", "dec"), PLACES)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 1, 3]], ids=["around", "crossed"])
def test_a_box_holds_what_it_says(ra, dec, order):
    frame = SkyCoord(ra, dec, unit="deg").skyoffset_frame(rotation=40 * u.deg)
    corners = SkyCoord([-0.2, 0.2, 0.2, -0.2], [-1.5, -1.5, 1.5, 1.5], unit="deg", frame=frame).icrs
    listed = np.column_stack([corners.ra.deg, corners.dec.deg])[order].tolist()
    skymap = skymap_of(ra=None, ra_dec_error=None, rectangular_error_corners=listed)
    along, across = along_and_across(skymap, frame)
    inside = (abs(along) < 1.5) & (abs(across) < 0.2)
    assert skymap.probabilities[inside].sum() == pytest.approx(0.9, abs=0.005)
    assert skymap.credible_area_deg2(0.9) == pytest.approx(1.2, rel=0.01)


def test_a_needle_makes_a_map_of_the_usual_size_and_a_line_is_refused():
    assert len(skymap_of(ra_dec_error=[5, 1e-6, 10])) < 100_000
    with pytest.raises(BadInputError, match="convex"):
        skymap_of(rectangular_error_corners=[[1, 0], [2, 0], [3, 0], [4, 0]])
