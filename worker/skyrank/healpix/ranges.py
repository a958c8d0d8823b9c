"""Set algebra on sky regions held as *edges*.

Edges are a strictly rising array lo, hi, lo, hi... of disjoint half-open level-29 ranges, so a
point is inside when an odd number of edges is at or below it. MOCPy does such algebra as quickly,
but takes a third of a second to import, which every command and the daemon's start would pay.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyrank.healpix.index import LEVEL, Ints

EMPTY: Ints = np.empty(0, dtype=np.int64)


def merge(lower: ArrayLike, upper: ArrayLike) -> Ints:
    """The edges of the union of ranges, which may overlap and come in any order."""
    starts = np.sort(np.asarray(lower, dtype=np.int64), kind="stable")
    ends = np.sort(np.asarray(upper, dtype=np.int64), kind="stable")
    if not starts.size:
        return EMPTY
    gap = starts[1:] > ends[:-1]
    starts, ends = starts[np.append(True, gap)], ends[np.append(gap, True)]
    filled = starts < ends
    return np.column_stack([starts[filled], ends[filled]]).ravel()


def union(*regions: Ints) -> Ints:
    edges = np.concatenate([EMPTY, *regions])
    return merge(edges[::2], edges[1::2])


def contains(edges: Ints, points: ArrayLike) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(edges, points, side="right") % 2 == 1)


def cover(edges: Ints, level: int) -> Ints:
    """The edges of all the cells of a coarser level that the region touches."""
    shift = 2 * (LEVEL - level)
    return merge(edges[::2] >> shift << shift, (((edges[1::2] - 1) >> shift) + 1) << shift)


def grain(edges: Ints) -> int:
    """The shift from a level-29 index to the largest cells that no edge cuts."""
    every_bit = int(np.bitwise_or.reduce(edges))
    return (every_bit & -every_bit).bit_length() - 1 & ~1


def members(first: Ints | int, counts: Ints) -> Ints:
    """The whole numbers in each of some runs, one run after another."""
    offsets = (first + counts - counts.cumsum()).repeat(counts)
    return np.asarray(offsets + np.arange(len(offsets)))


def running_length(edges: Ints) -> Ints:
    """How much of the region lies below each of its edges."""
    steps = np.diff(edges, prepend=edges[:1])
    steps[::2] = 0
    return np.cumsum(steps)


def split_into_tiles(bounds: Ints) -> Ints:
    """Add the fewest bounds that make each piece between two of them one HEALPix tile."""
    sizes = 1 << 2 * np.arange(LEVEL + 1, dtype=np.int64)
    found = [bounds]
    start, end = bounds[:-1], bounds[1:]
    while start.size:
        alignment = np.where(start == 0, sizes[-1], start & -start)
        room = np.minimum(alignment, end - start)
        start = start + sizes[np.searchsorted(sizes, room, side="right") - 1]
        unfinished = start < end
        start, end = start[unfinished], end[unfinished]
        found.append(start)
    return np.sort(np.concatenate(found), kind="stable")
