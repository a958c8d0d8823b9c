"""Which part of the sky a panel shows, as the keywords of one of ligo.skymap's projections."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from scipy.spatial import ConvexHull

from skyrank.healpix import ranges
from skyrank.healpix.index import Floats, Ints, centre_of
from skyrank.reference.telescopes.outline import pointing, position_of, unit_vectors
from skyrank.skymaps.skymap import SkyMap

View = dict[str, Any]

_WIDEST_ZOOM_DEG = 45  # as a radius; anything wider is as clear on the whole sky
_SMALL_REGION_DEG2 = 500  # too thin to read on the whole sky, however far it is scattered
_MAIN_PART_DEG = 25
_NARROWEST_ZOOM_DEG = 0.004
_MARGIN = 1.35


def whole_sky(skymap: SkyMap) -> View:
    """Mollweide's projection about RA 180, or about RA 0 if that cuts much less of the map."""
    likely = np.flatnonzero(skymap.credible_tiles(0.9))
    from_180, shares = np.abs(skymap.centres(likely)[0] - 180), skymap.probabilities[likely]
    centre = 0 if shares[from_180 > 170].sum() > 2 * shares[from_180 < 10].sum() else 180
    return {"projection": "astro degrees mollweide", "center": SkyCoord(centre, 0, unit="deg")}


def close_up(skymap: SkyMap) -> View | None:
    """The 90% region, or the main part of a small scattered one. None if it is large."""
    points = _points_in(skymap.credible_region(0.9))
    if not _within(_WIDEST_ZOOM_DEG, points, points.mean(axis=0)).all():
        if skymap.credible_area_deg2(0.9) > _SMALL_REGION_DEG2:
            return None
        peak = unit_vectors(*skymap.peak)
        points = np.vstack([peak, points[_within(_MAIN_PART_DEG, points, peak)]])
    plane, frame = _tangent_plane(points, points.mean(axis=0))
    middle = np.array([1, *(plane.min(axis=0) + plane.max(axis=0)) / 2]) @ frame
    radius = _MARGIN * np.degrees(np.abs(_tangent_plane(points, middle)[0]).max())
    return {
        "projection": "astro degrees zoom",
        "center": SkyCoord(*position_of(middle), unit="deg"),
        "radius": max(radius, _NARROWEST_ZOOM_DEG) * u.deg,
    }


def outline(edges: Ints, max_ranges: int = 10_000) -> tuple[Floats, Floats]:
    """RA and Dec around a footprint's convex hull. Tracing every chip would hide the map."""
    points = _points_in(edges.reshape(-1, 2)[:: 1 + len(edges) // 2 // max_ranges].ravel())
    plane, _ = _tangent_plane(points, points.mean(axis=0))
    corners = points[ConvexHull(plane, qhull_options="QJ").vertices]
    sides = np.linspace(corners, np.roll(corners, -1, axis=0), 9, axis=1)
    return position_of(sides.reshape(-1, 3))


def _points_in(edges: Ints) -> Floats:
    """Unit vectors of the ends of a region's ranges, which trace its rim, and of points within."""
    covered = ranges.running_length(edges)
    spread = np.interp(np.linspace(0, covered[-1], 1001)[1:-1], covered, edges).astype(np.int64)
    points = np.concatenate([edges[::2], edges[1::2] - 1, spread[ranges.contains(edges, spread)]])
    return unit_vectors(*centre_of(points, points + 1))


def _within(degrees: float, points: Floats, direction: Floats) -> np.ndarray:
    return np.asarray(points @ direction > np.cos(np.radians(degrees)) * np.linalg.norm(direction))


def _tangent_plane(points: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The points' offsets east and north on the plane that touches a direction, and its axes."""
    frame = pointing(*map(float, position_of(direction)))
    turned = points @ frame.T
    return turned[:, 1:] / turned[:, :1], frame
