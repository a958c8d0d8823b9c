"""When a site can observe a position: high enough, in the dark, and clear of the Moon.

Each limit is met on a few intervals of the day, so a window is an intersection of intervals and
nothing is stepped through time. Times are seconds from the start.
"""

import math
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyrank.config.site import Site
from skyrank.errors import BadInputError
from skyrank.healpix.index import NPIX, Floats, centre_of
from skyrank.message.telescopes import Window
from skyrank.planning.ephemeris import DAY, SIDEREAL_DAY, Ephemeris
from skyrank.skymaps.skymap import SkyMap

# Spread evenly along the NESTED curve, this many give a map's reachable share to about 0.002.
_MAP_SAMPLES = 3000
_MOON_STRIDE = 3  # its path is straight to two arcseconds over three ephemeris samples
_MOON_HALF_PATH = math.radians(9)  # more than it moves in twelve hours, parallax included
_TURNS = np.array([[-SIDEREAL_DAY], [0], [SIDEREAL_DAY]])


class _Darkness(NamedTuple):
    """A stretch of the night in which the Moon neither rises nor sets."""

    start: float
    end: float
    moon_is_up: bool


class Night:
    """The 24 hours from `start` at one site. Positions are ICRS degrees."""

    def __init__(self, site: Site, start: datetime) -> None:
        self.site = site
        try:
            self.start = start.astimezone(UTC)
            self.end = self.start + timedelta(seconds=DAY)
        except OverflowError:
            raise BadInputError(f"{start.isoformat()} is at the edge of the calendar") from None
        self._sky = Ephemeris(site, self.start)
        self._darkness = _darkness(self._sky, site)

    def observable(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> NDArray[np.bool_]:
        """Whether each position has a window."""
        opens, closes = self._intervals(self._sky.apparent(ra_deg, dec_deg))
        return np.asarray((opens < closes).any(axis=0))

    def windows(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> list[Window | None]:
        """Each position's first window, cut off at the end of the 24 hours."""
        targets = self._sky.apparent(ra_deg, dec_deg)
        start, end = _first_unbroken(*self._intervals(targets))
        found = np.flatnonzero(start < end)
        targets, start, end = targets[:, found], start[found], end[found]
        rows = zip(
            found.tolist(),
            self._to_whole_seconds(start).tolist(),
            self._to_whole_seconds(end).tolist(),
            self._best_airmass(targets, start, end).round(3).tolist(),
            self._least_moon_separation(targets, start, end).round(2).tolist(),
            strict=True,
        )
        windows: list[Window | None] = [None] * np.size(ra_deg)
        for place, opens, closes, airmass, moon in rows:
            windows[place] = Window(
                start=self.start + opens,
                end=self.start + closes,
                best_airmass=airmass,
                moon_separation_deg=moon,
            )
        return windows

    def reachable_probability(self, skymap: SkyMap) -> float:
        """The share of the map that has a window."""
        # Points of equal probability cost the same for any map, and see inside its large tiles.
        below = np.append(0.0, np.cumsum(skymap.probabilities))
        quantiles = (np.arange(_MAP_SAMPLES) + 0.5) * (below[-1] / _MAP_SAMPLES)
        points = np.interp(quantiles, below, skymap.bounds).astype(np.int64).clip(max=NPIX - 1)
        return round(float(self.observable(*centre_of(points, points + 1)).mean()), 3)

    def _intervals(self, targets: Floats) -> tuple[Floats, Floats]:
        """Rows of intervals within all limits, in order of time. Many are empty or reversed."""
        count = targets.shape[1]
        transits = self._transit(targets) + _TURNS
        half = self._half_time_above_limit(targets)
        rises, sets = transits - half, transits + half

        clear: list[tuple[Floats | float, Floats | float]] = []
        if any(stretch.moon_is_up for stretch in self._darkness):
            moon_arrives, moon_leaves = self._near_moon(targets)
        for start, end, moon_is_up in self._darkness:
            if moon_is_up:
                clear.append((start, np.minimum(end, moon_arrives)))
                clear.append((np.maximum(start, moon_leaves), end))
            else:
                clear.append((start, end))

        opens, closes = np.empty((2, len(clear), len(_TURNS), count))
        for row, (since, until) in enumerate(clear):
            np.maximum(rises, since, out=opens[row])
            np.minimum(sets, until, out=closes[row])
        shape = (len(clear) * len(_TURNS), count)
        return opens.reshape(shape), closes.reshape(shape)

    def _transit(self, targets: Floats) -> Floats:
        """Each target's first transit after the start."""
        turns = (np.arctan2(targets[1], targets[0]) - self._sky.first_meridian) / math.tau
        return np.asarray((turns - np.floor(turns)) * SIDEREAL_DAY)

    def _altitude_terms(self, targets: Floats) -> tuple[Floats, Floats]:
        """a and b in sin(altitude) = a + b cos(hour angle)."""
        cos_dec = np.sqrt(targets[0] ** 2 + targets[1] ** 2)
        return math.sin(self._sky.latitude) * targets[2], math.cos(self._sky.latitude) * cos_dec

    def _half_time_above_limit(self, targets: Floats) -> Floats:
        """Half of each target's time above the limit: 0 if it never is, infinite if always."""
        mean, swing = self._altitude_terms(targets)
        needed = math.sin(math.radians(self.site.min_altitude_deg)) - mean
        cos_hour_angle = (needed / np.maximum(swing, 1e-30)).clip(-1, 1)
        half = np.arccos(cos_hour_angle) * (SIDEREAL_DAY / math.tau)
        return np.where(cos_hour_angle > -1, half, np.inf)

    def _near_moon(self, targets: Floats) -> tuple[Floats, Floats]:
        """When the Moon comes too near each target and when it leaves; infinite if it does not."""
        limit = math.radians(self.site.min_moon_separation_deg)
        times, path = self._sky.times[::_MOON_STRIDE], self._sky.moon[:, ::_MOON_STRIDE]
        near = np.flatnonzero(
            path[:, len(times) // 2] @ targets > math.cos(limit + _MOON_HALF_PATH)
        )
        # einsum, because BLAS would wake its threads for a product of this size.
        excess = np.einsum("in,it->nt", targets[:, near], path) - math.cos(limit)
        passed = (excess > 0).any(axis=1)
        near, excess = near[passed], excess[passed]
        arrives, leaves = np.full((2, targets.shape[1]), np.inf)
        arrives[near] = _first_positive(times, excess)
        leaves[near] = _first_positive(times[::-1], excess[:, ::-1])
        return arrives, leaves

    def _best_airmass(self, targets: Floats, start: Floats, end: Floats) -> Floats:
        """sec z at the moment of the window that is nearest to a transit."""
        transits = self._transit(targets) + _TURNS
        from_transit = np.abs(transits.clip(start, end) - transits).min(axis=0)
        mean, swing = self._altitude_terms(targets)
        return np.asarray(1 / (mean + swing * np.cos(from_transit * (math.tau / SIDEREAL_DAY))))

    def _least_moon_separation(self, targets: Floats, start: Floats, end: Floats) -> Floats:
        moon = self._sky.moon_at(np.linspace(start, end, 25, axis=1))
        nearest = np.einsum("in,int->nt", targets, moon).max(axis=1)
        return np.asarray(np.degrees(np.arccos(nearest.clip(-1, 1))))

    def _to_whole_seconds(self, times: Floats) -> NDArray[np.timedelta64]:
        """Offsets from the start that fall on whole seconds, or on an end of the 24 hours."""
        fraction = self.start.microsecond / 1e6
        rounded = ((times + fraction).round() - fraction).clip(0, DAY)
        offsets = np.where((times == 0) | (times == DAY), times, rounded)
        return (offsets * 1e6).round().astype("timedelta64[us]")


def _darkness(sky: Ephemeris, site: Site) -> list[_Darkness]:
    sun = sky.sine_of_altitude(sky.sun) - math.sin(math.radians(site.max_sun_altitude_deg))
    moon = sky.sine_of_altitude(sky.moon)
    turning_points = {0.0, DAY, *_zeros(sky.times, sun), *_zeros(sky.times, moon)}
    stretches = []
    for start, end in pairwise(sorted(turning_points)):
        middle = (start + end) / 2
        if np.interp(middle, sky.times, sun) <= 0:
            moon_is_up = bool(np.interp(middle, sky.times, moon) > 0)
            stretches.append(_Darkness(start, end, moon_is_up))
    return stretches


def _zeros(times: Floats, values: Floats) -> list[float]:
    before = np.flatnonzero(np.diff(values > 0))
    share = values[before] / (values[before] - values[before + 1])
    return list(times[before] + share * (times[before + 1] - times[before]))


def _first_positive(times: Floats, values: Floats) -> Floats:
    """When each row of samples first passes zero. Every row must hold a positive value."""
    rows, after = np.arange(len(values)), (values > 0).argmax(axis=1)
    before = np.maximum(after - 1, 0)
    step = np.where(after > 0, values[rows, after] - values[rows, before], 1.0)
    return np.asarray(times[after] - (times[after] - times[before]) * values[rows, after] / step)


def _first_unbroken(opens: Floats, closes: Floats) -> tuple[Floats, Floats]:
    """For each column, the first interval joined with those that follow it without a gap."""
    opens = np.where(opens < closes, opens, np.inf)
    start = opens.min(axis=0, initial=np.inf)
    end = start.copy()
    for since, until in zip(opens, closes, strict=True):
        np.maximum(end, until, out=end, where=since <= end)
    return start, end
