"""What galaxies are ordered by. A galaxy's score is its weight times one of these densities.

Each is given in logarithms, since PostgreSQL raises an error where exp() would underflow, and in
three forms: as SQL for one galaxy, as a limit for each band of a grid, and as typical of a band.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from skyrank.healpix.index import Floats, Ints
from skyrank.reference.catalogs.grid import Bands
from skyrank.skymaps.distance import VolumeDensity

LOG_OF_ZERO = -1e30
"""Stands for ln 0, and swallows whatever is added to it."""
SLACK = 1e-6
"""In logarithms: NumPy's limits must not exclude what SQL rounds a little higher."""


@dataclass(frozen=True, eq=False)
class BySky:
    """Probability per steradian."""

    bands: Bands
    inside: NDArray[np.bool_]
    """Which tiles of the map to search."""
    probdensity: Floats
    only_unknown_distances: bool = False

    def peaks(self, tiles: Ints) -> Floats:
        """The most for any galaxy in each tile."""
        return np.log(self.probdensity[tiles])

    def ceilings(self, tiles: Ints) -> Floats:
        """The most by tile and band. NaN where no galaxy is wanted."""
        unwanted = ~np.isnan(self.bands.nearest) & self.only_unknown_distances
        return self.peaks(tiles)[:, None] + np.where(unwanted, np.nan, 0)

    def typical(self, tiles: Ints, dither: Floats) -> Floats:
        """By tile and band, for a galaxy that is `dither` (0 to 1) of the way through its band."""
        return self.ceilings(tiles)

    def arrays(self, tiles: Ints) -> dict[str, Floats]:
        """The float8[] columns of `map` that the SQL reads."""
        return {"height": self.peaks(tiles)}

    @property
    def condition(self) -> str:
        """SQL that spares most unwanted galaxies their scoring."""
        return "distance_mpc IS NULL" if self.only_unknown_distances else "true"

    @property
    def log_density(self) -> str:
        return "map.height[tile]"


@dataclass(frozen=True, eq=False)
class ByVolume:
    """Probability per Mpc³, averaged over each galaxy's distance error. The methods are BySky's."""

    bands: Bands
    inside: NDArray[np.bool_]
    density: VolumeDensity
    """In every tile."""
    threshold: float = -math.inf
    """Only galaxies where ln dP/dV is at least this are wanted, whatever their errors."""

    @property
    def _has_errors(self) -> bool:
        return bool(np.any(self.bands.most_error > 0))

    def peaks(self, tiles: Ints) -> Floats:
        density = self.density.subset(tiles)
        if self._has_errors:
            return density.log_peak()
        return density.log_peak(
            np.fmin.reduce(self.bands.nearest), np.fmax.reduce(self.bands.farthest)
        )

    def ceilings(self, tiles: Ints) -> Floats:
        density, bands = self.density.subset(tiles[:, None]), self.bands
        errors = np.nan_to_num([bands.least_error, bands.most_error])
        ceilings = density.log_ceiling(bands.nearest, bands.farthest, *errors)
        return self._where_dense(ceilings, density, bands.nearest, bands.farthest)

    def typical(self, tiles: Ints, dither: Floats) -> Floats:
        density, bands = self.density.subset(tiles[:, None]), self.bands
        distance = bands.mean_distance + bands.spread * math.sqrt(12) * (dither[:, None] - 0.5)
        distance = np.clip(distance, bands.nearest, bands.farthest)
        typical = density.log_averaged(distance, np.nan_to_num(bands.mean_error))
        return self._where_dense(typical, density, distance, distance)

    def _where_dense(
        self, values: Floats, density: VolumeDensity, nearest: Floats, farthest: Floats
    ) -> Floats:
        if self.threshold > -math.inf:
            values[density.log_peak(nearest, farthest) < self.threshold - SLACK] = np.nan
        return values

    def arrays(self, tiles: Ints) -> dict[str, Floats]:
        _, mu, sigma, height = self.density.subset(tiles)
        return {"mu": mu, "sigma": sigma, "height": height}

    @property
    def condition(self) -> str:
        nearby = "distance_mpc BETWEEN run.near AND run.far"
        if self.threshold == -math.inf:
            return nearby
        return f"{nearby} AND {_at_distance(TILE)} >= {self.threshold!r}::float8"

    @property
    def log_density(self) -> str:
        if not self._has_errors:
            return _at_distance("tile")
        above_zero = "(mu * s * s + distance_mpc * sigma * sigma) / (width * sigma * s)"
        return f"""CASE WHEN distance_error_mpc IS NULL THEN {_at_distance("tile")} ELSE (
            SELECT map.height[tile] + ln(sigma / width) - ((distance_mpc - mu) / width) ^ 2 / 2
                + {_log_normal_cdf(above_zero)} - {_log_normal_cdf("distance_mpc / s")}
            FROM (
                SELECT map.mu[tile] AS mu, map.sigma[tile] AS sigma, distance_error_mpc AS s,
                    sqrt(map.sigma[tile] ^ 2 + distance_error_mpc ^ 2) AS width
                OFFSET 0
            ) AS normal
        ) END"""


Measure = BySky | ByVolume

TILE = "width_bucket(hpx, map.lower)"
"""SQL for a galaxy's place in the arrays of `map`."""


def _at_distance(tile: str) -> str:
    return f"map.height[{tile}] - ((distance_mpc - map.mu[{tile}]) / map.sigma[{tile}]) ^ 2 / 2"


@cache
def _log_normal_cdf(x: str) -> str:
    """SQL for ln Φ(x), good to 1e-8. PostgreSQL has erf() only from version 16, and no ln of it.

    For x ≤ 0, ln Φ(x) + x²/2 - ln t is a gentle function of t = 3 / (3 - x), from 0 to 1.
    """
    fit = np.polynomial.Chebyshev.interpolate(
        lambda t: np.log(special.erfcx((3 / t - 3) / math.sqrt(2)) / (2 * t)), 12, domain=(0, 1)
    )
    *lower, highest = fit.convert(kind=np.polynomial.Polynomial).coef.tolist()
    polynomial = f"{highest!r}::float8"
    for coefficient in reversed(lower):
        polynomial = f"({coefficient!r}::float8 + t * {polynomial})"
    tail = f"(ln(t) - x * x / 2 + {polynomial})"
    return f"""(
        SELECT CASE WHEN x > 7 THEN 0 WHEN x > 0 THEN ln(1 - exp({tail})) ELSE {tail} END
        FROM (SELECT {x} AS x, 3 / (3 + abs({x})) AS t OFFSET 0) AS argument
    )"""
