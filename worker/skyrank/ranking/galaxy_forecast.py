"""What a search of the galaxies would find, estimated from their grid at a sample of the map."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import Floats, Ints
from skyrank.ranking.galaxy_measures import LOG_OF_ZERO, Measure
from skyrank.reference.catalogs.grid import GRADE_STEP, SUM_LEVEL, TOP_GRADE, WeightGrid, rows
from skyrank.skymaps.skymap import SkyMap

_POINTS = 1024
_DITHER = (np.arange(_POINTS) * (math.sqrt(5) - 1) / 2 + 0.5) % 1  # even, over any stretch
_GRADE_WEIGHTS = np.exp((np.arange(TOP_GRADE + 1) - TOP_GRADE) * GRADE_STEP)


class SkySample(NamedTuple):
    """Points along the level-29 line, each standing for a stretch of the map's probability."""

    hpx: Ints
    tiles: Ints
    areas: Floats
    """Steradians that each stands for."""
    edges: Floats
    """Of the stretches, in the map's cumulative probability."""
    dither: Floats = _DITHER
    """From 0 to 1, so that the points between them try every distance."""

    @classmethod
    def of(cls, skymap: SkyMap, depth_mpc: float | None) -> Self:
        """The points follow the probability, but gather where a catalogue's leaders will be."""
        # That is near the peak, by credible levels that are rough and need no sorting...
        shades = (256 * np.sqrt(1 - skymap.probdensity / skymap.probdensity.max())).astype(np.int64)
        favour = 1 + 0.5 / np.sqrt(np.cumsum(np.bincount(shades, skymap.probabilities))[shades])
        if skymap.distances and depth_mpc:  # ...and in directions where the event is within reach.
            mu, sigma, _ = skymap.distances
            likeliest = np.minimum(mu + np.sqrt(mu * mu + 8 * sigma * sigma), 1e12) / 2
            reach = depth_mpc / np.maximum(likeliest, depth_mpc)
            reach *= reach * reach
            favour += reach / np.sum(reach * skymap.probabilities)
        running = np.append(0, np.cumsum(skymap.probabilities * favour))
        steps = np.linspace(0, running[-1], 2 * _POINTS + 1)
        tiles = np.searchsorted(running, steps[1::2]) - 1
        share = (steps[1::2] - running[tiles]) / (running[tiles + 1] - running[tiles])
        lower, length = skymap.bounds[tiles], skymap.bounds[tiles + 1] - skymap.bounds[tiles]
        hpx = lower + np.minimum((share * length).astype(np.int64), length - 1)
        areas = 1 / (favour[tiles] * np.sum(1 / favour[tiles]) * skymap.probdensity[tiles])
        return cls(hpx, tiles, areas, np.interp(steps[::2], running, skymap.cumulative))

    def spread(self, values: Floats, skymap: SkyMap, pooling: int = 1) -> Floats:
        """A value for each tile, from one for each point. Pooling neighbours evens out dither."""
        running = np.append(0, np.cumsum(values))[::pooling]
        return np.asarray(np.diff(np.interp(skymap.cumulative, self.edges[::pooling], running)))


class Forecast:
    """Scores are in logarithms, and a *floor* is the least score that a search asks for."""

    def __init__(
        self, measure: Measure, sample: SkySample, grid: WeightGrid, max_weight: float
    ) -> None:
        # Cells about as large as what the points stand for, so that little falls between them.
        levels = np.clip(np.log2(math.pi / 3 / sample.areas) // 2, 0, SUM_LEVEL).astype(np.int64)
        cells_worth = sample.areas * 4.0**levels / (math.pi / 3)
        weights = grid.sums[rows(sample.hpx, levels)] * cells_worth[:, None]
        points, bands = np.nonzero(weights)
        scores = measure.typical(sample.tiles[points], bands, sample.dither[points])
        counted = scores > LOG_OF_ZERO / 2
        points, bands = points[counted], bands[counted]
        self._points, self._tiles = points, sample.tiles[points]
        self._weights = weights[points, bands]
        scores = scores[counted] + math.log(max_weight)  # of the heaviest galaxy, if it lay there
        self._top = float(scores.max(initial=LOG_OF_ZERO))
        self._relative = np.exp(scores - self._top)
        self._grades = TOP_GRADE + 1 + (self._top - scores) / GRADE_STEP
        self._band_starts = bands * (TOP_GRADE + 2)
        # For a unit of a band's weight: the galaxies at or above each grade, and the weight below.
        census = grid.census / np.sum(grid.census * _GRADE_WEIGHTS, axis=1, keepdims=True)
        self._above = np.pad(np.cumsum(census[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1))).ravel()
        self._below = np.pad(np.cumsum(census * _GRADE_WEIGHTS, axis=1), ((0, 0), (1, 0))).ravel()

    def floor_at(self, share: float) -> float:
        """The score that is this share of the sum of all; infinity if the sample found nothing."""
        total = np.sum(self._weights * self._relative)
        return self._top + math.log(share * total) if total else math.inf

    def floor_for(self, count: float, inside: NDArray[np.bool_]) -> float:
        """The floor that about so many galaxies reach in these tiles; minus infinity if too few."""
        weights = self._weights * inside[self._tiles]

        def is_enough(depth: float) -> bool:
            return bool(np.sum(weights * self._above[self._places(self._top - depth)]) >= count)

        shallow, deep = 1e-3, 1e7
        if not is_enough(deep):
            return -math.inf
        while deep - shallow > min(0.1 * shallow, 0.05 + 0.002 * shallow):
            middle = math.sqrt(shallow * deep)
            shallow, deep = (shallow, middle) if is_enough(middle) else (middle, deep)
        return self._top - deep

    def log_sums_below(self, floors: Floats) -> Floats:
        """For each point of the sample, ln of the sum of the scores under its tile's floor."""
        below = self._weights * self._relative * self._below[self._places(floors[self._tiles])]
        with np.errstate(divide="ignore"):
            return np.log(np.bincount(self._points, below, _POINTS)) + self._top

    def _places(self, floor: float | Floats) -> Ints:
        """In the tables, of the lowest grade that reaches the floor."""
        grades = np.clip(self._grades + (floor - self._top) / GRADE_STEP, 0, TOP_GRADE + 1)
        return np.asarray(self._band_starts + grades.astype(np.int64))
