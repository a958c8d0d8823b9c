"""A summary of where a catalogue's weight lies, small enough to keep in memory.

It tells a ranking which few cells can hold a leading galaxy, and stands in for all the others.
Galaxies are sorted into *bands* by distance and distance error, and into *grades* by weight.
"""

import io
import math
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.reference.catalogs.completeness import FLUX_BIN, Coverage

Grades = NDArray[np.uint8]

TOP_GRADE, GRADE_STEP = 255, 1 / 8
"""The heaviest galaxy's grade, and ln of the ratio between grades. Grade 0 is no galaxy."""
SUM_LEVEL = 5
"""Weights are summed in cells of 3.4 deg²."""
_SHELL_EDGES = 8 * 2 ** (np.arange(26) / 3)  # to 2,600 Mpc, each about as deep as a map's error
_ERROR_KINDS = 3
_FLUX_BINS = 400  # the last is the heaviest galaxy's flux at 1 Mpc
_BANDS = (len(_SHELL_EDGES) + 1) * _ERROR_KINDS + 1  # the last is for unknown distances


class Bands(NamedTuple):
    """What each band holds, in Mpc. All NaN in the band of galaxies with no distance."""

    nearest: Floats
    least_error: Floats
    farthest: Floats
    most_error: Floats
    mean_distance: Floats
    mean_error: Floats

    def subset(self, bands: Ints) -> Self:
        return type(self)(*(column[bands] for column in self))

    def distances_at(self, shares: Floats) -> Floats:
        """Where these shares of each band's weight are nearer, by a power law with its mean."""
        depth = self.farthest - self.nearest
        power = np.maximum(depth, 1e-9) / np.maximum(self.mean_distance - self.nearest, 1e-9) - 1
        return np.asarray(self.nearest + depth * shares ** np.maximum(power, 0))


@dataclass(frozen=True, eq=False)
class WeightGrid:
    below: Ints
    """How many galaxies come before each cell's lower bound, and before the last one's upper."""
    heaviest: Grades
    """The highest grade, by cell and band. Cells are of every level, as `rows` says."""
    sums: NDArray[np.float32]
    """Weight over the heaviest galaxy's, by cell and band, down to SUM_LEVEL."""
    census: Ints
    """Galaxies, by band and grade."""
    bands: Bands
    coverage: Coverage

    @property
    def level(self) -> int:
        """Of the finest cells."""
        return round(math.log((len(self.below) - 1) / 12, 4))

    def pack(self) -> bytes:
        arrays = self.below, self.heaviest, self.sums, self.census
        np.savez(file := io.BytesIO(), *arrays, *self.bands, *self.coverage)
        return zlib.compress(file.getbuffer(), level=1)

    @classmethod
    def unpack(cls, packed: bytes | memoryview) -> Self:
        below, heaviest, sums, census, *rest = np.load(io.BytesIO(zlib.decompress(packed))).values()
        split = len(Bands._fields)
        return cls(below, heaviest, sums, census, Bands(*rest[:split]), Coverage(*rest[split:]))


def rows(hpx: Ints, levels: Ints | int) -> Ints:
    """Where a grid keeps the cells of these levels that hold these points: at UNIQ - 4."""
    return np.asarray((4 << 2 * levels) - 4 + (hpx >> 2 * (LEVEL - levels)))


