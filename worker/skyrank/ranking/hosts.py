"""Host probabilities: each galaxy's score, over the sum for all galaxies, catalogued or not."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import Floats
from skyrank.ranking.galaxy_forecast import SkySample
from skyrank.ranking.galaxy_measures import LOG_OF_ZERO, ByVolume
from skyrank.ranking.galaxy_queries import Galaxies, GalaxyScan
from skyrank.reference.catalogs.completeness import Coverage
from skyrank.skymaps.distance import VolumeDensity, comoving_share
from skyrank.skymaps.hosts import Hosts

# SQL sums this many of the best galaxies, and the grid stands in for the rest. Each of those counts
# for less, so their shot noise is under 1 / (2 √n) of the whole. The region's also make its list.
_IN_THE_REGION, _ANYWHERE = 650, 200
_SMALL_SHARE = 1e-4  # of the sum: galaxies with less add under 0.5% of noise, however few are left
_STEPS, _DEPTH = 16, 12  # along a line of sight, while ln dP/dV is within _DEPTH of its peak


@dataclass(frozen=True, eq=False)
class HostOdds:
    """The sums, in logarithms."""

    leaders: Galaxies
    """The best galaxies of the whole sky. Those in the region are the start of its list."""
    log_lesser: Floats
    """Of the galaxies that SQL did not sum, at each point of the sample."""
    log_missing: Floats
    """Of those that the catalogue lacks, likewise."""
    log_catalogued: float
    is_calibrated: bool

    @classmethod
    def measure(
        cls,
        scan: GalaxyScan,
        density: VolumeDensity,
        region: NDArray[np.bool_],
        mean_density: float | None,
    ) -> Self:
        """With no mean density, the catalogue is taken to be complete."""
        everywhere = ByVolume(scan.grid.bands, density.log_at_distmu > LOG_OF_ZERO, density)
        forecast = scan.forecast(everywhere)
        floor = max(
            forecast.floor_for(_ANYWHERE, everywhere.inside), forecast.floor_at(_SMALL_SHARE)
        )
        floors = np.where(region, min(floor, forecast.floor_for(_IN_THE_REGION, region)), floor)
        leaders = scan.best(everywhere, floors, 2 * _IN_THE_REGION)
        lesser = forecast.log_sums_below(floors)
        missing = np.full(len(lesser), -np.inf)
        if mean_density:
            missing = _log_missing(density, scan.sample, scan.grid.coverage, mean_density)
        catalogued = _log_sum(np.append(lesser, leaders.log_sum[:1]))
        return cls(leaders, lesser, missing, catalogued, bool(mean_density))

    def allowing_for(self, listed: Galaxies) -> Self:
        """A list that goes below the leaders can show that the grid's estimate fell short."""
        sums = listed.log_sum[:1][~np.isnan(listed.distance_mpc[:1])]
        catalogued = float(np.fmax.reduce(sums, initial=self.log_catalogued))
        return replace(self, log_catalogued=catalogued)

    @cached_property
    def _log_total(self) -> float:
        total = _log_sum(np.append(self.log_missing, self.log_catalogued))
        # The margin keeps a sum of many rounded probabilities from passing 1.
        return total + 1e-9 if total > LOG_OF_ZERO / 2 else math.inf

    @property
    def in_catalog(self) -> float:
        """The chance that the host is in the catalogue."""
        return math.exp(self.log_catalogued - self._log_total)

    def of(self, galaxies: Galaxies) -> Floats:
        """The chance that each is the host. NaN for one with no distance."""
        log_scores = np.where(np.isnan(galaxies.distance_mpc), np.nan, galaxies.log_score)
        return np.asarray(np.exp(log_scores - self._log_total))

    def for_planning(self, listed: Galaxies, scan: GalaxyScan) -> Hosts | None:
        """None if a catalogue that is taken to be complete has no galaxy that could be the host."""
        if self._log_total == math.inf:
            return None
        sample, skymap = scan.sample, scan.skymap
        others = self.leaders.subset(~np.isin(self.leaders.ordinal, listed.ordinal))
        known = listed.followed_by(others)
        chances = np.nan_to_num(self.of(known))
        elsewhere = sample.spread(np.exp(self.log_missing - self._log_total), skymap)
        if (lesser := _log_sum(self.log_lesser)) > -math.inf:
            shares = sample.spread(np.exp(self.log_lesser - lesser), skymap, pooling=8)
            elsewhere += shares * max(self.in_catalog - chances.sum(), 0)
        return Hosts(
            known.ra, known.dec, chances, listed.name.tolist(), elsewhere, self.is_calibrated
        )


def _log_sum(logarithms: Floats) -> float:
    return float(np.logaddexp.reduce(logarithms))


def _log_missing(
    density: VolumeDensity, sample: SkySample, coverage: Coverage, mean_density: float
) -> Floats:
    """ln of mean_density ∫ dP/dV (1 - C) dV_comoving, over what each point stands for."""
    sight = density.subset(sample.tiles[:, None])
    near, far = sight.interval_above((peak := sight.log_peak()) - _DEPTH)
    step = (far - near) / _STEPS
    distance = near + step * (np.arange(_STEPS) + sample.dither[:, None])
    lacking = 1 - coverage.completeness(sample.hpx[:, None], distance, mean_density)
    volumes = sample.areas[:, None] * distance**2 * step * comoving_share(distance)
    integral = np.sum(np.exp(sight.log_at(distance) - peak) * lacking * volumes, axis=1)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(integral) + peak[:, 0] + math.log(mean_density))
