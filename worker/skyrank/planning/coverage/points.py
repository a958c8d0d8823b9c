"""What pointings hold, found by scattering weighted points over them.

A pointing becomes the list of the points inside it, so that an overlap is a shared point, whatever
the footprints and whichever telescopes they belong to. A possible host is one more point.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import astropy_healpix
import numpy as np
from numpy.typing import NDArray

from skyrank.healpix import ranges
from skyrank.healpix.index import LEVEL, PIXEL_AREA, Floats, Ints, index_at
from skyrank.skymaps.hosts import Hosts
from skyrank.skymaps.skymap import SkyMap

_MOST_POINTS = 250_000

Bools = NDArray[np.bool_]
Visibility = Callable[[Floats, Floats], Bools]
"""From RA and Dec to a row for each of some times, which says what can be observed then."""


@dataclass(frozen=True)
class Quarry:
    """What is searched for: the source under a sky map, or its host if `hosts` is given."""

    skymap: SkyMap
    hosts: Hosts | None = None

    @cached_property
    def galaxy_indices(self) -> Ints:
        return index_at(self.hosts.ra, self.hosts.dec) if self.hosts else ranges.EMPTY


@dataclass(frozen=True)
class Points:
    """Weighted points, in NESTED order."""

    index: Ints
    sky: Floats
    """The map's probability that each stands for."""
    worth: Floats
    """The same for the quarry."""
    galaxy: Ints
    """Each one's place among the hosts, or -1."""

    @cached_property
    def vectors(self) -> Floats:
        return vectors_of(self.index, LEVEL)


class Footprints(NamedTuple):
    """Some pointings: coarse ranges that cover them, and a test for the points in those."""

    lower: Ints
    upper: Ints
    starts: Ints
    """Pointing n has the ranges from starts[n] up to starts[n + 1]."""
    holds: Callable[[Points, Ints, Ints], Bools]
    """Given the points in each range in turn, and how many each has: which are truly inside."""


class Pointer(Protocol):
    """Where one telescope can point. Pointings go by their ids."""

    area: float
    """Of one pointing, in steradians."""

    def propose(self, count: int, least: float, visibility: Visibility) -> list[str]:
        """Pointings among which the best `count` at any time are likely to be."""

    def positions(self, ids: Sequence[str]) -> tuple[Floats, Floats]: ...

    def footprints(self, ids: Sequence[str]) -> Footprints: ...


Wanted = Sequence[tuple[Pointer, Sequence[str]]]
"""Some pointings of each of some telescopes."""


class Coverage(NamedTuple):
    points: Points
    members: list[dict[str, Ints]]
    """For each telescope, the points in each pointing."""


def cover(quarry: Quarry, wanted: Wanted, count: int, more_for_each: int) -> Coverage:
    """Points under some telescopes' pointings, shared equally by the telescopes."""
    count = min(count + more_for_each * sum(len(ids) for _, ids in wanted), _MOST_POINTS)
    footprints = [pointer.footprints(ids) if ids else None for pointer, ids in wanted]
    regions = [ranges.merge(each.lower, each.upper) for each in footprints if each]
    points = scatter(quarry, regions, count)
    members = [
        dict(zip(ids, _members(each, points), strict=True)) if each else {}
        for (_, ids), each in zip(wanted, footprints, strict=True)
    ]
    return Coverage(points, members)


def scatter(quarry: Quarry, regions: Sequence[Ints], count: int) -> Points:
    """Points that share out the probability in some regions, and the possible hosts there."""
    skymap, hosts = quarry.skymap, quarry.hosts
    index, tile, sky = _sky_points(skymap, regions, count)
    if not hosts:
        return Points(index, sky, sky, np.full(len(index), -1))
    worth = sky / skymap.probabilities[tile] * hosts.elsewhere[tile]
    galaxy = np.flatnonzero(ranges.contains(ranges.union(*regions), quarry.galaxy_indices))
    index = np.append(index, quarry.galaxy_indices[galaxy])
    order = np.argsort(index, kind="stable")
    return Points(
        index[order],
        np.append(sky, np.zeros(len(galaxy)))[order],
        np.append(worth, hosts.probability[galaxy])[order],
        np.append(np.full(len(sky), -1), galaxy)[order],
    )


def total(values: Floats, inside: Ints) -> float:
    """The sum over one pointing's points."""
    return float(np.add.reduce(values.take(inside)))


def totals(values: Floats, insides: Sequence[Ints]) -> Floats:
    """The same for many pointings."""
    sizes = np.array([len(inside) for inside in insides], dtype=np.int64)
    taken = np.append(values.take(np.concatenate([ranges.EMPTY, *insides])), 0)
    return np.asarray(np.add.reduceat(taken, np.cumsum(sizes) - sizes) * (sizes > 0))


def leaders(values: Floats, visible: Bools, count: int) -> Ints:
    """The places, best first, of those that are among the best `count` visible at some time."""
    order = np.argsort(-values, kind="stable")
    visible = visible[:, order]
    return order[(visible & (visible.cumsum(axis=1, dtype=np.int32) <= count)).any(axis=0)]


def vectors_of(cells: Ints, level: int) -> Floats:
    """The centres of NESTED cells, one column each."""
    return np.array(astropy_healpix.healpix_to_xyz(cells, 2**level, order="nested"))


def _sky_points(skymap: SkyMap, regions: Sequence[Ints], count: int) -> tuple[Ints, Ints, Floats]:
    """Each point's index, tile and probability.

    Points are as dense as the root of the map's density, which resolves both a peak and a tail.
    The NESTED curve is cut into stretches that expect one each, and it falls at random in its own.
    """
    bounds = np.sort(np.concatenate([skymap.bounds, *regions]), kind="stable")
    lower, length = bounds[:-1], np.diff(bounds)
    tile = skymap.tiles_at(lower).clip(max=len(skymap) - 1)
    probability = skymap.probdensity[tile] * (length * PIXEL_AREA)
    # A tile can hold so little that its points' weights would underflow.
    interest = np.where(probability > 1e-200, np.sqrt(skymap.probdensity[tile]) * length, 0)
    share = np.zeros(len(lower))
    for region in regions:
        inside = interest * ranges.contains(region, lower)
        share += inside / (inside.sum() or 1)
    if not (pieces := np.flatnonzero(share)).size:
        return ranges.EMPTY, ranges.EMPTY, np.empty(0)
    expected = share[pieces] * (count / share.sum())
    ends = np.cumsum(expected)
    draws = np.arange(count) + np.random.default_rng(count).random(count)
    counts = np.diff(np.searchsorted(draws, ends), prepend=0)
    pieces, ends, expected, counts = (each[counts > 0] for each in (pieces, ends, expected, counts))

    def each_point(values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, counts)

    from_end = (each_point(ends) - draws[: counts.sum()]) * each_point(length[pieces] / expected)
    index = each_point(bounds[pieces + 1] - 1) - (from_end * (1 - 1e-9)).astype(np.int64)
    weight = each_point(probability[pieces] / expected)
    return index, each_point(tile[pieces]), weight * (probability[share > 0].sum() / weight.sum())


def _members(footprints: Footprints, points: Points) -> list[Ints]:
    first = np.searchsorted(points.index, footprints.lower)
    counts = np.searchsorted(points.index, footprints.upper) - first
    before = np.append(0, np.cumsum(counts))
    near = ranges.members(first, counts)
    kept = np.flatnonzero(footprints.holds(points, near, counts))
    inside, cuts = near[kept], np.searchsorted(kept, before[footprints.starts]).tolist()
    return [inside[start:end] for start, end in pairwise(cuts)]
