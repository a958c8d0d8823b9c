"""An error circle, ellipse or box as a multi-order map: one core, and perhaps a tail."""

import hashlib
import math
from typing import Literal, NamedTuple

import numpy as np

from skyrank.healpix.index import LEVEL, NPIX, PIXEL_AREA, Floats, Ints, centre_of
from skyrank.notices.missions import SYSTEMATICS
from skyrank.notices.notice import Circle
from skyrank.skymaps.shapes import Shape, name_of, shape_of
from skyrank.skymaps.skymap import SkyMap

Reading = Literal["lvk", "gaussian"]

_SIGMA_PER_RADIUS = {"lvk": 0.66, "gaussian": 1.0}
_LEAST_RADIUS_DEG = 1 / 3600
_FIRST_LEVEL = 3
# Out to so many widths from the centre, tiles are at most this share of a width across.
_RESOLUTION = ((3.0, 1 / 10), (6.5, 1 / 3))
_FULLY_RESOLVED_ELONGATION = 4  # a longer shape gets larger tiles, and not more of them


class _Component(NamedTuple):
    weight: float
    kappa: float


def model_name(circle: Circle, reading: Reading) -> str:
    return f"{circle.systematic}-{reading}" if circle.systematic else name_of(circle)


def circle_skymap(circle: Circle, reading: Reading = "lvk") -> SkyMap:
    shape = shape_of(circle)
    components = _components(circle, shape, reading)
    lower, versine = _refined_tiles(shape, [part.kappa**-0.5 for part in components])
    order = np.argsort(lower)
    bounds, versine = np.append(lower[order], NPIX), versine[order]
    # This form of the Fisher distribution cannot overflow, however small the circle.
    density = np.sum(
        [
            weight * kappa * np.exp(-kappa * versine) / (-2 * math.pi * math.expm1(-2 * kappa))
            for weight, kappa in components
        ],
        axis=0,
    )
    density /= np.sum(density * np.diff(bounds) * PIXEL_AREA)
    digest = hashlib.sha256(bounds.tobytes() + density.astype(np.float32).tobytes())
    return SkyMap(bounds, density, sha256=digest.hexdigest())


def _components(circle: Circle, shape: Shape, reading: Reading) -> list[_Component]:
    if circle.systematic is None:
        radius = max(shape.radius, math.radians(_LEAST_RADIUS_DEG))
        kappa = -math.log1p(-circle.containment) / (2 * math.sin(radius / 2) ** 2)
        return [_Component(1.0, kappa)]
    # Systematic radii go with a 68% statistical one.
    statistical = circle.radius_deg * math.sqrt(math.log1p(-0.68) / math.log1p(-circle.containment))
    scale = _SIGMA_PER_RADIUS[reading]
    return [
        _Component(weight, math.radians(scale * math.hypot(statistical, systematic)) ** -2)
        for weight, systematic in SYSTEMATICS[circle.systematic].parts
    ]


def _refined_tiles(shape: Shape, widths: list[float]) -> tuple[Ints, Floats]:
    """Lower bounds of tiles that resolve every width, and 1 - cos(their angle from the centre)."""
    lowers, versines = [], []
    coarsening = math.sqrt(max(shape.elongation / _FULLY_RESOLVED_ELONGATION, 1))
    lower = np.arange(12 * 4**_FIRST_LEVEL, dtype=np.int64) << 2 * (LEVEL - _FIRST_LEVEL)
    for level in range(_FIRST_LEVEL, LEVEL + 1):
        length = 4 ** (LEVEL - level)
        size = math.sqrt(length * PIXEL_AREA)
        versine = shape.versine(*centre_of(lower, lower + length))
        reaches = [
            reach * width + 1.1 * size  # a tile's corners lie up to 1.05 sizes from its centre
            for width in widths
            for reach, share in _RESOLUTION
            if size > share * width * coarsening and level < LEVEL
        ]
        split = 2 * np.arcsin(np.sqrt(np.minimum(versine / 2, 1))) < max(reaches, default=0)
        lowers.append(lower[~split])
        versines.append(versine[~split])
        if not split.any():
            break
        lower = (lower[split, np.newaxis] + np.arange(4) * (length // 4)).ravel()
    return np.concatenate(lowers), np.concatenate(versines)
