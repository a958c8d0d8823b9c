"""A sky map as arrays along the level-29 line, and its credible regions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyrank.healpix import ranges
from skyrank.healpix.index import DEG2_PER_SR, NPIX, PIXEL_AREA, Floats, Ints, centre_of
from skyrank.healpix.prefix import cumulative_probability

# Spread evenly along the NESTED curve, this many give a share of the map to about 0.002.
_SAMPLES = 3000


class Distances(NamedTuple):
    """LVK's distance ansatz for each tile. `distnorm` is 0 where a tile has no usable distance."""

    distmu: Floats
    distsigma: Floats
    distnorm: Floats


@dataclass(frozen=True, eq=False)
class SkyMap:
    """Tiles that cover the sky once, in NESTED order, holding a total probability of 1."""

    bounds: Ints
    """Tile i is the half-open range from bounds[i] to bounds[i + 1]."""
    probdensity: Floats
    """Per steradian."""
    distances: Distances | None = None
    sha256: str = ""
    warnings: tuple[str, ...] = ()
    """What had to be repaired."""
    stated_distance: tuple[float, float] | None = None
    """The mean and standard deviation in Mpc that the file's header gives."""

    def __len__(self) -> int:
        return len(self.probdensity)

    @cached_property
    def areas(self) -> Floats:
        """Steradians."""
        return np.diff(self.bounds) * PIXEL_AREA

    @cached_property
    def probabilities(self) -> Floats:
        return self.probdensity * self.areas

    @cached_property
    def cumulative(self) -> Floats:
        """The probability below each bound."""
        return cumulative_probability(self.bounds, self.probdensity)

    def no_finer_than(self, shift: int) -> "SkyMap":
        """The same probabilities, with any tiles shorter than 2**shift pooled into cells."""
        if ranges.grain(self.bounds) >= shift:
            return self
        starts = np.flatnonzero(np.diff(self.bounds >> shift, prepend=-1))
        bounds = self.bounds[starts]
        probabilities = np.add.reduceat(self.probabilities, starts[:-1])
        return SkyMap(bounds, probabilities / (np.diff(bounds) * PIXEL_AREA))

    @cached_property
    def _densest_first(self) -> Ints:
        return np.argsort(-self.probdensity)

    @cached_property
    def _running_probability(self) -> Floats:
        return np.cumsum(self.probabilities[self._densest_first])

    def credible_levels(self, tiles: ArrayLike) -> Floats:
        """For each tile, the probability in all tiles that are at least as dense."""
        falling = -self.probdensity[self._densest_first]
        last_tied = np.searchsorted(falling, -self.probdensity[np.asarray(tiles)], side="right") - 1
        return np.asarray(np.minimum(self._running_probability[last_tied], 1.0))

    def credible_tiles(self, level: float) -> NDArray[np.bool_]:
        """The densest tiles up to the one that crosses the level, and all tied with it."""
        running = self._running_probability
        crossing = self._densest_first[np.searchsorted(running, min(level, running[-1]))]
        return np.asarray(self.probdensity >= self.probdensity[crossing])

    def credible_region(self, level: float) -> Ints:
        """The edges of `credible_tiles`."""
        inside = self.credible_tiles(level)
        return ranges.merge(self.bounds[:-1][inside], self.bounds[1:][inside])

    def credible_area_deg2(self, level: float) -> float:
        """Interpolated within the tile that crosses the level, as ligo.skymap does."""
        area = np.append(0.0, np.cumsum(self.areas[self._densest_first]))
        return float(
            np.interp(level, np.append(0.0, self._running_probability), area) * DEG2_PER_SR
        )

    def tiles_at(self, points: ArrayLike) -> Ints:
        """Which tile holds each level-29 index."""
        return np.asarray(np.searchsorted(self.bounds, points, side="right") - 1)

    def tiles_under(self, lower: Ints, upper: Ints) -> Ints:
        """For each range, a row of its first tile and one past its last."""
        return np.column_stack([self.tiles_at(lower), self.bounds.searchsorted(upper)])

    def centres(self, tiles: ArrayLike) -> tuple[Floats, Floats]:
        """RA and Dec in degrees."""
        return centre_of(self.bounds[:-1][np.asarray(tiles)], self.bounds[1:][np.asarray(tiles)])

    @cached_property
    def equally_likely(self) -> tuple[Floats, Floats]:
        """RA and Dec of points that cost the same for any map, and see inside its large tiles."""
        quantiles = (np.arange(_SAMPLES) + 0.5) * (self.cumulative[-1] / _SAMPLES)
        points = np.interp(quantiles, self.cumulative, self.bounds).astype(np.int64)
        return centre_of(lower := points.clip(max=NPIX - 1), lower + 1)

    @property
    def peak(self) -> tuple[float, float]:
        """RA and Dec in degrees of the densest tile."""
        ra, dec = self.centres([np.argmax(self.probdensity)])
        return float(ra[0]), float(dec[0])
