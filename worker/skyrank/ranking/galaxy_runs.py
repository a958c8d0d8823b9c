"""Finds, from a catalogue's grid, the few stretches of sky where a galaxy could reach a score."""

import math
from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.ranking.galaxy_measures import SLACK, Measure
from skyrank.reference.catalogs.grid import GRADE_STEP, TOP_GRADE, WeightGrid, rows
from skyrank.skymaps.skymap import SkyMap

_GAP_GALAXIES = 24  # it is quicker to pass over this many than to search the index again


class Runs(NamedTuple):
    """Ranges of the level-29 line to scan, with limits that most of their galaxies fail."""

    lower: Ints
    upper: Ints
    near: Floats
    far: Floats
    least_weight: Floats


def runs_reaching(
    floor: float, measure: Measure, skymap: SkyMap, grid: WeightGrid, max_weight: float
) -> tuple[Ints, Runs]:
    """The tiles and runs that hold every wanted galaxy whose ln score is at least `floor`."""

    def grade_needed(log_density: Floats) -> Floats:
        return (floor - SLACK - log_max - log_density) / GRADE_STEP + (TOP_GRADE - 0.5)

    log_max, tiles = math.log(max_weight), np.flatnonzero(measure.inside)
    lower = skymap.bounds[tiles]
    levels = LEVEL - np.frexp(skymap.bounds[tiles + 1] - lower)[1].astype(np.int64) // 2
    heaviest = grid.heaviest_in_any_band[rows(lower, np.minimum(levels, grid.level))]
    needed = grade_needed(measure.peaks(tiles))
    hopeful = (heaviest >= np.maximum(needed, 1)) & (needed <= TOP_GRADE - 0.5)
    tiles, lower, levels = tiles[hopeful], lower[hopeful], levels[hopeful]

    ceilings = measure.ceilings(tiles)
    # One less than what is needed, so that it fits a byte. fmin turns NaN into "never".
    too_light = np.ceil(np.maximum(np.fmin(grade_needed(ceilings), TOP_GRADE + 1), 1)) - 1
    too_light = too_light.astype(np.uint8)
    places, found = np.arange(len(tiles)), []
    while True:  # down through the grid, from each tile to the cells in it that pass
        passing = grid.heaviest[rows(lower, np.minimum(levels, grid.level))] > too_light[places]
        passes, is_coarse = passing.any(axis=1), levels < grid.level
        found.append([each[passes & ~is_coarse] for each in (lower, levels, places, passing)])
        if not (split := passes & is_coarse).any():
            break
        levels, places = np.repeat(levels[split] + 1, 4), np.repeat(places[split], 4)
        lower = np.repeat(lower[split], 4) + (np.arange(len(levels)) % 4 << 2 * (LEVEL - levels))
    order = np.argsort(np.concatenate([each[0] for each in found]))
    lower, levels, places, passing = (
        np.concatenate(each)[order] for each in zip(*found, strict=True)
    )
    upper = lower + (1 << 2 * (LEVEL - levels))

    starts = _run_starts(lower, upper, tiles[places], grid)
    wanted = np.logical_or.reduceat(passing, starts)
    best = np.maximum.reduceat(np.where(passing, ceilings[places], -np.inf).max(axis=1), starts)
    return np.unique(tiles[places]), Runs(
        lower[starts],
        np.maximum.reduceat(upper, starts),
        np.fmin.reduce(np.where(wanted, grid.bands.nearest, np.inf), axis=1),
        np.fmax.reduce(np.where(wanted, grid.bands.farthest, 0), axis=1),
        np.exp(np.clip(floor - SLACK - best, -690, 690)),
    )


def _run_starts(lower: Ints, upper: Ints, tiles: Ints, grid: WeightGrid) -> Ints:
    """Which cells begin a run. None crosses a tile without cells, since SQL is not sent that."""
    shift = 2 * (LEVEL - grid.level)
    between = grid.below[lower[1:] >> shift] - grid.below[upper[:-1] >> shift]
    is_break = np.ones(len(lower), dtype=bool)
    is_break[1:] = (np.diff(tiles) > 1) | (between > _GAP_GALAXIES)
    return np.flatnonzero(is_break)