class GridBuilder:
    """Takes a catalogue's galaxies a batch at a time, in any order."""

    def __init__(self, galaxy_count: int, max_weight: float) -> None:
        # About ten galaxies to a cell, which are as quick to scan as the cell is to find.
        self._level = next((level for level in (6, 7) if galaxy_count < 200 * 4**level), 8)
        self._max_weight, cells, coarse_cells = max_weight, 12 * 4**self._level, 12 * 4**SUM_LEVEL
        self._counts = np.zeros(cells, np.int64)
        self._heaviest = np.zeros((_BANDS, cells), np.uint8)  # an unused band takes no memory
        self._sums = np.zeros((_BANDS, coarse_cells))
        self._census = np.zeros((_BANDS, TOP_GRADE + 1), np.int64)
        self._least, self._most = np.full((2, _BANDS), np.inf), np.zeros((2, _BANDS))
        self._moments = np.zeros((2, _BANDS))
        self._fluxes = np.zeros((_FLUX_BINS, coarse_cells), np.int32)

    def add(self, hpx: Ints, distance: Floats, error: Floats, weight: Floats) -> None:
        """An unknown distance is NaN, and an unknown error 0."""
        known, weight = ~np.isnan(distance), weight / self._max_weight
        distance, log_weight = np.where(known, distance, 1), np.log(weight)
        # Photometric redshifts are kept apart, or their errors would blur every band.
        vagueness = np.where(error > 10, 1 + (error > 0.35 * distance), 0) * (error > distance / 10)
        shell = np.searchsorted(_SHELL_EDGES, distance)
        band = np.where(known, shell * _ERROR_KINDS + vagueness, _BANDS - 1)
        grade = np.maximum(TOP_GRADE + np.rint(log_weight / GRADE_STEP), 1).astype(np.uint8)
        cell, coarse = hpx >> 2 * (LEVEL - self._level), hpx >> 2 * (LEVEL - SUM_LEVEL)
        np.add.at(self._counts, cell, 1)
        np.maximum.at(self._heaviest.ravel(), band * len(self._counts) + cell, grade)
        np.add.at(self._sums.ravel(), band * self._sums.shape[1] + coarse, weight)
        np.add.at(self._census.ravel(), band * (TOP_GRADE + 1) + grade, 1)
        for row, values in enumerate((distance, error)):
            np.minimum.at(self._least[row], band, values)
            np.maximum.at(self._most[row], band, values)
            np.add.at(self._moments[row], band, weight * values)
        flux = np.clip(
            _FLUX_BINS + (log_weight - 2 * np.log(distance)) / FLUX_BIN, 0, _FLUX_BINS - 1
        )
        places = flux.astype(np.int64) * self._fluxes.shape[1] + coarse
        np.add.at(self._fluxes.ravel(), places, known.astype(np.int32))

    def finish(self) -> WeightGrid:
        used = np.flatnonzero(self._census.any(axis=1))
        means = self._moments[:, used] / self._sums[used].sum(axis=1)
        facts = np.concatenate([self._least[:, used], self._most[:, used], means])
        return WeightGrid(
            below=np.append(0, np.cumsum(self._counts)),
            heaviest=_all_levels(self._heaviest[used], np.maximum),
            sums=_all_levels(self._sums[used], np.add).astype(np.float32),
            census=self._census[used],
            bands=Bands(*np.where(used == _BANDS - 1, np.nan, facts)),
            coverage=self._coverage(),
        )

    def _coverage(self) -> Coverage:
        by_shell = self._sums[:-1].reshape(-1, _ERROR_KINDS, self._sums.shape[1]).sum(axis=1)
        farthest = self._most[0, :-1].max()
        nearest = self._least[0, :-1].min(initial=farthest)
        first, last = np.searchsorted(_SHELL_EDGES, [nearest, farthest])
        edges = np.array([nearest, *_SHELL_EDGES[first:last], farthest])
        weights = by_shell[first : last + 1].T * self._max_weight
        faintest = np.argmax(self._fluxes.any(axis=1))
        return Coverage.measure(weights, edges, self._fluxes[faintest:].T)


def _all_levels(by_band: NDArray[Any], combine: np.ufunc) -> NDArray[Any]:
    """A row for each of the cells, after rows for all their ancestors."""
    levels = [np.ascontiguousarray(by_band.T)]
    while len(levels[0]) > 12:
        levels.insert(0, combine.reduce(levels[0].reshape(-1, 4, len(by_band)), axis=1))
    return np.concatenate(levels)
