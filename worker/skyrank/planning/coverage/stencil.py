"""A free telescope's footprint as a picture on its tangent plane, to be laid anywhere."""

import math
import warnings

import astropy_healpix
import numpy as np

from skyrank.healpix.index import LEVEL, Floats, Ints, index_at
from skyrank.planning.coverage.points import Bools, Footprints, Points, vectors_of
from skyrank.reference.telescopes.cells import cell_width, depth_of
from skyrank.reference.telescopes.outline import Outline

_PIXELS = 1024
_CELL_RADIUS = 1.05  # a HEALPix cell's corners lie up to this many widths from its centre


def frames_at(ra_deg: Floats, dec_deg: Floats) -> Floats:
    """The centre, east and north axes at positions: by axis, component and position."""
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    cos_ra, sin_ra, cos_dec, sin_dec = np.cos(ra), np.sin(ra), np.cos(dec), np.sin(dec)
    return np.array(
        [
            [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec],
            [-sin_ra, cos_ra, np.zeros_like(ra)],
            [-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec],
        ]
    )


class Stencil:
    """Offsets are east and north on the tangent plane, where great circles are straight."""

    def __init__(self, outline: Outline) -> None:
        starts, ends = (each[:, 1:] / each[:, :1] for each in (outline.starts, outline.ends))
        solid = starts[outline.weights > 0]
        self._least, self._most = solid.min(axis=0), solid.max(axis=0)
        self._pixel = (self._most - self._least) / _PIXELS
        inside = _paint((np.array([starts, ends]) - self._least) / self._pixel, outline.weights)
        self._picture = np.pad(inside, 1)
        self.radius = outline.radius
        self.size: Floats = np.arctan(self._most) - np.arctan(self._least)
        """Its width and height in radians."""
        self.area = float(inside.mean() * self.size.prod())
        """Steradians, roughly."""
        from_west, from_east = np.maximum.accumulate([inside, inside[::-1]], axis=1)
        self.spacing: Floats = self.size * math.sqrt((from_west & from_east[::-1]).mean())
        """Between the centres of pointings that tile the sky, gaps between chips apart."""
        self.aim = self._least + _well_inside(inside, -self._least / self._pixel) * self._pixel
        """The offset at which to put a target: the centre, unless that is near a gap."""

    def holds(self, east: Floats, north: Floats) -> Bools:
        column, row = (
            ((offset - least) / pixel + 1).clip(0, _PIXELS + 1).astype(np.int64)
            for offset, least, pixel in zip((east, north), self._least, self._pixel, strict=True)
        )
        return np.asarray(self._picture.take(column * (_PIXELS + 2) + row))

    def at(self, ra_deg: Floats, dec_deg: Floats) -> Footprints:
        frames = frames_at(ra_deg, dec_deg)
        level, cells, sizes = self._cover(frames, index_at(ra_deg, dec_deg))
        starts, shift = np.append(0, np.cumsum(sizes)), 2 * (LEVEL - level)

        def holds(points: Points, near: Ints, counts: Ints) -> Bools:
            each = np.diff(np.append(0, np.cumsum(counts))[starts])
            forward, east, north = _turned(frames, each, points.vectors.take(near, axis=1))
            forward = forward.clip(1e-9)
            return self.holds(east / forward, north / forward)

        return Footprints(cells << shift, (cells + 1) << shift, starts, holds)

    def _cover(self, frames: Floats, centres: Ints) -> tuple[int, Ints, Ints]:
        """A level, its cells that may touch each pointing in turn, and how many each one has."""
        # The cell under the centre and its neighbours hold all that is within 0.6 of its width.
        first = max(depth_of(self.radius / 0.6) - 1, 0)
        last = min(max(depth_of(math.sqrt(self.size.prod()) / 3), first), first + 6)
        cells = np.tile(np.arange(12), (len(centres), 1))
        if first:
            middle = centres >> 2 * (LEVEL - first)
            with warnings.catch_warnings(action="ignore"):  # a few cells have only seven
                around = astropy_healpix.neighbours(middle, 2**first, order="nested")
            cells = np.sort(np.vstack([middle, around]).T)
        sizes, cells = (cells >= 0).sum(axis=1), cells[cells >= 0]
        least, most = (np.arctan(each)[:, np.newaxis] for each in (self._least, self._most))
        for level in range(first, last + 1):
            if level > first:
                cells, sizes = (4 * cells[:, np.newaxis] + np.arange(4)).ravel(), 4 * sizes
            turned = _turned(frames, sizes, vectors_of(cells, level))
            forward, across = turned[0], turned[1:]
            # The sine of the angle by which a cell's centre is beyond each side of the frame.
            beyond = np.maximum(
                across * np.cos(most) - forward * np.sin(most),
                forward * np.sin(least) - across * np.cos(least),
            )
            near = np.maximum(*beyond) <= _CELL_RADIUS * cell_width(level)
            cells, sizes = cells[near], np.add.reduceat(near, np.cumsum(sizes) - sizes, dtype=int)
        return last, cells, sizes


def _turned(frames: Floats, counts: Ints, vectors: Floats) -> Floats:
    """Vectors in the frames of their pointings, which have `counts` of them each."""
    return np.asarray(np.einsum("acn,cn->an", np.repeat(frames, counts, axis=2), vectors))


def _paint(arcs: Floats, weights: Ints) -> Bools:
    """Which pixels, by column and row, have their centres inside. Arcs' ends are in pixels."""
    (starts, ends), middles = arcs, np.arange(_PIXELS) + 0.5
    arc, row = np.nonzero((starts[:, 1:] < middles) != (ends[:, 1:] < middles))
    across, up = (ends - starts)[arc].T
    column = (starts[arc, 0] + across / up * (middles[row] - starts[arc, 1])).round()
    change = np.zeros((_PIXELS + 1, _PIXELS), dtype=np.int64)
    entering = np.where(up < 0, weights[arc], -weights[arc])
    np.add.at(change, (column.clip(0, _PIXELS).astype(int), row), entering)
    return np.asarray(change.cumsum(axis=0)[:-1] > 0)


def _well_inside(inside: Bools, centre: Floats) -> Floats:
    """The nearest place to the centre that is half as far from an edge as any is, in pixels."""
    from scipy.ndimage import distance_transform_edt  # slow to import

    depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    deep = np.argwhere(depth >= depth.max() / 2) + 0.5
    distance = np.linalg.norm(deep - centre, axis=1)
    return centre if distance.min() < 1 else np.asarray(deep[distance.argmin()])
