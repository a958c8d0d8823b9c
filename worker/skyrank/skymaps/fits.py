"""Reads any HEALPix FITS file: multi-order or flat, NESTED or RING, gzipped or not."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import astropy_healpix
import numpy as np
from numpy.typing import NDArray

from skyrank.config.settings import Limits
from skyrank.errors import BadInputError
from skyrank.healpix.index import DEG2_PER_SR, LEVEL, NPIX, PIXEL_AREA, Floats, Ints, uniq_to_range
from skyrank.healpix.ranges import split_into_tiles
from skyrank.skymaps import flat
from skyrank.skymaps.bintable import BinTable
from skyrank.skymaps.repair import RawTiles, repaired
from skyrank.skymaps.skymap import SkyMap

_PROBABILITY = ("PROBDENSITY", "PROB", "PROBABILITY", "T", "TEMPERATURE")  # healpy's names last
_DISTANCE = ["DISTMU", "DISTSIGMA", "DISTNORM"]
_EQUATORIAL = ("C", "Q", "CEL", "EQU", "CELESTIAL", "EQUATORIAL", "ICRS", "FK5", "J2000")
_HUGE_PIXELS = 10**7
_MPC_PER_UNIT = {"pc": 1e-6, "kpc": 1e-3, "gpc": 1e3}


def read_skymap(content: bytes, limits: Limits | None = None) -> SkyMap:
    limits = limits or Limits()
    table = BinTable(content, limits.unpacked_bytes)
    frame = table.keyword("COORDSYS") or table.keyword("COORDSYS", primary=True) or "C"
    if str(frame).strip().upper() not in _EQUATORIAL:
        raise BadInputError(f"The map's COORDSYS is {frame}; only equatorial maps can be ranked.")
    columns = _value_columns(table)
    try:
        with np.errstate(all="ignore"):  # whatever is not finite is dealt with by name
            if "UNIQ" in table.names or "PIXEL" in table.names:
                tiles = _listed_tiles(table, columns, limits.tiles)
            else:
                tiles = _flat_tiles(table, columns, limits.tiles)
            if columns[0] not in _PROBABILITY:
                _require_probability(tiles, columns[0])
            skymap = repaired(_in_our_units(tiles, table, columns))
    except MemoryError:
        if table.length(columns[0]) < _HUGE_PIXELS:  # then the shortage will pass
            raise
        raise BadInputError("The map is too large for the memory available.") from None
    digest = hashlib.sha256(content).hexdigest()
    return replace(skymap, sha256=digest, stated_distance=_stated_distance(table, columns))


def _require_probability(tiles: RawTiles, column: str) -> None:
    """Normalising a likelihood or a significance would rank the wrong side of the sky."""
    total = np.nansum(tiles.columns[0] * np.diff(tiles.bounds) * PIXEL_AREA)
    if not abs(total - 1) < 0.01:
        raise BadInputError(f"The map's {column} is not a probability: it sums to {total:.4g}.")


def _stated_distance(table: BinTable, columns: list[str]) -> tuple[float, float] | None:
    if len(columns) == 1 or table.unit("DISTMU").lower() in _MPC_PER_UNIT:
        return None
    mean, std = table.keyword("DISTMEAN"), table.keyword("DISTSTD")
    is_valid = all(isinstance(value, int | float) and 0 < value < 1e9 for value in (mean, std))
    return (float(mean), float(std)) if is_valid else None


def _value_columns(table: BinTable) -> list[str]:
    others = [name for name in table.names if name not in ("UNIQ", "PIXEL", *_DISTANCE)]
    known = [name for name in _PROBABILITY if name in table.names]
    if not known and not (len(others) == 1 and table.keyword("ORDERING")):
        found = ", ".join(table.names[:10]) or "none"
        raise BadInputError(f"The FITS table has no PROBDENSITY or PROB column (found: {found}).")
    columns = [(known or others)[0], *(_DISTANCE if {*_DISTANCE} <= {*table.names} else [])]
    index = [name for name in ("UNIQ", "PIXEL") if name in table.names]
    if len({table.length(name) for name in columns + index}) > 1:
        raise BadInputError("The FITS table's columns have different lengths.")
    return columns


def _is_ring(table: BinTable) -> bool:
    ordering = str(table.keyword("ORDERING") or "missing").strip().upper()
    if ordering not in ("NESTED", "NEST", "RING"):
        raise BadInputError(f"The map has no UNIQ column, and its ORDERING is {ordering}.")
    return ordering == "RING"


def _level(pixels: int) -> int:
    for level in range(LEVEL + 1):
        if 12 * 4**level == pixels:
            return level
    raise BadInputError(f"{pixels:,} pixels is not the size of a HEALPix map.")


def _flat_tiles(table: BinTable, columns: list[str], max_tiles: int) -> RawTiles:
    level = _level(table.length(columns[0]))
    if table.keyword("NSIDE") not in (None, 2**level):
        raise BadInputError(f"NSIDE is {table.keyword('NSIDE')}, but the table fits {2**level}.")

    def chunks() -> Iterator[list[NDArray[Any]]]:
        return table.chunks(columns)

    tiles = flat.to_tiles(chunks, level, ring=_is_ring(table), max_tiles=max_tiles)
    if not _is_per_area(table, columns[0]):
        tiles.columns[0] /= 4 ** (LEVEL - level) * PIXEL_AREA
    return tiles


def _listed_tiles(table: BinTable, columns: list[str], max_tiles: int) -> RawTiles:
    """Multi-order maps, and flat ones that list only part of the sky."""
    if (count := table.length(columns[0])) > max_tiles:
        raise BadInputError(f"The map has {count:,} tiles, over {max_tiles:,} (limits.tiles).")
    index = "UNIQ" if "UNIQ" in table.names else "PIXEL"
    numbers, *values = map(np.concatenate, zip(*table.chunks([index, *columns]), strict=True))
    if numbers.dtype.kind not in "iu":
        raise BadInputError(f"The map's {index} column does not hold integers.")
    numbers = numbers.astype(np.int64)
    try:
        lower, upper = uniq_to_range(numbers if index == "UNIQ" else _as_uniq(table, numbers))
    except ValueError as error:
        raise BadInputError(f"The map has an invalid tile: {error}.") from None
    order = np.argsort(lower, kind="stable")
    lower, upper = lower[order], upper[order]
    if np.any(lower[1:] < upper[:-1]):
        raise BadInputError("The map's tiles overlap.")
    values = [column[order].astype(np.float64, copy=False) for column in values]
    areas = (upper - lower) * PIXEL_AREA
    if not _holds_density(table, columns[0], values[0], areas):
        values[0] /= areas
    if (missing := NPIX - int(np.sum(upper - lower))) == 0:
        return RawTiles(np.append(lower, NPIX), values, [])
    bounds = split_into_tiles(np.unique(np.concatenate([[0, NPIX], lower, upper])))
    filled = np.zeros((len(values), len(bounds) - 1))
    filled[:, np.searchsorted(bounds, lower)] = values
    warning = f"The map leaves out {100 * missing / NPIX:.3g}% of the sky, which counts as empty."
    return RawTiles(bounds, list(filled), [warning])


def _holds_density(table: BinTable, column: str, values: Floats, areas: Floats) -> bool:
    """Or else each tile's probability. With tiles of many sizes, the two are different maps."""
    if _is_per_area(table, column) or np.all(areas == areas[0]):
        return _is_per_area(table, column)
    positive = np.where(values > 0, values, 0)
    per_sr = np.sum(positive * areas)  # KM3NeT's is per deg²
    for is_density, total in (
        (False, positive.sum()),
        (True, per_sr),
        (True, per_sr * DEG2_PER_SR),
    ):
        if abs(total - 1) < 0.01:
            return is_density
    raise BadInputError(f"The map's {column} sums to 1 neither as a probability nor as a density.")


