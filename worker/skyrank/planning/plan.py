"""The greedy plan: each pointing adds the most probability that is not yet covered.

What a field would add can only fall as the plan grows. So an old figure is an upper bound, and
only the few fields whose bounds lead need to be brought up to date at each step.

A listed field starts from its probability in SQL. Its overlaps are taken off here, because that
walks every edge of a footprint again and again, which NumPy does some thirty times faster.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix import ranges
from skyrank.healpix.index import Floats, Ints
from skyrank.reference.telescopes.loaded import Covers
from skyrank.skymaps.leaders import NEGLIGIBLE, best_first
from skyrank.skymaps.skymap import SkyMap

_FETCHED_TOGETHER = 12


class Step(NamedTuple):
    ordinal: int
    added: float
    cumulative: float


@dataclass
class _Region:
    """Some sky under one map: its true edges, and a coarse cover round them."""

    skymap: SkyMap
    edges: Ints
    cover: Ints

    @cached_property
    def below(self) -> Floats:
        """The map's probability below each edge. On this scale a range's length is its share."""
        return self.skymap.probability_below(self.edges)

    @cached_property
    def _running(self) -> Floats:
        return ranges.running_length(self.below)

    def probability_shared_with(self, other: "_Region") -> float:
        first, last = other.edges.searchsorted((self.edges[0], self.edges[-1])).tolist()
        near = other.below[first & ~1 : last + 1 & ~1]
        return _length(np.interp(near, self.below, self._running))


def _length(ends: Floats) -> float:
    return float((ends[1::2] - ends[::2]).sum())


class _Patches:
    """The sky that each pointing added. No two overlap."""

    def __init__(self) -> None:
        self.regions: list[_Region] = []
        self._covers = self._owners = ranges.EMPTY

    def add(self, patch: _Region) -> None:
        self._owners = np.append(self._owners, np.full(len(patch.cover) // 2, len(self.regions)))
        self._covers = np.append(self._covers, patch.cover)
        self.regions.append(patch)

    def near(self, field: _Region, start: int = 0) -> list[_Region]:
        """The patches from number `start` on that may overlap a field."""
        if start == len(self.regions):
            return []
        touching = ranges.touching(field.cover, self._covers[::2], self._covers[1::2])
        return [self.regions[n] for n in sorted({*self._owners[touching].tolist()}) if n >= start]


class Planner:
    def __init__(
        self,
        skymap: SkyMap,
        covers: Covers,
        at_most: Floats,
        is_exact: NDArray[np.bool_],
        fetch: Callable[[list[int]], list[Ints]],
    ) -> None:
        """`at_most` bounds each field's probability. `fetch` gives the edges of rising ordinals."""
        self._skymap, self._covers, self._fetch_edges = skymap, covers, fetch
        self._gain, self._is_exact = at_most.copy(), is_exact
        self._candidates: dict[int, _Region] = {}
        self._patches = _Patches()
        self._patches_allowed_for: dict[int, int] = {}
        self.covered_probability = 0.0

    def take_observed(self, ordinals: list[int]) -> None:
        self._fetch(ordinals)
        for ordinal in ordinals:
            self._update(ordinal)
            self._take(ordinal)

    def plan(self, length: int, eligible: NDArray[np.bool_] | None = None) -> list[Step]:
        if eligible is not None:
            self._gain[~eligible] = 0
        steps: list[Step] = []
        while len(steps) < length and self._gain[best := int(self._gain.argmax())] >= NEGLIGIBLE:
            if best not in self._candidates:
                leaders = best_first(self._gain, len(self._candidates) + _FETCHED_TOGETHER).tolist()
                self._fetch([n for n in leaders if n not in self._candidates][:_FETCHED_TOGETHER])
            elif not self._update(best):
                steps.append(Step(best, self._take(best), self.covered_probability))
        return steps

    def _update(self, ordinal: int) -> bool:
        """Takes the newer patches off a field's gain, and says whether any touched it."""
        field = self._candidates[ordinal]
        near = self._patches.near(field, self._patches_allowed_for.get(ordinal, 0))
        self._gain[ordinal] -= sum(patch.probability_shared_with(field) for patch in near)
        self._patches_allowed_for[ordinal] = len(self._patches.regions)
        return bool(near)

    def _take(self, ordinal: int) -> float:
        added = min(max(float(self._gain[ordinal]), 0.0), 1.0)
        self.covered_probability = min(self.covered_probability + added, 1.0)
        self._gain[ordinal] = 0
        patch = self._candidates[ordinal]
        if near := self._patches.near(patch):
            patch = replace(patch, edges=ranges.difference(patch.edges, *(p.edges for p in near)))
        if patch.edges.size:
            self._patches.add(patch)
        return added

    def _fetch(self, ordinals: list[int]) -> None:
        wanted = sorted(set(ordinals))
        for ordinal, edges in zip(wanted, self._fetch_edges(wanted), strict=True):
            field = self._candidates[ordinal] = _Region(
                self._skymap, edges, self._covers.of(ordinal)
            )
            if not self._is_exact[ordinal]:
                self._gain[ordinal] = _length(field.below)
