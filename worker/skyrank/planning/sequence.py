"""Puts one telescope's chosen fields in order of time, paying for every slew and filter change.

It steps through the night. Whenever the telescope is free it takes the visit that is worth most for
the time that it costs, unless others must come first or be lost. Where slews have eaten the time
for all of them, the least valuable are set aside, and used only to fill a gap.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.planning.coverage import Bools
from skyrank.planning.room import Slot
from skyrank.planning.span import Span

FADING = 0.01 / 3600
"""The share of a field's worth that a second's delay costs. It weighs earliest against most."""
_THRIFT = 10
"""How much a short slew counts against an early field, on a night that is full."""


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
    if first.pace < 1.005 * span.period:
        return first.shots
    # Now that the overheads are known, it is clearer what there will be no time for.
    return max(first.shots, _Run(span, choices, first.pace).shots, key=_merit)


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
        moved.append(shot._replace(start=start))
    return moved


def _merit(shots: list[Shot]) -> float:
    return sum(s.choice.worth * math.exp(-FADING * s.start) for s in shots if s.is_last)


def _slew_seconds(span: Span, cosines: Floats) -> Floats:
    """The gaps that slews through these angles need, readout included."""
    rules = span.rules
    seconds = np.arccos(cosines.clip(-1, 1)) * (math.degrees(1) / rules.slew_deg_per_second)
    return np.asarray(np.maximum(seconds, rules.readout_seconds))


class _Run:
    """One pass through the night, which expects each exposure to take `pace` seconds in all.

    Its arrays have an entry for each visit, in order of the last time at which it may start.
    """

    def __init__(self, span: Span, choices: Sequence[Choice], pace: float) -> None:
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
        self._ready = np.where(turn == 0, first, np.inf)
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
        self._budget = span.budget

        shots = self._step_through()
        self.pace = (span.budget - self._budget) / len(shots) if shots else pace
        """The time that an exposure did take, on average."""
        unfinished = {choices[n].id for n, visits in enumerate(self._visits) if visits}
        self.shots = closed_up(span, [s for s in shots if s.choice.id not in unfinished])

    def _step_through(self) -> list[Shot]:
        exposure, shots = self._span.rules.exposure_seconds, list[Shot]()
        gaps = np.full(len(self._last), self._span.rules.readout_seconds)
        free_at = -math.inf
        while True:
            starts = np.maximum(self._ready, np.ceil(free_at + gaps))
            is_open = (starts <= self._last) & (gaps <= self._budget - exposure)
            if not is_open.any():
                return shots
            scores = self._scores(starts, is_open)
            while True:
                visit = int(scores.argmax())
                lacking = self._filters[self._field[visit]]
                name = shots[-1].filter if shots and shots[-1].filter in lacking else lacking[0]
                cosines = self._directions[:, visit] @ self._directions
                after = np.maximum(_slew_seconds(self._span, cosines), self._change[name])
                # A visit must not cost a better one its last chance.
                lost = is_open & (starts[visit] + exposure + after > self._last)
                if self._worth.max(where=lost, initial=0) <= self._worth[visit]:
                    break
                scores[visit] = -1
            self._budget -= exposure + gaps[visit]
            shots.append(self._make(visit, name, starts[visit]))
            free_at, gaps = starts[visit] + exposure, np.maximum(after, self._change[name])

    def _scores(self, starts: Floats, is_open: Bools) -> Floats:
        """How good each visit would be as the next. Those that cannot be made get -1."""
        pace, worth = self._pace, self._worth
        now = starts.min(where=is_open, initial=np.inf)
        tight = self._tight(now)
        is_due = is_open & (self._ready < now + pace)  # never wait for as long as a visit takes
        is_wanted = is_due & self._is_wanted
        price = 0.0
        if tight:
            price = worth[:tight].min(where=self._is_wanted[:tight], initial=1)
            # The others wait, unless that costs more than the visit which they would push out.
            is_pressing = is_wanted.copy()
            is_pressing[tight:] &= worth[tight:] * (FADING * (self._last[tight - 1] - now)) > price
            if is_pressing.any():
                is_wanted = is_pressing
        rates = (worth + _THRIFT * price) / (starts + (self._span.period - now)).clip(1e-9)
        return np.where(is_wanted if is_wanted.any() else is_due, rates, is_open - 1.0)

    def _tight(self, now: float) -> int:
        """Sets aside what there is no time for, and says how many first visits leave none over."""
        while True:
            needed = self._is_wanted.cumsum() * self._pace
            spare = np.where(self._is_wanted, self._last - needed, np.inf) + (self._pace - now)
            spare[-1] = min(spare[-1], self._budget - needed[-1] if needed[-1] else np.inf)
            if spare[overdue := int((spare < 0).argmax())] >= 0:
                first = int((spare < self._pace).argmax())
                return first + 1 if spare[first] < self._pace else 0
            worth = np.where(self._is_wanted, self._worth, np.inf)[: overdue + 1]
            self._is_wanted[self._visits[self._field[worth.argmin()]]] = False

    def _make(self, visit: int, name: str | None, start: float) -> Shot:
        n, turn = self._field[visit], self._turn[visit]
        choice, rest = self._choices[n], self._visits[n]
        rest.remove(visit)
        self._filters[n].remove(name)
        self._ready[visit], self._is_wanted[visit] = np.inf, False
        if rest:
            self._ready[rest[0]] = max(choice.slots[turn + 1].first, start + self._span.revisit)
            self._worth[rest], self._is_wanted[rest] = choice.worth / len(rest) + 1e-15, True
            if name not in self._filters[n]:
                self._change[name][rest] = self._span.rules.filter_change_seconds
        return Shot(choice, turn, name, float(start))
