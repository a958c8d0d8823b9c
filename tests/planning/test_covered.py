"""What a field adds to others, against a sum over every cell."""

import numpy as np
import pytest

from skyrank.healpix import ranges
from skyrank.healpix.index import NPIX, PIXEL_AREA
from skyrank.planning.coverage.covered import CoveredBits, CoveredEdges
from skyrank.planning.coverage.masks import mask_of
from skyrank.skymaps.skymap import SkyMap

FINEST, COVER_LEVEL = 9, 2
SHIFT = 2 * (29 - FINEST)
CELLS = 8 * 4 ** (FINEST - COVER_LEVEL)
"""All happens in the first eight cells of the covers' level."""


def random_map(random):
    cuts = random.integers(0, CELLS, 300) << SHIFT
    bounds = ranges.split_into_tiles(np.unique([0, *cuts, NPIX]))
    density = random.random(len(bounds) - 1) ** 8
    return SkyMap(bounds, density / (density @ np.diff(bounds) * PIXEL_AREA))


def random_field(random):
    """Its edges, at a level of its own. Long runs and single cells both occur."""
    level = random.integers(COVER_LEVEL, FINEST - 1)
    count = CELLS >> 2 * (FINEST - level)
    ends = np.sort(random.integers(0, count, 2 * random.choice([1, 3, 200]))).reshape(-1, 2)
    return ranges.merge(ends[:, 0], ends[:, 1] + 1) << 2 * (29 - level)


def by_bits(skymap, fields):
    masks = [mask_of(edges, ranges.cover(edges, COVER_LEVEL), area=0.1) for edges in fields]
    return CoveredBits(skymap, lambda wanted: [masks[n] for n in wanted], 2 * (29 - COVER_LEVEL))


def by_edges(skymap, fields):
    return CoveredEdges(skymap, lambda wanted: [fields[n] for n in wanted])


@pytest.mark.parametrize("method", [by_bits, by_edges])
@pytest.mark.parametrize("seed", range(20))
def test_a_field_adds_the_probability_of_its_uncovered_cells(seed, method):
    random, cells = np.random.default_rng(seed), np.arange(CELLS) << SHIFT
    skymap = random_map(random)
    left = skymap.probdensity[skymap.tiles_at(cells)] * (PIXEL_AREA * 2**SHIFT)
    fields = [random_field(random) for _ in range(6)]
    covered = method(skymap, fields)
    covered.fetch([*range(len(fields))])

    for taken in range(len(fields) - 1):
        for n in (taken, taken + 1):
            expected = left[ranges.contains(fields[n], cells)].sum()
            assert covered.gain(n) == pytest.approx(expected, abs=1e-14)
        covered.add(taken)
        left[ranges.contains(fields[taken], cells)] = 0
