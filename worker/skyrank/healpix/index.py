"""The level-29 NESTED index: one integer line on which every HEALPix tile is a range."""

import math

import astropy.units as u
import astropy_healpix
import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

LEVEL = 29
"""The deepest level whose indices fit a signed 64-bit integer."""
NPIX: int = 12 * 4**LEVEL
PIXEL_AREA: float = 4 * math.pi / NPIX
"""One level-29 pixel, in steradians."""
DEG2_PER_SR = math.degrees(1) ** 2

# 4 * 4**level, for levels 0 to 30. A search here is exact where a floating-point log2 is not.
_FIRST_UNIQ = 4 << 2 * np.arange(LEVEL + 2, dtype=np.int64)


def uniq_to_range(uniq: ArrayLike) -> tuple[Ints, Ints]:
    """The half-open level-29 bounds of tiles given by their UNIQ numbers."""
    numbers = np.asarray(uniq, dtype=np.int64)
    level = np.searchsorted(_FIRST_UNIQ, numbers, side="right") - 1
    if np.any((level < 0) | (level > LEVEL)):
        raise ValueError(f"a UNIQ number must be from 4 to {_FIRST_UNIQ[-1] - 1}")
    nested = numbers - _FIRST_UNIQ[level]
    shift = 2 * (LEVEL - level)
    return nested << shift, (nested + 1) << shift


def index_at(ra_deg: ArrayLike, dec_deg: ArrayLike) -> Ints:
    """The level-29 index of ICRS positions."""
    lon, lat = np.mod(ra_deg, 360.0) * u.deg, np.asarray(dec_deg, dtype=np.float64) * u.deg
    index = astropy_healpix.lonlat_to_healpix(lon, lat, 2**LEVEL, order="nested")
    return np.asarray(index, dtype=np.int64)


def centre_of(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    """RA and Dec in degrees of the centres of single HEALPix tiles, given by their bounds."""
    length = np.subtract(upper, lower)
    nside = 2**LEVEL // np.sqrt(length).astype(np.int64)
    lon, lat = astropy_healpix.healpix_to_lonlat(lower // length, nside, order="nested")
    return lon.deg, lat.deg
