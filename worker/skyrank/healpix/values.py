"""What users may give as points and tiles, one at a time or in bulk, turned into integers."""

import re
import reprlib
from typing import Any, TypeGuard

import astropy.units as u
import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord, UnitSphericalRepresentation
from sqlalchemy.dialects.postgresql import Range

from skyrank.healpix.index import NPIX, Ints, index_at, uniq_to_range

_LAST_UNIQ = 4 * NPIX // 3 - 1
_POINT = f"a Point is a SkyCoord, a pair of angles (RA, Dec) or an integer from 0 to {NPIX - 1}"
_TILE = (
    f"a Tile is a UNIQ integer from 4 to {_LAST_UNIQ}, a pair of integers with "
    f"0 <= lower <= upper <= {NPIX}, or a string such as '[1234,5678)'"
)
_RANGE_TEXT = re.compile(r"\s*([\[(])\s*(\d{1,19})\s*,\s*(\d{1,19})\s*([\])])\s*")


def is_integer(value: object) -> TypeGuard[int]:
    return type(value) is int or isinstance(value, np.integer)


def is_pair(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return bool(value.shape == (2,))
    return isinstance(value, tuple | list) and len(value) == 2


def as_point(value: Any) -> int:
    if is_integer(value):
        if 0 <= value < NPIX:
            return int(value)
    elif _is_position(value) and (index := _indices_at(value)).ndim == 0:
        return int(index)
    raise _refusal(value, _POINT)


def as_points(values: Any) -> Ints:
    """The indices of a vector SkyCoord, a pair of angle arrays, or a sequence of points."""
    if _is_position(values):
        return _indices_at(values)
    _refuse_masked(values)
    if _is_integer_array(values) and np.all((values >= 0) & (values < NPIX)):
        return np.asarray(values, dtype=np.int64)
    if isinstance(values, tuple | list) or np.ndim(values):
        return np.array([as_point(value) for value in values], dtype=np.int64)
    return np.array(as_point(values))


def as_tile(value: Any) -> Range[int]:
    """A tile as the range that PostgreSQL would return, so that the two compare equal."""
    lower, upper = _bounds(value)
    return Range(lower, upper) if lower < upper else Range(empty=True)


def as_tiles(values: Any) -> Ints:
    """Rows of (lower, upper) from a MOC, UNIQ numbers, such rows, or a sequence of single tiles."""
    if hasattr(values, "to_depth29_ranges"):  # a MOC, recognised without importing mocpy
        return np.asarray(values.to_depth29_ranges, dtype=np.int64).reshape(-1, 2)
    _refuse_masked(values)
    if _is_integer_array(values):
        if values.ndim == 1:
            return np.column_stack(uniq_to_range(values))
        if values.shape[1:] == (2,):
            lower, upper = values.T
            if np.all((lower >= 0) & (lower <= upper) & (upper <= NPIX)):
                return np.asarray(values, dtype=np.int64)
    if isinstance(values, str) or not np.iterable(values):
        raise _refusal(values, "tiles come as a MOC, an array or a sequence")
    return np.array([_bounds(value) for value in values], dtype=np.int64).reshape(-1, 2)


def _bounds(value: Any) -> tuple[int, int]:
    lower: object = None
    upper: object = None
    brackets = "[)"
    if isinstance(value, Range):
        if value.empty:
            return 0, 0
        lower, upper, brackets = value.lower, value.upper, value.bounds
    elif is_integer(value) and 4 <= value <= _LAST_UNIQ:
        lower, upper = map(int, uniq_to_range(value))
    elif isinstance(value, str):
        if value == "empty":
            return 0, 0
        if match := _RANGE_TEXT.fullmatch(value):
            lower, upper, brackets = int(match[2]), int(match[3]), match[1] + match[4]
    elif is_pair(value):
        lower, upper = value
    if is_integer(lower) and is_integer(upper):
        start, end = int(lower) + (brackets[0] == "("), int(upper) + (brackets[1] == "]")
        if 0 <= start <= end <= NPIX:
            return start, end
    raise _refusal(value, _TILE)


def _is_integer_array(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "iu"


def _is_position(value: Any) -> bool:
    if isinstance(value, SkyCoord | BaseCoordinateFrame):
        return True
    return is_pair(value) and all(getattr(part, "unit", None) is not None for part in value)


def _indices_at(position: Any) -> Ints:
    for part in position if is_pair(position) else [position]:
        _refuse_masked(part)
    try:
        if is_pair(position):
            ra, dec = (u.Quantity(angle).to_value(u.deg) for angle in position)
        else:
            direction = SkyCoord(position).icrs.represent_as(UnitSphericalRepresentation)
            ra, dec = direction.lon.deg, direction.lat.deg
    except u.UnitsError:
        raise _refusal(position, _POINT) from None
    if not np.all(np.isfinite(ra) & (np.abs(dec) <= 90)):
        raise _refusal(position, "a Point needs a finite RA and a Dec from -90 to 90 degrees")
    return index_at(ra, dec)


def _refuse_masked(values: Any) -> None:
    if np.any(getattr(values, "mask", False)):
        raise ValueError("points and tiles cannot be masked")


def _refusal(value: object, accepted: str) -> ValueError:
    brief = reprlib.Repr()
    brief.maxother = 80
    return ValueError(f"{accepted}, not {brief.repr(value)}")
