"""Greedy choices among pointings that are lists of points, and the plan that they make."""

import heapq
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.planning.coverage.points import Pointer, Quarry, Visibility, cover, total, totals
from skyrank.skymaps.leaders import NEGLIGIBLE

_POINTS = 10_000, 25
"""In all, and more for each candidate."""
_WHOLE_MAP = 0.995
"""A plan for the sky ends here, so that an error circle inside the field gets one pointing."""


def greedily(
    at_first: Floats, gain: Callable[[int], float], least: float
) -> Iterator[tuple[int, float]]:
    """Places and gains, each the best that is left, while the caller's choices lower the gains.

    An old gain is thus an upper bound, and only the leader's needs to be brought up to date.
    """
    # Lifted clear of rounding, so that `gain` settles every tie.
    heap = [(bound, n) for n, bound in enumerate((at_first * -(1 + 1e-9)).tolist())]
    heapq.heapify(heap)
    while heap and -heap[0][0] >= least:
        n = heapq.heappop(heap)[1]
        if (now := gain(n)) < least:
            continue
        if heap and heap[0] < (-now, n):
            heapq.heappush(heap, (-now, n))
        else:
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
    inside = [members[name] for name in ids]
    for n, gain in greedily(totals(left, inside), lambda n: total(left, inside[n]), NEGLIGIBLE):
        if len(plan) == length or (covered > _WHOLE_MAP and not quarry.hosts):
            break
        plan.append(ids[n])
        covered += gain
        left[inside[n]] = 0
    return plan
