"""The greedy plan: each pointing adds the most probability that is not yet covered.

What a field would add can only fall as the plan grows. So an old figure is an upper bound, and
only the few fields whose bounds lead need to be brought up to date at each step.

A listed field starts from its probability in SQL. Its overlaps are taken off here, because that
goes over a footprint again and again, which NumPy does far faster.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import Floats
from skyrank.planning.coverage.covered import Covered
from skyrank.skymaps.leaders import NEGLIGIBLE, best_first

_FETCHED_TOGETHER = 24


class Step(NamedTuple):
    ordinal: int
    added: float
    cumulative: float


class Planner:
    def __init__(self, covered: Covered, at_most: Floats, is_exact: NDArray[np.bool_]) -> None:
        """`at_most` bounds each field's probability."""
        self._covered = covered
        self._gain, self._at_most, self._is_exact = at_most.copy(), at_most, is_exact
        self._up_to_date: set[int] = set()
        self.covered_probability = 0.0

    def take_observed(self, ordinals: list[int]) -> None:
        self._covered.fetch(ordinals)
        for ordinal in ordinals:
            self._update(ordinal)
            self._take(ordinal)

    def plan(self, length: int, eligible: NDArray[np.bool_] | None = None) -> list[Step]:
        if eligible is not None:
            self._gain[~eligible] = 0
        steps, fetched = list[Step](), set[int]()
        while len(steps) < length and self._gain[best := int(self._gain.argmax())] >= NEGLIGIBLE:
            if best in self._up_to_date:
                steps.append(Step(best, self._take(best), self.covered_probability))
            elif best in fetched:
                self._update(best)
            else:
                leaders = best_first(self._gain, len(fetched) + _FETCHED_TOGETHER).tolist()
                new = [n for n in leaders if n not in fetched][:_FETCHED_TOGETHER]
                self._covered.fetch(new)
                fetched.update(new)
        return steps

    def _update(self, ordinal: int) -> None:
        whole = self._at_most[ordinal] if self._is_exact[ordinal] else None
        self._gain[ordinal] = self._covered.gain(ordinal, whole)
        self._up_to_date.add(ordinal)

    def _take(self, ordinal: int) -> float:
        added = min(float(self._gain[ordinal]), 1.0)
        self.covered_probability = min(self.covered_probability + added, 1.0)
        self._gain[ordinal] = 0
        self._covered.add(ordinal)
        self._up_to_date.clear()
        return added
