"""The HEALPix cells whose centres lie inside an outline.

Cell centres lie on rings of constant declination (Górski et al. 2005, section 4). This finds where
the outline crosses each ring, so no cell is ever tested. MOCPy's polygons are no substitute: they
keep every cell that they touch, which makes ZTF 10% too large at depth 10.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy_healpix import HEALPix

from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.healpix.ranges import EMPTY, members
from skyrank.reference.telescopes.outline import Outline

# Each ring is opened on the far side from the field, at an angle along which nobody draws an edge.
_SEAM = math.pi + 0.0123456789
# The bits of a NESTED index that hold x. Those of y lie between them.
_X_BITS = 0x5555555555555555


@dataclass(frozen=True)
class Runs:
    """Stretches of cells along rings. `first` counts from RA 0 and may go round more than once."""

    depth: int
    ring: Ints
    first: Ints
    length: Ints

    @property
    def area(self) -> float:
        """The cells' area in steradians."""
        return int(self.length.sum()) * math.pi / (3 << 2 * self.depth)

    def edges(self) -> Ints:
        """The same cells as level-29 ranges."""
        if not self.length.size:
            return EMPTY
        cells = np.sort(self._nested_cells())
        breaks = np.flatnonzero(np.diff(cells) > 1)
        runs = np.column_stack([cells[np.append(0, breaks + 1)], cells[np.append(breaks, -1)] + 1])
        return runs.ravel().astype(np.int64) << 2 * (LEVEL - self.depth)

    def _nested_cells(self) -> Ints:
        nside = 1 << self.depth
        start, size = _ring_start(self.ring, nside), _ring_size(self.ring, nside)
        to_nested = HEALPix(nside).ring_to_nested
        first = to_nested(start + self.first % size)
        last = to_nested(start + (self.first + self.length - 1) % size)
        # Within one base cell, a step east adds 1 to x and takes 1 from y. That is several times
        # quicker than converting each cell, which is left for the runs that reach another.
        within = ((first ^ last) < nside**2) & (self.length <= size // 4)
        run, step = _expand(np.where(within, 0, self.length))
        crossing = to_nested(start[run] + (self.first[run] + step) % size[run])

        kind: Any = np.int32 if self.depth <= 13 else np.int64  # halves the time to sort them
        x_bits = _X_BITS & (nside**2 - 1)
        length = np.where(within, self.length, 0)
        origin = np.repeat(first.astype(kind), length)
        stride = _spread_bits(int(length.max())).astype(kind).take(members(0, length))
        x = ((origin | ~x_bits) + stride) & x_bits
        face_and_y = ((origin & ~x_bits) - 2 * stride) & ~x_bits
        return np.concatenate([face_and_y | x, crossing.astype(kind)])


def scan(outline: Outline, depth: int) -> Runs:
    nside = 1 << depth
    seam = math.atan2(outline.centre[1], outline.centre[0]) + _SEAM
    ring, turn, change = _crossings(outline, nside, seam)
    open_ring, winding = _open_at_seam(outline, nside, seam)
    ring = np.concatenate([ring, open_ring, open_ring])
    turn = np.concatenate([turn, np.zeros(open_ring.size), np.ones(open_ring.size)])
    change = np.concatenate([change, winding, -winding])

    centre_offset = np.where((abs(ring - 2 * nside) < nside) & ((ring + nside) & 1 == 1), 0, 0.5)
    cell = np.ceil((seam / math.tau + turn) * _ring_size(ring, nside) - centre_offset).astype(int)
    order = np.argsort(ring * 16 * nside + cell)
    ring, cell = ring[order], cell[order]
    length = np.diff(cell)
    inside = np.flatnonzero((np.cumsum(change[order])[:-1] > 0) & (length > 0))
    return Runs(depth, ring[inside], cell[inside], length[inside])


def _crossings(outline: Outline, nside: int, seam: float) -> tuple[Ints, Floats, Ints]:
    """Each crossing's ring, its turns east of the seam, and the change in winding number there."""
    starts, ends = outline.starts, outline.ends
    x, y, z = np.cross(starts, ends - starts).T  # the pole of each arc's great circle
    tilt = np.hypot(x, y)

    # An arc that rises and then falls is split at its apex, so that each part meets a ring once.
    start_slope, end_slope = (x * points[:, 1] - y * points[:, 0] for points in (starts, ends))
    apex = np.sign(start_slope)[:, None] * np.column_stack([-z * x, -z * y, tilt**2])
    middles = np.where((start_slope * end_slope < 0)[:, None], apex, ends)
    path = np.floor(_ring_at(np.stack([starts, middles, ends]), nside)).astype(int)
    before, after = path[:-1].ravel(), path[1:].ravel()

    part, step = _expand(abs(after - before))
    ring = np.minimum(before, after)[part] + 1 + step
    arc, southward = part % len(starts), np.sign(after - before)[part]
    half_chord = np.arccos(np.clip(-z[arc] / tilt[arc] * _tan_dec(ring, nside), -1, 1))
    turn = (np.arctan2(y, x)[arc] - southward * half_chord - seam) / math.tau
    return ring, turn - np.floor(turn), southward * outline.weights[arc]


def _open_at_seam(outline: Outline, nside: int, seam: float) -> tuple[Ints, Ints]:
    """The rings that start inside an outline near a pole, and their winding numbers there."""
    if math.acos(min(1, abs(outline.centre[2]))) > outline.radius:
        return EMPTY, EMPTY
    east = np.array([-math.sin(seam), math.cos(seam), 0])
    before, after = outline.starts @ east, outline.ends @ east
    points = outline.starts * abs(after)[:, None] + outline.ends * abs(before)[:, None]
    crosses = ((before > 0) != (after > 0)) & (points @ [east[1], -east[0], 0] > 0)
    # Walk along the seam from the equator, which is outside, to the pole.
    north = outline.centre[2] > 0
    entering = np.where((after > 0) == north, outline.weights, -outline.weights)[crosses]
    reach = _ring_at(points[crosses] * [1, 1, 1 if north else -1], nside)
    from_pole = np.arange(1, int(reach.max(initial=0)) + 1)
    return from_pole if north else 4 * nside - from_pole, (from_pole[:, None] <= reach) @ entering


def _ring_at(points: Floats, nside: int) -> Floats:
    """The ring number, from 0 at the north pole to 4 nside at the south, with its fraction."""
    squares = points**2
    norm = squares.sum(axis=-1)
    z = points[..., 2] / np.sqrt(norm)
    from_pole = np.sqrt(3 * (squares[..., 0] + squares[..., 1]) / norm / (1 + abs(z)))
    in_caps = np.where(z > 0, from_pole, 4 - from_pole)
    return np.asarray(nside * np.where(abs(z) < 2 / 3, 2 - 1.5 * z, in_caps))


def _tan_dec(ring: Ints, nside: int) -> Floats:
    from_pole = np.minimum(ring, 4 * nside - ring) / nside
    sag = np.where(from_pole < 1, from_pole**2 / 3, (2 * from_pole - 1) / 3)  # 1 - |sin dec|
    with np.errstate(divide="ignore"):
        return np.asarray(np.sign(2 * nside - ring) * (1 - sag) / np.sqrt(sag * (2 - sag)))


def _ring_size(ring: Ints, nside: int) -> Ints:
    return 4 * np.minimum(np.minimum(ring, 4 * nside - ring), nside)


def _ring_start(ring: Ints, nside: int) -> Ints:
    """The RING index of each ring's first cell."""
    north, south = np.minimum(ring, nside), 4 * nside - ring
    above = 2 * north * (north - 1) + 4 * nside * (ring - north)
    return np.where(south < nside, 12 * nside**2 - 2 * south * (south + 1), above)


def _expand(lengths: Ints) -> tuple[Ints, Ints]:
    return np.repeat(np.arange(lengths.size), lengths), members(0, lengths)


def _spread_bits(count: int) -> Ints:
    """The numbers below `count`, with bit k moved to bit 2k."""
    spread = np.zeros(1, dtype=np.int64)
    while spread.size < count:
        spread = np.concatenate([spread, spread + spread.size**2])
    return spread
