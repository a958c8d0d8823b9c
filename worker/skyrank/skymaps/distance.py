"""The distance ansatz of Singer et al. 2016 (ApJL 829, L15): dP/dV = ρ N g(r).

g is the normal density with mean DISTMU and width DISTSIGMA. Real maps have DISTMU 18 widths
below zero and DISTNORM near 1e69, so everything here is in logarithms or upper tails.
"""

import math
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from skyrank.healpix.index import Floats, Ints
from skyrank.skymaps.skymap import SkyMap

_ROOT_2PI = math.sqrt(2 * math.pi)
_HUBBLE_DISTANCE_MPC, _MATTER = 299_792.458 / 67.74, 0.3089  # Planck 2015, neutrinos as matter


class VolumeDensity(NamedTuple):
    """dP/dV in some tiles of a map."""

    tiles: Ints
    distmu: Floats
    distsigma: Floats
    log_at_distmu: Floats
    """ln dP/dV at r = DISTMU, which may be a negative distance. Minus infinity if it is zero."""

    @classmethod
    def of(cls, skymap: SkyMap, tiles: Ints | None = None) -> Self:
        """By default, in all the tiles where it is not zero."""
        assert skymap.distances
        if tiles is None:
            tiles = np.flatnonzero((skymap.distances.distnorm > 0) & (skymap.probdensity > 0))
        distmu, distsigma, distnorm = (column[tiles] for column in skymap.distances)
        with np.errstate(divide="ignore"):
            log_mass = np.log(skymap.probdensity[tiles]) + np.log(distnorm)
        distmu = np.where(distnorm > 0, distmu, 0.0)
        return cls(tiles, distmu, distsigma, log_mass - np.log(distsigma * _ROOT_2PI))

    def subset(self, which: np.ndarray) -> Self:
        """Indices in a column, such as `tiles[:, None]`, give a row of results for each tile."""
        return type(self)(*(column[which] for column in self))

    def log_at(self, distance_mpc: Floats) -> Floats:
        return self.log_at_distmu - 0.5 * ((distance_mpc - self.distmu) / self.distsigma) ** 2

    def log_peak(
        self, nearest: float | Floats = 0.0, farthest: float | Floats = math.inf
    ) -> Floats:
        """The most that ln dP/dV reaches between two distances."""
        return self.log_at(np.clip(self.distmu, nearest, farthest))

    def log_averaged(self, distance_mpc: Floats, error_mpc: Floats) -> Floats:
        """ln of dP/dV averaged over a galaxy's distance, a normal distribution cut off at zero."""
        if not np.any(error_mpc > 0):
            return self.log_at(distance_mpc)
        mu, sigma, error = self.distmu, self.distsigma, np.maximum(error_mpc, 1e-12)
        width = np.sqrt(sigma**2 + error**2)
        above_zero = (mu * error**2 + distance_mpc * sigma**2) / (width * sigma * error)
        widened = np.log(sigma / width) - 0.5 * ((distance_mpc - mu) / width) ** 2
        cut = special.log_ndtr(above_zero) - special.log_ndtr(distance_mpc / error)
        return np.asarray(self.log_at_distmu + widened + cut)

    def log_ceiling(
        self, nearest: Floats, farthest: Floats, least_error: Floats, most_error: Floats
    ) -> Floats:
        """No less than `log_averaged` for any distance and error between these limits."""
        mu, sigma = self.distmu, self.distsigma
        distance = np.clip(mu, nearest, farthest)
        if not np.any(most_error > 0):
            return self.log_at(distance)
        # The integrand is at most its peak times a normal curve as narrow as the product's.
        error = np.maximum(most_error, 1e-9 * nearest)
        pull = error**2 / (sigma**2 + error**2)
        summit = np.maximum(distance + (mu - distance) * pull, 0)
        narrowing = 0.5 * np.log1p((least_error / sigma) ** 2) + special.log_ndtr(nearest / error)
        peak = self.log_at(summit) - 0.5 * ((summit - distance) / error) ** 2
        return np.asarray(peak - narrowing)

    def interval_above(self, log_density: float | Floats) -> tuple[Floats, Floats]:
        """The distances between which ln dP/dV is at least this; equal where it never is."""
        reach = self.distsigma * np.sqrt(2 * np.maximum(self.log_at_distmu - log_density, 0))
        return np.maximum(self.distmu - reach, 0), np.maximum(self.distmu + reach, 0)

    def beyond(self, distance_mpc: Floats) -> Floats:
        """The integral of r² dP/dV from a distance outwards, per steradian."""
        mu, sigma = self.distmu, self.distsigma
        z = (distance_mpc - mu) / sigma
        tail = np.exp(self.log_at_distmu + special.log_ndtr(-z)) * _ROOT_2PI
        edge = np.exp(self.log_at(distance_mpc))
        return np.asarray(sigma * ((mu**2 + sigma**2) * tail + sigma * (distance_mpc + mu) * edge))


