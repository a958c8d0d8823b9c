"""Finds, from a catalogue's grid, the few stretches of sky where a galaxy could reach a score."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.ranking.galaxy_measures import SLACK, Measure
from skyrank.reference.catalogs.grid import GRADE_STEP, TOP_GRADE, Grades, WeightGrid, rows
from skyrank.skymaps.skymap import SkyMap

_GAP_GALAXIES = 24  # it is quicker to pass over this many than to search the index again


class Runs(NamedTuple):
    """Ranges of the level-29 line to scan, with limits that most of their galaxies fail."""

    lower: Ints
    upper: Ints
    near: Ints
    far: Ints
    """In whole Mpc, since whole numbers are quicker to send."""
    too_light: Grades
    floor: Floats


class _Leads(NamedTuple):
    """Each is one band of one HEALPix cell, which lies within a tile of the map."""

    lower: Ints
    levels: Ints
    tiles: Ints
    bands: Ints
    too_light: Grades
    """The highest grade that cannot reach the floor there."""

    def subset(self, places: Ints) -> "_Leads":
        columns: Iterator[Any] = (column[places] for column in self)
        return _Leads(*columns)


def runs_reaching(
    floors: Floats, measure: Measure, skymap: SkyMap, grid: WeightGrid, max_weight: float
) -> tuple[Ints, Runs]:
    """The tiles and runs that hold every wanted galaxy whose ln score reaches its tile's floor."""
    needed = floors - (math.log(max_weight) + SLACK)  # the density, by the heaviest galaxy of all
    lower, levels, tiles, bands, too_light = _narrowed(_leads(needed, measure, skymap, grid), grid)
    upper = np.maximum.accumulate(lower + (1 << 2 * (LEVEL - levels)))
    shift = 2 * (LEVEL - grid.level)
    between = grid.below[lower[1:] >> shift] - grid.below[upper[:-1] >> shift]
    steps = np.diff(tiles, prepend=-2)
    is_start = steps > 1  # no run crosses a tile with no leads, since SQL is not sent that tile
    is_start[1:] |= (between > _GAP_GALAXIES) | (floors[tiles[1:]] != floors[tiles[:-1]])
    starts = np.flatnonzero(is_start)
    near, far = measure.reach(tiles, needed[tiles])
    near, far = np.fmax(near, grid.bands.nearest[bands]), np.fmin(far, grid.bands.farthest[bands])
    return tiles[steps > 0], Runs(
        lower[starts],
        np.maximum.reduceat(upper, starts),
        _whole_mpc(np.minimum.reduceat(near, starts)),
        _whole_mpc(np.maximum.reduceat(far, starts)) + 1,
        np.minimum.reduceat(too_light, starts),
        floors[tiles[starts]],
    )


def _leads(needed: Floats, measure: Measure, skymap: SkyMap, grid: WeightGrid) -> _Leads:
    """Whole tiles, with the bands whose heaviest galaxy would pass if it lay at the tile's peak."""
    tiles = np.flatnonzero(measure.inside)
    too_light = _too_light(needed[tiles] - measure.peaks(tiles))
    tiles, too_light = tiles[too_light < TOP_GRADE], too_light[too_light < TOP_GRADE]
    lower = skymap.bounds[tiles]
    levels = LEVEL - np.frexp(skymap.bounds[tiles + 1] - lower)[1].astype(np.int64) // 2
    heaviest = grid.heaviest.take(rows(lower, np.minimum(levels, grid.level)), axis=0)
    places, bands = np.divmod(np.flatnonzero(heaviest > too_light[:, None]), heaviest.shape[1])
    tiles = tiles[places]
    too_light = _too_light(needed[tiles] - measure.ceilings(tiles, bands))
    return _Leads(lower[places], levels[places], tiles, bands, too_light)


def _narrowed(leads: _Leads, grid: WeightGrid) -> _Leads:
    """The finest cells within these that have a galaxy heavy enough, in sky order."""
    found: list[_Leads] = []
    while not found or leads.tiles.size:
        cells = rows(leads.lower, np.minimum(leads.levels, grid.level))
        passes = grid.heaviest[cells, leads.bands] > leads.too_light
        # Where any galaxy will do, as for a whole selection, a large cell is as good as small ones.
        is_done = (leads.levels >= grid.level) | (leads.too_light == 0)
        found.append(leads.subset(np.flatnonzero(passes & is_done)))
        leads = leads.subset(np.repeat(np.flatnonzero(passes & ~is_done), 4))
        quarters = np.arange(leads.tiles.size) % 4 << 2 * (LEVEL - 1 - leads.levels)
        leads = leads._replace(lower=leads.lower + quarters, levels=leads.levels + 1)
    leads = _Leads(*map(np.concatenate, zip(*found, strict=True)))
    return leads.subset(np.argsort(leads.lower, kind="stable"))


def _too_light(shortfall: Floats) -> Grades:
    """The highest grade that fails where ln of the heaviest galaxy's score is short by so much."""
    grades = np.maximum(shortfall / GRADE_STEP + (TOP_GRADE - 0.5), 0)
    return np.where(shortfall <= 0, grades, TOP_GRADE).astype(np.uint8)  # NaN fails too


def _whole_mpc(distances: Floats) -> Ints:
    return np.minimum(distances, 1e15).astype(np.int64)
