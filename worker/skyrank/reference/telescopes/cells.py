"""Chooses how finely to draw a field, and draws it."""

import math
from typing import NamedTuple

from skyrank.errors import BadInputError
from skyrank.healpix.index import Ints
from skyrank.healpix.ranges import cover
from skyrank.reference.telescopes.outline import Outline, pointing
from skyrank.reference.telescopes.scanline import scan

# At least this many cells span a field, which holds a plain shape's probability to 1%.
_CELLS_ACROSS = 128
# A mosaic's gaps need more: this many cells in its area over its perimeter. That is depth 12 for
# ZTF. At 11, a map narrower than its gaps is 3.3% out, and at 12, 1.2%.
_CELLS_ACROSS_DETAIL = 12
# An edge that runs along a ring of cells gains or loses the whole ring. Such a field goes deeper.
_AREA_TOLERANCE = 0.007
_MOST_REFINEMENTS = 4
_SMALLEST_RADIUS = 8e-6  # radians, under 2 arcseconds: level 29 could not measure less
_BASE_CELL_WIDTH = math.sqrt(math.pi / 3)


class Cells(NamedTuple):
    area: float
    """Steradians."""
    edges: Ints
    cover: Ints


def true_area(outline: Outline) -> float:
    """The area in steradians, with overlaps counted once, to about one part in ten thousand."""
    if outline.radius < _SMALLEST_RADIUS:
        return 0
    askew = outline.rotated(pointing(20, 25, 35))  # so that no drawn edge follows a ring
    return scan(askew, depth_of(outline.radius / 1024)).area


def draw(outline: Outline, area: float) -> Cells:
    """The cells whose centres are inside an outline of this true area."""
    depth = depth_of(math.sqrt(area) / _CELLS_ACROSS)
    detail = depth_of(area / outline.perimeter / _CELLS_ACROSS_DETAIL)
    runs = scan(outline, min(max(depth, detail), depth + 1))
    while abs(runs.area / area - 1) > _AREA_TOLERANCE and runs.depth < depth + _MOST_REFINEMENTS:
        runs = scan(outline, runs.depth + 1)
    if not runs.area:
        raise BadInputError("The footprint is too thin to hold the centre of any cell")
    edges = runs.edges()
    return Cells(runs.area, edges, cover(edges, depth_of(math.sqrt(area) / 6)))


def cell_width(depth: int) -> float:
    """The root of a cell's area, in radians."""
    return math.ldexp(_BASE_CELL_WIDTH, -depth)


def depth_of(width: float) -> int:
    """The coarsest depth whose cells are no wider than this many radians."""
    return max(0, math.ceil(math.log2(_BASE_CELL_WIDTH / width)))
