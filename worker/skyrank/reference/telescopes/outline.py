"""A footprint's boundary as great-circle arcs, and the rotation that points it at a field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import erfa
import numpy as np
from numpy.typing import ArrayLike

from skyrank.healpix.index import Floats, Ints

# Outweighs any number of overlapping shapes, so that an excluded region is always a hole.
_HOLE = -(2**20)


def unit_vectors(ra_deg: ArrayLike, dec_deg: ArrayLike) -> Floats:
    return np.asarray(erfa.s2c(np.radians(ra_deg), np.radians(dec_deg)))


def position_of(vectors: Floats) -> tuple[Floats, Floats]:
    """RA and Dec in degrees. The vectors need not be of unit length."""
    ra, dec = erfa.c2s(vectors)
    return np.degrees(ra) % 360 % 360, np.degrees(dec)  # -1e-20 % 360 is 360


def pointing(ra_deg: float, dec_deg: float, position_angle_deg: float = 0) -> Floats:
    """The matrix whose rows are where the axes (centre, east, north) of RA 0, Dec 0 end up."""
    (cos_ra, sin_ra), (cos_dec, sin_dec), (cos_turn, sin_turn) = (
        (math.cos(angle), math.sin(angle))
        for angle in map(math.radians, (ra_deg, dec_deg, position_angle_deg))
    )
    turn = np.array([[1, 0, 0], [0, cos_turn, -sin_turn], [0, sin_turn, cos_turn]])
    centre = [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec]
    east = [-sin_ra, cos_ra, 0]
    north = [-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec]
    return np.asarray(turn @ [centre, east, north])


@dataclass(frozen=True, eq=False)
class Outline:
    """Closed loops of arcs. A point is inside where the weights of the loops round it sum above 0.

    All of it must lie within 90 degrees of `centre`.
    """

    centre: Floats
    starts: Floats
    ends: Floats
    weights: Ints

    @classmethod
    def of(cls, centre: Floats, polygons: Sequence[Floats], holes: Sequence[Floats] = ()) -> Self:
        """The outline of polygons, whose vertices may run either way round."""
        loops = [(loop, 1) for loop in polygons] + [(loop, _HOLE) for loop in holes]
        starts, ends, weights = [], [], []
        for loop, weight in loops:
            following = np.roll(loop, -1, axis=0)
            anticlockwise = np.cross(loop - loop[0], following - loop).sum(axis=0) @ loop[0] > 0
            moves = np.linalg.norm(following - loop, axis=1) > 1e-14
            starts.append((loop if anticlockwise else following)[moves])
            ends.append((following if anticlockwise else loop)[moves])
            weights.append(np.full(moves.sum(), weight))
        return cls(centre, np.concatenate(starts), np.concatenate(ends), np.concatenate(weights))

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """An outline round RA 0, Dec 0, as `to_bytes` wrote it."""
        arcs = np.frombuffer(content, "<f8").reshape(-1, 7)
        return cls(unit_vectors(0, 0), arcs[:, :3], arcs[:, 3:6], arcs[:, 6].astype(np.int64))

    def to_bytes(self) -> bytes:
        return np.column_stack([self.starts, self.ends, self.weights]).astype("<f8").tobytes()

    def rotated(self, matrix: Floats) -> "Outline":
        return Outline(self.centre @ matrix, self.starts @ matrix, self.ends @ matrix, self.weights)

    @property
    def radius(self) -> float:
        """Radians from the centre to the farthest vertex."""
        return 2 * math.asin(np.linalg.norm(self.starts - self.centre, axis=1).max(initial=0) / 2)

    @property
    def perimeter(self) -> float:
        """The length of all arcs in radians, roughly: chords stand in for them."""
        return float(np.linalg.norm(self.ends - self.starts, axis=1).sum())
