"""Greedy choices among pointings that are lists of points, and the plan that they make."""

import heapq
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from skyrank.planning.coverage.points import Pointer, Quarry, Visibility, cover
from skyrank.skymaps.leaders import NEGLIGIBLE

_POINTS = 10_000, 25
"""In all, and more for each candidate."""
_WHOLE_MAP = 0.995
"""A plan for the sky ends here, so that an error circle inside the field gets one pointing."""


def greedily(count: int, gain: Callable[[int], float], least: float) -> Iterator[tuple[int, float]]:
    """Places and gains, each the best that is left, while the caller's choices lower the gains.

    An old gain is thus an upper bound, and only the leader's needs to be brought up to date.
    """
    heap = [(-gain(n), n) for n in range(count)]
    heapq.heapify(heap)
    while heap and -heap[0][0] >= least:
        bound, n = heap[0]
        if (now := gain(n)) < -bound:
            heapq.heapreplace(heap, (-now, n))
        else:
            heapq.heappop(heap)
            yield n, now


def sampled_plan(
    quarry: Quarry, pointer: Pointer, length: int, visibility: Visibility, observed: Sequence[str]
) -> list[str]:
    """The ids of pointings that each add the most of the quarry that is not yet covered."""
    proposed = pointer.propose(length + len(observed), NEGLIGIBLE, visibility)
    is_visible = visibility(*pointer.positions(proposed)).any(axis=0)
    ids = [proposed[n] for n in np.flatnonzero(is_visible)]
    points, (members,) = cover(quarry, [(pointer, [*ids, *observed])], *_POINTS)
    left, covered = points.worth.copy(), 0.0
    for name in observed:
        covered += left[members[name]].sum()
        left[members[name]] = 0
    plan: list[str] = []
    for n, gain in greedily(len(ids), lambda n: left[members[ids[n]]].sum(), NEGLIGIBLE):
        if len(plan) == length or (covered > _WHOLE_MAP and not quarry.hosts):
            break
        plan.append(ids[n])
        covered += gain
        left[members[ids[n]]] = 0
    return plan
