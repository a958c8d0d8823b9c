"""What galaxies are ordered by. A galaxy's score is its weight times one of these densities.

Each is given in logarithms, since PostgreSQL raises an error where exp() would underflow, and in
three forms: as SQL for one galaxy, as a limit for each band of a grid, and as typical of a band.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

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
_NO_HEIGHT = -2000  # LOG_OF_ZERO as it is sent. No product of two doubles is so small.


class Sql(NamedTuple):
    scanned: str
    """A condition on a galaxy and its `run`, which spares most galaxies their scoring."""
    log_density: str
    wanted: str = "true"
    """A condition that may also use the values of the galaxy's tile."""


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

    def ceilings(self, tiles: Ints, bands: Ints) -> Floats:
        """The most in each pair of a tile and a band. NaN where no galaxy is wanted."""
        unwanted = ~np.isnan(self.bands.nearest[bands]) & self.only_unknown_distances
        return np.where(unwanted, np.nan, self.peaks(tiles))

    def typical(self, tiles: Ints, bands: Ints, dither: Floats) -> Floats:
        """Likewise, for a galaxy that is `dither` (0 to 1) of the way through its band."""
        return self.ceilings(tiles, bands)

    def reach(self, tiles: Ints, log_densities: Floats) -> tuple[Floats, Floats]:
        """In each tile, the distances between which a galaxy can have so high a density."""
        return np.zeros(len(tiles)), np.full(len(tiles), np.inf)

    def arrays(self, tiles: Ints) -> dict[str, Floats]:
        """The values of a galaxy's tile, under the names that the SQL knows them by."""
        return {"height": self.peaks(tiles)}

    def sql(self) -> Sql:
        return Sql("distance_mpc IS NULL" if self.only_unknown_distances else "true", "height")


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

    def ceilings(self, tiles: Ints, bands: Ints) -> Floats:
        density, band = self.density.subset(tiles), self.bands.subset(bands)
        ceilings = density.log_ceiling(
            band.nearest, band.farthest, band.least_error, band.most_error
        )
        return self._where_dense(ceilings, density, band.nearest, band.farthest)

    def typical(self, tiles: Ints, bands: Ints, dither: Floats) -> Floats:
        density, band = self.density.subset(tiles), self.bands.subset(bands)
        distance = band.distances_at(dither)
        return self._where_dense(
            density.log_averaged(distance, band.mean_error), density, distance, distance
        )

    def _where_dense(
        self, values: Floats, density: VolumeDensity, nearest: Floats, farthest: Floats
    ) -> Floats:
        if self.threshold > -math.inf:
            values[density.log_peak(nearest, farthest) < self.threshold - SLACK] = np.nan
        return values

    def reach(self, tiles: Ints, log_densities: Floats) -> tuple[Floats, Floats]:
        least = self.threshold if self._has_errors else np.maximum(log_densities, self.threshold)
        return self.density.subset(tiles).interval_above(least - SLACK)

    def arrays(self, tiles: Ints) -> dict[str, Floats]:
        _, mu, sigma, height = self.density.subset(tiles)
        return {"mu": mu, "sigma": sigma, "height": np.maximum(height, _NO_HEIGHT)}

    def sql(self) -> Sql:
        """VolumeDensity.log_averaged, again."""
        at_distance = "height - ((distance_mpc - mu) / sigma) ^ 2 / 2"
        width = "sqrt(sigma * sigma + error * error)"
        above_zero = f"(mu * error / sigma + distance_mpc * sigma / error) / {width}"
        averaged = f"""
            height + ln(sigma / {width}) - ((distance_mpc - mu) / {width}) ^ 2 / 2
            + {_log_normal_cdf(above_zero)} - {_log_normal_cdf("distance_mpc / error")}
        """
        return Sql(
            "distance_mpc BETWEEN run.near AND run.far",
            f"""CASE WHEN height = {_NO_HEIGHT} THEN {LOG_OF_ZERO}
                {f"WHEN error > 0 THEN {averaged}" if self._has_errors else ""}
                ELSE {at_distance} END""",
            f"{at_distance} >= {self.threshold}" if self.threshold > -math.inf else "true",
        )


Measure = BySky | ByVolume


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
    return f"""CASE WHEN {x} > 7 THEN 0 ELSE (
        SELECT CASE WHEN x > 0 THEN ln(1 - exp(tail)) ELSE tail END FROM (
            SELECT x, ln(t) - x * x / 2 + {polynomial} AS tail
            FROM (SELECT {x} AS x, 3 / (3 + abs({x})) AS t OFFSET 0) AS argument
        ) AS lower_tail
    ) END"""
