"""Puts one telescope's chosen fields in order of time, paying for every slew and filter change.

It steps through the night. Whenever the telescope is free it takes the visit that is worth most,
less the time that it wastes, unless others must come first or be lost. Where slews leave no time
for all of them, the least valuable are set aside, and used only to fill a gap.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.planning.scheduling.room import Slot
from skyrank.planning.scheduling.span import Span

_FADING = 0.03 / 3600
"""The share of a field's worth that a second's delay costs: a kilonova's 0.8 magnitudes a day."""
_FORESIGHT = 1800
"""How many seconds a field that is passed over is expected to wait."""
_AS_GOOD = 0.997
"""Of two passes whose totals are this close, the earlier wins."""
_SLIGHT_SLEWS = 1.06
"""With one filter, where slews lengthen the night by less, a second pass gains under 0.2%."""


class Choice(NamedTuple):
    id: str
    direction: Floats
    worth: float
    filters: tuple[str | None, ...]
    slots: list[Slot]


class Shot(NamedTuple):
    choice: Choice
    turn: int
    """Which of the choice's visits it is, from 0."""
    filter: str | None
    start: float

    @property
    def is_last(self) -> bool:
        return self.turn == len(self.choice.slots) - 1


def sequence(span: Span, choices: Sequence[Choice]) -> list[Shot]:
    """The exposures of those fields that get all their visits, in order of time."""
    if not choices:
        return []
    first = _Run(span, choices, span.period)
    total = _worth(first.shots)
    has_all = total >= _AS_GOOD * sum(choice.worth for choice in choices)
    if len(span.filters) == 1 and (has_all or first.pace < _SLIGHT_SLEWS * span.period):
        return first.shots
    # Now it is known what the overheads leave time for, and how much half of that is.
    passes = [first.shots, _Run(span, choices, first.pace, finish_early=total / 2).shots]
    enough = _AS_GOOD * max(map(_worth, passes))
    return max(passes, key=lambda shots: (_worth(shots) >= enough, _worth(shots, _FADING)))


def closed_up(span: Span, shots: Sequence[Shot]) -> list[Shot]:
    """The same order, with each exposure as early as it can be once others have been removed."""
    rules, moved, begun = span.rules, list[Shot](), dict[str, float]()
    directions = np.array([shot.choice.direction for shot in shots]).reshape(-1, 3)
    slews = _slew_seconds(span, (directions * np.roll(directions, 1, axis=0)).sum(axis=1))
    for shot, gap in zip(shots, slews.tolist(), strict=True):
        name = shot.choice.id
        start = max(shot.choice.slots[shot.turn].first, begun.get(name, -math.inf) + span.revisit)
        if moved:
            if shot.filter != moved[-1].filter:
                gap = max(gap, rules.filter_change_seconds)
            start = max(start, math.ceil(moved[-1].start + rules.exposure_seconds + gap))
        begun[name] = start
        moved.append(Shot(shot.choice, shot.turn, shot.filter, start))
    return moved


def _worth(shots: list[Shot], fading: float = 0) -> float:
    return sum(s.choice.worth * math.exp(-fading * s.start) for s in shots if s.is_last)


def _least(values: Floats) -> float:
    """As `min`, in a third of its time for a night's visits."""
    return float(values[values.argmin()]) if values.size else math.inf


def _slew_seconds(span: Span, cosines: Floats) -> Floats:
    """The gaps that slews through these angles need, readout included."""
    rules = span.rules
    seconds = np.arccos(cosines.clip(-1, 1)) * (math.degrees(1) / rules.slew_deg_per_second)
    return np.asarray(np.maximum(seconds, rules.readout_seconds))


