"""Ellipses and boxes as squeezed circles, so that one model of the error serves them all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.notices.notice import Circle

_MOST_ELONGATION = 200  # a thinner shape is widened, or its map would need millions of tiles


class Shape(NamedTuple):
    """A shape, squeezed into the largest circle inside it."""

    radius: float
    """Of that circle, in radians."""
    versine: Callable[[Floats, Floats], Floats]
    """From RA and Dec to 1 - cos(the angle from the centre), after the squeeze."""
    elongation: float = 1.0


def name_of(circle: Circle) -> str:
    return "box" if circle.corners else "ellipse" if circle.minor_radius_deg else "fisher"


def shape_of(circle: Circle) -> Shape:
    if circle.systematic or name_of(circle) == "fisher":  # a systematic error is round, and large
        return Shape(math.radians(circle.radius_deg), lambda ra, dec: _versine(circle, ra, dec))
    outer = _chord(circle.radius_deg)
    if circle.corners:
        normals, reaches = _sides(circle)
    else:
        angle = math.radians(circle.position_angle_deg)
        normals = np.array(
            [[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]]
        )
        reaches = np.array([outer, _chord(circle.minor_radius_deg or 0)])
    reaches = np.maximum(reaches, max(outer / _MOST_ELONGATION, _chord(1 / 3600)))
    inner = float(reaches.min())

    def versine(ra: Floats, dec: Floats) -> Floats:
        squeezed = (normals * inner / reaches[:, np.newaxis]) @ _projected(circle, ra, dec)
        chord = squeezed.max(axis=0) if circle.corners else np.hypot(*squeezed)
        return np.asarray(chord**2 / 2)

    return Shape(2 * math.asin(inner / 2), versine, float(reaches.max()) / inner)


def _sides(box: Circle) -> tuple[Floats, Floats]:
    """Each side's outward unit normal, and its distance from the centre."""
    corners = _projected(box, *np.transpose(box.corners)).T
    corners = corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
    east, north = (np.roll(corners, -1, axis=0) - corners).T
    lengths = np.hypot(east, north)
    turns = east * np.roll(north, -1) - north * np.roll(east, -1)
    if not np.all(turns > 1e-9 * lengths.max() ** 2):
        raise BadInputError("The corners of the notice's box do not enclose a convex area.")
    normals = np.column_stack([north, -east]) / lengths[:, np.newaxis]
    return normals, np.sum(normals * corners, axis=1)


def _projected(circle: Circle, ra_deg: Floats, dec_deg: Floats) -> Floats:
    """East and north of the centre, in Lambert's projection, which keeps areas."""
    ra, dec, centre = np.radians(ra_deg - circle.ra), np.radians(dec_deg), math.radians(circle.dec)
    north = math.cos(centre) * np.sin(dec) - math.sin(centre) * np.cos(dec) * np.cos(ra)
    bearing = np.arctan2(np.cos(dec) * np.sin(ra), north)
    chord = np.sqrt(2 * _versine(circle, ra_deg, dec_deg))
    return np.array([chord * np.sin(bearing), chord * np.cos(bearing)])


def _chord(degrees: float) -> float:
    return 2 * math.sin(math.radians(degrees) / 2)


def _versine(circle: Circle, ra_deg: Floats, dec_deg: Floats) -> Floats:
    """1 - cos(the angle from the centre), by haversines, which stay precise at arcseconds."""
    ra, dec = np.radians(ra_deg - circle.ra), np.radians(dec_deg)
    centre = math.radians(circle.dec)
    along = np.sin((dec - centre) / 2) ** 2
    return np.asarray(2 * (along + math.cos(centre) * np.cos(dec) * np.sin(ra / 2) ** 2))
