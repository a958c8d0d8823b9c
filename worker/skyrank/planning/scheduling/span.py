"""The hours that one telescope has for a schedule, and what it has already done.

Times are seconds from `start`, which is a whole second.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyrank.config.schedule import Schedule
from skyrank.config.site import Site
from skyrank.healpix.index import Floats, Ints
from skyrank.planning.ephemeris import DAY
from skyrank.planning.windows import Night

MAX_EXPOSURES = 5000
"""For one telescope. A message of the usual size holds fewer."""
# Three times the ephemeris's worst error, which is the Moon's. The sky turns this far in 5 s.
_MARGIN_DEG = 0.02
_PROBE_SECONDS = 1800


class Done(NamedTuple):
    """A reported visit to a field that is not finished."""

    filter: str | None
    start: datetime


class Need(NamedTuple):
    """What is left to do at one field."""

    filters: tuple[str | None, ...]
    """One for each visit."""
    not_before: float


class Openings(NamedTuple):
    """The stretches in which an exposure may start, by position and then by time."""

    position: Ints
    first: Floats
    last: Floats


class Span:
    def __init__(
        self,
        site: Site,
        rules: Schedule,
        start: datetime,
        closed_until: datetime | None = None,
        begun: Mapping[str, Sequence[Done]] | None = None,
        spent_exposures: int = 0,
    ) -> None:
        self.rules, self.begun = rules, begun or {}
        self.start = start + timedelta(microseconds=-start.microsecond % 10**6)
        self.opens = max(0, math.ceil(self._seconds(closed_until or start)))
        self.closes = self._seconds(start) + rules.hours * 3600
        self.filters: tuple[str | None, ...] = rules.filters or (None,)
        self._all_visits = Need(self.filters, 0)
        self.period = math.ceil(rules.exposure_seconds + rules.readout_seconds)
        """The least time between the starts of two exposures."""
        self.revisit = max(math.ceil(rules.revisit_minutes * 60), self.period)
        allowed = (rules.max_minutes or math.inf) * 60
        spent = spent_exposures * (rules.exposure_seconds + rules.readout_seconds)
        self.budget = allowed - spent
        """The seconds that are left for exposures and their overheads."""
        days = range(max(1, math.ceil(self.closes / DAY)))
        self.nights = [Night(site, self.start + timedelta(days=day), _MARGIN_DEG) for day in days]

    def need(self, field_id: str) -> Need:
        if field_id not in self.begun:
            return self._all_visits
        filters, not_before = list(self.filters), 0
        for done in self.begun[field_id]:
            if done.filter in filters:
                filters.remove(done.filter)
            not_before = max(not_before, math.ceil(self._seconds(done.start)) + self.revisit)
        return Need(tuple(filters), not_before)

    def dark_stretches(self) -> list[tuple[float, float]]:
        stretches = [
            (max(start + day * DAY, self.opens), min(end + day * DAY, self.closes))
            for day, night in enumerate(self.nights)
            for start, end, _ in night.darkness
        ]
        return [(start, end) for start, end in stretches if start < end]

    def most_exposures(self) -> int:
        """How many there would be time for, with no slews."""
        last_gap = self.period - self.rules.exposure_seconds  # which may fall after dawn
        dark = sum(end - start + last_gap for start, end in self.dark_stretches())
        return min(int(max(0, min(dark, self.budget)) / self.period), MAX_EXPOSURES)

    def capacity(self) -> int:
        """About how many fields there is time for."""
        return math.ceil(self.most_exposures() / len(self.filters))

    def openings(self, ra: Floats, dec: Floats) -> Openings:
        days = [np.array(night.intervals(ra, dec)) + n * DAY for n, night in enumerate(self.nights)]
        opens, closes = np.concatenate(days, axis=1).clip(self.opens, self.closes)
        position, row = np.nonzero((opens < closes).T)
        opens, closes = opens[row, position], closes[row, position]
        # Pieces that meet, but for rounding, are joined.
        is_first = np.diff(position, prepend=-1) > 0
        is_first[1:] |= opens[1:] > closes[:-1] + 1e-3
        first = np.ceil(opens[is_first])
        last = np.floor(closes[np.roll(is_first, -1)] - self.rules.exposure_seconds)
        fits = first <= last
        return Openings(position[is_first][fits], first[fits], last[fits])

    def visible(self, ra: Floats, dec: Floats) -> NDArray[np.bool_]:
        """For each half hour of darkness, which positions can be observed in it."""
        starts = [np.arange(*stretch, _PROBE_SECONDS) for stretch in self.dark_stretches()]
        times = np.concatenate([[], *starts])[:, np.newaxis]
        position, first, last = self.openings(ra, dec)
        probe, opening = np.nonzero((first < times + _PROBE_SECONDS) & (last >= times))
        visible = np.zeros((len(times), len(ra)), dtype=bool)
        visible[probe, position[opening]] = True
        return visible

    def _seconds(self, time: datetime) -> float:
        return (time - self.start).total_seconds()
