"""The sky in the IVOA's multi-order forms: a region as MOC 2.0 text, and values as UNIQ tiles.

MOCPy writes the text a millisecond sooner, but importing it, and with it matplotlib, would add
half a second to every start.
"""

import numpy as np

from skyrank.healpix import ranges
from skyrank.healpix.index import LEVEL, Floats, Ints


def ascii_moc(region: Ints, max_ranges: int) -> str:
    """The finest cover of the region that has at most so many ranges."""
    level = LEVEL
    while len(region) > 2 * max_ranges and level > 0:
        level -= 1
        region = ranges.cover(region, level)
    bounds = ranges.split_into_tiles(region)
    inside = ranges.contains(region, bounds[:-1])
    lower, length = bounds[:-1][inside], np.diff(bounds)[inside]
    orders = []
    for size in np.unique(length)[::-1].tolist():
        cells = lower[length == size] // size
        runs = ranges.merge(cells, cells + 1).reshape(-1, 2).tolist()
        listed = " ".join(str(lo) if hi == lo + 1 else f"{lo}-{hi - 1}" for lo, hi in runs)
        orders.append(f"{LEVEL - size.bit_length() // 2}/{listed}")
    return " ".join(orders)


def multiorder(bounds: Ints, **columns: Floats) -> dict[str, Ints | Floats]:
    """A multi-order map's columns, UNIQ first, from values for the ranges between bounds."""
    tiles = ranges.split_into_tiles(bounds)
    rows = np.searchsorted(bounds, tiles[:-1], side="right") - 1
    uniq = (4 * 4**LEVEL + tiles[:-1]) // np.diff(tiles)
    return {"UNIQ": uniq} | {name: values[rows] for name, values in columns.items()}