def log_volume_threshold(skymap: SkyMap, level: float) -> float:
    """ln dP/dV on the surface of the credible volume.

    Tiles with no distance hold none of the volume, so the total can fall short of the level.
    Then the volume is everywhere that dP/dV is not zero, and the threshold is minus infinity.
    """
    from scipy import optimize  # slow to import, and most deployments select by area

    density = VolumeDensity.of(skymap)
    peaks = density.log_peak()

    def excess(log_density: float) -> float:
        reached = density.subset(peaks > log_density)
        near, far = reached.interval_above(log_density)
        held = skymap.areas[reached.tiles] * (reached.beyond(near) - reached.beyond(far))
        return float(np.sum(held[np.isfinite(held)])) - level

    top = float(peaks.max())
    with np.errstate(over="ignore", invalid="ignore"):
        for depth in (8, 32, 700):
            if excess(top - depth) > 0:
                return float(optimize.brentq(excess, top - depth, top, xtol=1e-7))
    return -math.inf


def distance_moments(skymap: SkyMap) -> tuple[float, float] | None:
    """The mean and standard deviation of the distance over the whole sky, in Mpc."""
    if skymap.distances is None:
        return None
    if skymap.stated_distance:  # from the posterior samples, and what LVK's circulars quote
        return skymap.stated_distance
    usable = skymap.distances.distnorm > 0
    distmu, distsigma, _ = (column[usable] for column in skymap.distances)
    means, deviations = line_of_sight_moments(distmu, distsigma)
    mean = float(np.average(means, weights=skymap.probabilities[usable]))
    variances = deviations**2 + (means - mean) ** 2
    return mean, math.sqrt(np.average(variances, weights=skymap.probabilities[usable]))


def line_of_sight_moments(distmu: Floats, distsigma: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of the distance in each tile, in Mpc."""
    z = np.maximum(distmu / distsigma, -40)  # lower, no DISTNORM is finite
    # Moments of a normal distribution cut off at zero, by recurrence.
    first = z + math.sqrt(2 / math.pi) / special.erfcx(-np.minimum(z, 25) / math.sqrt(2))
    second = z * first + 1
    third = z * second + 2 * first
    fourth = z * third + 3 * second
    mean = third / second
    return distsigma * mean, distsigma * np.sqrt(np.maximum(fourth / second - mean**2, 0))


def comoving_volume(distance_mpc: Floats) -> Floats:
    """Mpc³ per steradian, out to a luminosity distance."""
    distances, stretch, _ = _cosmology()
    return np.asarray((distance_mpc / np.interp(distance_mpc, distances, stretch)) ** 3 / 3)


def comoving_share(distance_mpc: Floats) -> Floats:
    """The comoving volume in a unit of the Euclidean volume that maps are stated in."""
    distances, _, share = _cosmology()
    return np.asarray(np.interp(distance_mpc, distances, share))


@cache
def _cosmology() -> tuple[Floats, Floats, Floats]:
    """Luminosity distance, 1 + z and `comoving_share`. Astropy's takes a second to import."""
    stretch = np.geomspace(1, 100, 4000)
    slope = _HUBBLE_DISTANCE_MPC / np.sqrt(_MATTER * stretch**3 + 1 - _MATTER)
    comoving = np.append(0, np.cumsum(np.diff(stretch) * (slope[1:] + slope[:-1]) / 2))
    return comoving * stretch, stretch, slope / (stretch**2 * (comoving + stretch * slope))
