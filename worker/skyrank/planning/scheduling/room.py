"""Whether a telescope has time for one more field, before any order is fixed.

Exposures of one length fit if and only if no stretch of time must hold more of them than it has
room for (Hall's theorem). So it is enough to keep count of the room in each stretch.
"""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.planning.scheduling.span import Need, Openings, Span

# Stretches begin and end at this many times. Windows are widened to them, so a little too much is
# booked, which the sequence then leaves out.
_MARKS = 64


class Slot(NamedTuple):
    """The first and last times at which one visit may start."""

    first: float
    last: float


class Room:
    def __init__(self, span: Span, openings: Openings, positions: int) -> None:
        self._span, self._positions = span, openings.position
        self._openings = list(zip(openings.first.tolist(), openings.last.tolist(), strict=True))
        self._starts = np.searchsorted(openings.position, np.arange(positions + 1)).tolist()
        lag = np.arange(len(span.filters))[:, np.newaxis] * span.revisit
        firsts, lasts = _marks(openings.first + lag), _marks(openings.last - lag)
        self._firsts, self._lasts = firsts.tolist(), lasts.tolist()
        self._room = (lasts - firsts[:, np.newaxis]) // span.period + 1
        self._stretches = (
            np.searchsorted(firsts, openings.first, side="right") - 1,
            np.searchsorted(lasts, openings.last),
        )
        self._exposures_left = span.most_exposures()
        self._has_changed = True
        self.may_fit = [True] * positions
        """False once it is known that a position can have no more visits."""

    def book(self, position: int, need: Need) -> list[Slot] | None:
        """Takes room for all of a field's visits, as early as it can. None if there is none."""
        openings = self._openings[self._starts[position] : self._starts[position + 1]]
        if (visits := len(need.filters)) <= self._exposures_left:
            # Visits are spread over several openings, such as two nights, only if no one will do.
            spread = [openings[n:] for n in range(len(openings) - 1) if visits > 1]
            for some in [[each] for each in openings] + spread:
                slots = _slots(some, visits, need.not_before, self._span.revisit)
                if slots and self._take(slots):
                    self._exposures_left -= visits
                    self._has_changed = True
                    return slots
        if self._has_changed:
            self._rule_out()
        return None

    def _rule_out(self) -> None:
        """Finds at once all positions whose openings lie within stretches that are full."""
        is_full = np.logical_or.accumulate(self._room < 1)
        is_full = np.logical_or.accumulate(is_full[:, ::-1], axis=1)[:, ::-1]
        may_fit = np.zeros(len(self.may_fit), dtype=bool)
        may_fit[self._positions[~is_full[self._stretches]]] = self._exposures_left > 0
        self.may_fit, self._has_changed = may_fit.tolist(), False

    def _take(self, slots: list[Slot]) -> bool:
        taken: list[Floats] = []
        for first, last in slots:
            around = self._room[
                : bisect_right(self._firsts, first), bisect_left(self._lasts, last) :
            ]
            if around.min(initial=1) < 1:
                for each in taken:
                    each += 1
                return False
            around -= 1
            taken.append(around)
        return True


def _marks(times: Floats) -> Floats:
    """Some of the times, among them the first, the last and any that many share, such as dusk."""
    places = np.linspace(0, times.size - 1, min(_MARKS, times.size)).round().astype(int)
    return np.unique(np.sort(times, axis=None)[places])


def _slots(
    openings: list[tuple[float, float]], visits: int, earliest: float, revisit: float
) -> list[Slot] | None:
    """A slot for each visit, in the earliest openings that leave the gap between them."""
    slots: list[Slot] = []
    for first, last in openings:
        while len(slots) < visits and (start := max(first, earliest)) <= last:
            slots.append(Slot(start, last))
            earliest = start + revisit
    if len(slots) < visits:
        return None
    for n in reversed(range(visits - 1)):
        slots[n] = Slot(slots[n].first, min(slots[n].last, slots[n + 1].last - revisit))
    return slots