def _is_per_area(table: BinTable, column: str) -> bool:
    return column == "PROBDENSITY" or bool(re.search("sr|ster|deg", table.unit(column).lower()))


def _as_uniq(table: BinTable, pixels: Ints) -> Ints:
    nside = table.keyword("NSIDE")
    if not isinstance(nside, int) or nside < 1:
        raise BadInputError("The map lists its pixels but gives no NSIDE.")
    level = _level(12 * nside**2)
    if np.any((pixels < 0) | (pixels >= 12 * 4**level)):
        raise BadInputError(f"The map has pixel numbers that do not fit NSIDE {nside}.")
    if _is_ring(table):
        pixels = astropy_healpix.HEALPix(nside).ring_to_nested(pixels)
    return pixels + (4 << 2 * level)


def _in_our_units(tiles: RawTiles, table: BinTable, columns: list[str]) -> RawTiles:
    if len(columns) > 1 and (factor := _MPC_PER_UNIT.get(table.unit("DISTMU").lower())):
        for column, power in zip(tiles.columns[1:], (1, 1, -2), strict=True):
            column *= factor**power
    elif len(columns) == 1 and {*_DISTANCE} & {*table.names}:
        tiles.warnings.append("The map has only some of its distance columns; they were ignored.")
    return tiles