class _Run:
    """One pass through the night, which expects each exposure to take `pace` seconds in all.

    Once it has begun fields that are worth `finish_early`, it finishes them before it goes on.
    Its arrays have an entry for each visit, in order of the last time at which it may start.
    """

    def __init__(
        self, span: Span, choices: Sequence[Choice], pace: float, finish_early: float = 0
    ) -> None:
        self._to_begin = self._to_finish = finish_early
        self._span, self._choices, self._pace = span, choices, pace
        rows = [
            (slot.last, n, turn, slot.first)
            for n, choice in enumerate(choices)
            for turn, slot in enumerate(choice.slots)
        ]
        self._last, field, turn, first = np.array(sorted(rows)).T.copy()
        self._field, self._turn = field.astype(int).tolist(), turn.astype(int).tolist()
        self._visits: list[list[int]] = [[] for _ in choices]
        """Each field's visits that are still to make."""
        for visit, n in enumerate(self._field):
            self._visits[n].append(visit)
        self._is_revisit = turn > 0
        self._ready = np.where(self._is_revisit, np.inf, first)
        self._worth = np.array([each.worth / len(each.slots) for each in choices])[self._field]
        self._worth += 1e-15  # so that among fields of no worth the nearest wins
        self._directions = np.array([each.direction for each in choices])[self._field].T.copy()
        self._filters = [list(each.filters) for each in choices]
        self._change = {
            name: np.array([name not in each for each in self._filters])[self._field]
            * span.rules.filter_change_seconds
            for name in span.filters
        }
        """From each filter, the time that a visit needs to change to one that its field lacks."""
        self._is_wanted = np.ones(len(rows), dtype=bool)
        self._is_tight = ~self._is_wanted
        self._easy_until = -math.inf
        """Before this, no visit can have run out of spare time."""
        self._spent = 0.0

        shots = self._step_through()
        self.pace = self._spent / len(shots) if shots else pace
        """The time that an exposure did take, on average."""
        unfinished = {choices[n].id for n, visits in enumerate(self._visits) if visits}
        self.shots = closed_up(span, [s for s in shots if s.choice.id not in unfinished])

    def _step_through(self) -> list[Shot]:
        span, shots = self._span, list[Shot]()
        exposure = span.rules.exposure_seconds
        gaps = np.full(len(self._last), span.rules.readout_seconds)
        free_at = -math.inf
        while True:
            starts = np.maximum(self._ready, np.ceil(free_at + gaps))
            starts[starts > self._last] = np.inf
            if span.budget < math.inf:
                starts[gaps > span.budget - self._spent - exposure] = np.inf
            if (now := _least(starts)) == math.inf:
                return shots
            visit, affordable = self._best(starts, now)
            while True:
                lacking = self._filters[self._field[visit]]
                name = shots[-1].filter if shots and shots[-1].filter in lacking else lacking[0]
                after = _slew_seconds(span, self._directions[:, visit] @ self._directions)
                np.maximum(after, self._change[name], out=after)
                end = float(starts[visit]) + exposure
                # If this visit would cost a worthier one its last chance, that one goes instead.
                lost = ((end + after > self._last) & (starts < np.inf)).nonzero()[0].tolist()
                worthiest = max((n for n in lost if n != visit), key=self._worth.item, default=None)
                if worthiest is None or self._worth[worthiest] <= affordable:
                    break
                visit, affordable = worthiest, self._worth[worthiest]
            self._spent += exposure + float(gaps[visit])
            shots.append(self._make(visit, name, float(starts[visit])))
            free_at, gaps = end, np.maximum(after, self._change[name])  # which `_make` may raise

    def _best(self, starts: Floats, now: float) -> tuple[int, float]:
        """The best visit to make next, and the most worth that may be lost for its sake.

        `starts` has the earliest time for each, or infinity if it cannot be next.
        """
        pace, worth = self._pace, self._worth
        if now >= self._easy_until:
            spare = self._spare(now)
            self._is_tight, self._easy_until = spare < pace, now + _least(spare) - pace
        is_tight = self._is_tight
        first_tight = int(is_tight.argmax())
        soon = slice(first_tight + 1 if is_tight[first_tight] else None)
        # The worth of the visit that would be set aside if time were lost now.
        price = min(_least(worth[soon][self._is_wanted[soon]]), 1)

        # Never wait for as long as a visit takes.
        is_due = (starts < np.inf) & (self._ready < now + pace)
        is_wanted = is_due & self._is_wanted
        tiers = [is_wanted, is_due]
        if is_tight[first_tight]:
            # A visit waits for those with no time to spare, unless that costs more than the price.
            delay = np.maximum.accumulate(is_tight * (self._last + (pace - now)))
            may_go = worth * delay > price / _FADING
            may_go[soon] = True
            tiers.insert(0, is_wanted & may_go)
        if self._to_begin <= 0 < self._to_finish:
            is_ready = self._ready <= now + self._span.rules.filter_change_seconds
            tiers.insert(0, tiers[0] & self._is_revisit & is_ready)
        for tier in tiers:
            if (visits := tier.nonzero()[0]).size:
                break
        wasted = starts[visits] - now
        gains = worth[visits] * (_FADING * _FORESIGHT * pace) / (pace + wasted)
        best = int(visits[(gains - wasted * (price / pace)).argmax()])
        can_wait = self._last[best] > starts[best] + 2 * pace
        return best, min(price, worth[best]) if can_wait else worth[best]

    def _spare(self, now: float) -> Floats:
        """The time left over if all up to each visit were made. Sets aside what does not fit."""
        while True:
            spare = np.full(len(self._last), 1e9)
            if not (wanted := self._is_wanted.nonzero()[0]).size:
                return spare
            spare[wanted] = self._last[wanted] - (np.arange(len(wanted)) * self._pace + now)
            spare[-1] = min(spare[-1], self._span.budget - self._spent - len(wanted) * self._pace)
            if spare[overdue := int((spare < 0).argmax())] >= 0:
                return spare
            wanted = wanted[wanted <= overdue]
            least = wanted[self._worth[wanted].argmin()]
            self._is_wanted[self._visits[self._field[least]]] = False

    def _make(self, visit: int, name: str | None, start: float) -> Shot:
        n, turn = self._field[visit], self._turn[visit]
        choice, rest = self._choices[n], self._visits[n]
        rest.remove(visit)
        self._filters[n].remove(name)
        self._ready[visit], self._is_wanted[visit] = np.inf, False
        self._to_begin -= choice.worth * (turn == 0)
        self._to_finish -= choice.worth * (not rest)
        if rest:
            if not self._is_wanted[rest[0]]:  # it had been set aside
                self._easy_until = -math.inf
            self._ready[rest[0]] = max(choice.slots[turn + 1].first, start + self._span.revisit)
            self._worth[rest], self._is_wanted[rest] = choice.worth / len(rest) + 1e-15, True
            if name not in self._filters[n]:
                self._change[name][rest] = self._span.rules.filter_change_seconds
        return Shot(choice, turn, name, start)
