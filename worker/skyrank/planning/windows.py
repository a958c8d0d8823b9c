"""When a site can observe a position: within its mount's reach, in the dark, clear of the Moon.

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
from skyrank.healpix.index import Floats
from skyrank.message.telescopes import Window
from skyrank.planning.ephemeris import DAY, SIDEREAL_DAY, Ephemeris, galactic_latitude
from skyrank.skymaps.skymap import SkyMap

_MOON_STRIDE = 3  # its path is straight to two arcseconds over three ephemeris samples
_MOON_HALF_PATH = math.radians(9)  # more than it moves in twelve hours, parallax included
_TURNS = np.array([[-SIDEREAL_DAY], [0], [SIDEREAL_DAY]])


class Darkness(NamedTuple):
    """A stretch of the night in which the Moon neither rises nor sets."""

    start: float
    end: float
    moon_is_up: bool


class Night:
    """The 24 hours from `start` at one site. Positions are ICRS degrees.

    The limits that depend on time are narrowed by `margin_deg`.
    """

    def __init__(self, site: Site, start: datetime, margin_deg: float = 0) -> None:
        self.site, self._margin = site, margin_deg
        try:
            self.start = start.astimezone(UTC)
            self.end = self.start + timedelta(seconds=DAY)
        except OverflowError:
            raise BadInputError(f"{start.isoformat()} is at the edge of the calendar") from None
        self._sky = Ephemeris(site, self.start)
        self.darkness = _darkness(self._sky, site, margin_deg)

    def observable(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> NDArray[np.bool_]:
        """Whether each position has a window."""
        opens, closes = self.intervals(ra_deg, dec_deg)
        return np.asarray((opens < closes).any(axis=0))

    def windows(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> list[Window | None]:
        """Each position's first window, cut off at the end of the 24 hours."""
        targets = self._sky.apparent(ra_deg, dec_deg)
        start, end = _first_unbroken(*self.intervals(ra_deg, dec_deg))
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
        return round(float(self.observable(*skymap.equally_likely).mean()), 3)

    def obstacles(self, skymap: SkyMap) -> dict[str, float]:
        """Why parts of the map have no window: the share of it that each reason is first to bar."""
        ra, dec = (angle[1::3] for angle in skymap.equally_likely)
        site, targets = self.site, self._sky.apparent(ra, dec)
        rises, sets = self._within_reach(targets)
        in_the_dark = np.zeros(len(ra), dtype=bool)
        for start, end, _ in self.darkness:
            in_the_dark |= (np.maximum(rises, start) < np.minimum(sets, end)).any(axis=0)
        night_falls = f"in a sky where the Sun stays above {site.max_sun_altitude_deg:g}°"
        passes = {
            f"never above {site.min_altitude_deg:g}° here": (
                self._half_time_above(site.min_altitude_deg, targets) > 0
            ),
            "outside the mount's declination range": self._within_dec_range(dec),
            "too near the Galactic plane": self._clear_of_the_plane(ra, dec),
            "outside the mount's hour angles and altitudes": (rises < sets).any(axis=0),
            "too near the Sun" if self.darkness else night_falls: in_the_dark,
            "too near the Moon": self.observable(ra, dec),
        }
        left = np.logical_and.accumulate(list(passes.values())).mean(axis=1)
        return dict(zip(passes, (-np.diff(left, prepend=1)).tolist(), strict=True))

    def airmass(self, ra_deg: ArrayLike, dec_deg: ArrayLike, times: Floats) -> Floats:
        """sec z of each position at its own time, which may be days after the start."""
        targets = self._sky.apparent(ra_deg, dec_deg)
        return self._airmass(targets, times - self._transit(targets))

    def intervals(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Rows of intervals within all limits, in order of time. Many are empty or reversed."""
        targets = self._sky.apparent(ra_deg, dec_deg)
        rises, sets = self._within_reach(targets)
        allowed = self._within_dec_range(dec_deg) & self._clear_of_the_plane(ra_deg, dec_deg)
        rises[:, ~allowed] = np.inf

        clear: list[tuple[Floats | float, Floats | float]] = []
        if any(stretch.moon_is_up for stretch in self.darkness):
            moon_arrives, moon_leaves = self._near_moon(targets)
        for start, end, moon_is_up in self.darkness:
            if moon_is_up:
                clear.append((start, np.minimum(end, moon_arrives)))
                clear.append((np.maximum(start, moon_leaves), end))
            else:
                clear.append((start, end))

        opens, closes = np.empty((2, len(clear), *rises.shape))
        for row, (since, until) in enumerate(clear):
            np.maximum(rises, since, out=opens[row])
            np.minimum(sets, until, out=closes[row])
        shape = (len(clear) * len(rises), targets.shape[1])
        return opens.reshape(shape), closes.reshape(shape)

    def _within_dec_range(self, dec_deg: ArrayLike) -> NDArray[np.bool_]:
        least, greatest = self.site.dec_range_deg or (-90, 90)
        return (least <= np.ravel(dec_deg)) & (np.ravel(dec_deg) <= greatest)

    def _clear_of_the_plane(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> NDArray[np.bool_]:
        if least := self.site.min_galactic_latitude_deg:
            return np.abs(galactic_latitude(ra_deg, dec_deg)).ravel() >= least
        return np.ones(np.size(ra_deg), dtype=bool)

    def _within_reach(self, targets: Floats) -> tuple[Floats, Floats]:
        """Rows of intervals within the limits on altitude and hour angle, in order of time."""
        site = self.site
        west = self._half_time_above(site.min_altitude_deg + self._margin, targets)
        east = -west
        if site.hour_angle_range_deg:
            # Near a pole, a small error in position is a large one in hour angle.
            margin = self._margin / np.hypot(targets[0], targets[1]).clip(1e-9)
            least, greatest = site.hour_angle_range_deg
            east = np.maximum(east, (least + margin) * (SIDEREAL_DAY / 360))
            west = np.minimum(west, (greatest - margin) * (SIDEREAL_DAY / 360))
        pieces = [(east, west)]
        if site.max_altitude_deg:
            too_high = self._half_time_above(site.max_altitude_deg - self._margin, targets)
            again = SIDEREAL_DAY - too_high
            pieces = [
                (np.maximum(east, -again), np.minimum(west, -too_high)),
                (np.maximum(east, too_high), np.minimum(west, again)),
            ]
        transits = self._transit(targets) + _TURNS
        rises, sets = np.array([piece + at for at in transits for piece in pieces]).swapaxes(0, 1)
        return rises, sets

    def _transit(self, targets: Floats) -> Floats:
        """Each target's first transit after the start."""
        turns = (np.arctan2(targets[1], targets[0]) - self._sky.first_meridian) / math.tau
        return np.asarray((turns - np.floor(turns)) * SIDEREAL_DAY)

    def _altitude_terms(self, targets: Floats) -> tuple[Floats, Floats]:
        """a and b in sin(altitude) = a + b cos(hour angle)."""
        cos_dec = np.sqrt(targets[0] ** 2 + targets[1] ** 2)
        return math.sin(self._sky.latitude) * targets[2], math.cos(self._sky.latitude) * cos_dec

    def _half_time_above(self, altitude_deg: float, targets: Floats) -> Floats:
        """Half of each target's time above an altitude: 0 if it never is, infinite if always."""
        mean, swing = self._altitude_terms(targets)
        needed = math.sin(math.radians(altitude_deg)) - mean
        cos_hour_angle = (needed / np.maximum(swing, 1e-30)).clip(-1, 1)
        half = np.arccos(cos_hour_angle) * (SIDEREAL_DAY / math.tau)
        return np.where(cos_hour_angle > -1, half, np.inf)

    def _near_moon(self, targets: Floats) -> tuple[Floats, Floats]:
        """When the Moon comes too near each target and when it leaves; infinite if it does not."""
        limit = math.radians(self.site.min_moon_separation_deg + self._margin)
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
        return self._airmass(targets, np.abs(transits.clip(start, end) - transits).min(axis=0))

    def _airmass(self, targets: Floats, from_transit: Floats) -> Floats:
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


def _darkness(sky: Ephemeris, site: Site, margin_deg: float) -> list[Darkness]:
    highest = math.radians(site.max_sun_altitude_deg - margin_deg)
    sun = sky.sine_of_altitude(sky.sun) - math.sin(highest)
    moon = sky.sine_of_altitude(sky.moon) + math.radians(margin_deg)
    turning_points = {0.0, DAY, *_zeros(sky.times, sun), *_zeros(sky.times, moon)}
    stretches = []
    for start, end in pairwise(sorted(turning_points)):
        middle = (start + end) / 2
        if np.interp(middle, sky.times, sun) <= 0:
            moon_is_up = bool(np.interp(middle, sky.times, moon) > 0)
            stretches.append(Darkness(start, end, moon_is_up))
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
