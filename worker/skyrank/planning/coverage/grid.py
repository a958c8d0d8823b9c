"""Points at a telescope's fixed fields."""

import math
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import LEVEL, Floats, Ints
from skyrank.planning.coverage.points import Bools, Footprints, Points, Quarry, Visibility, leaders
from skyrank.reference.telescopes.cells import depth_of
from skyrank.reference.telescopes.loaded import LoadedTelescope

FetchEdges = Callable[[list[int]], list[Ints]]
"""From rising ordinals to the edges of those fields' true footprints."""

_CACHE_BYTES = 120 * 2**20  # ZTF takes two thirds of it
# Enough for a mosaic's gaps. Only a field that was refined to get its area right is drawn finer.
_MOST_CELLS_ACROSS = 384
_FETCHED_TOGETHER = 100


class _Mask(NamedTuple):
    """A footprint as one bit for each cell of its cover, so that a point takes no search."""

    cover: Ints
    shift: int
    """From a level-29 index to a cell."""
    bits: NDArray[np.uint8]


class _Masks:
    """The masks of all telescopes' fields. When there are too many, the oldest go."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, datetime, int], _Mask] = {}
        self._lock = threading.Lock()
        self.size = 0

    def of(self, telescope: LoadedTelescope, ordinals: list[int], fetch: FetchEdges) -> list[_Mask]:
        load = (telescope.id, telescope.loaded_at)
        found = {n: mask for n in ordinals if (mask := self._held.get((*load, n)))}
        lacking = sorted({*ordinals} - found.keys())
        for start in range(0, len(lacking), _FETCHED_TOGETHER):
            batch = lacking[start : start + _FETCHED_TOGETHER]
            for n, edges in zip(batch, fetch(batch), strict=True):
                found[n] = _mask(edges, telescope.covers.of(n), telescope.areas[n])
                self._keep((*load, n), found[n])
        return [found[n] for n in ordinals]

    def _keep(self, key: tuple[int, datetime, int], mask: _Mask) -> None:
        with self._lock:
            if self._held.setdefault(key, mask) is mask:
                self.size += mask.bits.size
            while self.size > _CACHE_BYTES:
                self.size -= self._held.pop(next(iter(self._held))).bits.size


_masks = _Masks()


def preload(telescope: LoadedTelescope, fetch: FetchEdges) -> None:
    """Fetches footprints before an alert needs them, while there is room to keep them."""
    ordinals = list(range(len(telescope.field_ids)))
    while ordinals and _masks.size < 0.95 * _CACHE_BYTES:
        _masks.of(telescope, ordinals[:_FETCHED_TOGETHER], fetch)
        del ordinals[:_FETCHED_TOGETHER]


class GridPointer:
    def __init__(
        self, quarry: Quarry, telescope: LoadedTelescope, at_most: Floats, fetch: FetchEdges
    ) -> None:
        """`at_most` bounds each field's share of the sky map."""
        self._telescope, self._fetch = telescope, fetch
        self._promise = _host_promise(quarry, telescope, at_most)
        self.area = float(telescope.areas.mean())

    def propose(self, count: int, least: float, visibility: Visibility) -> list[str]:
        telescope, worthy = self._telescope, np.flatnonzero(self._promise >= least)
        visible = visibility(telescope.ra[worthy], telescope.dec[worthy])
        enough = round(1.2 * count * telescope.overlap) + 50
        best = worthy[leaders(self._promise[worthy], visible, enough)]
        return [telescope.field_ids[n] for n in best.tolist()]

    def positions(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        ordinals = [self._telescope.ordinals[name] for name in ids]
        return self._telescope.ra[ordinals], self._telescope.dec[ordinals]

    def footprints(self, ids: Sequence[str]) -> Footprints:
        ordinals = [self._telescope.ordinals[name] for name in ids]
        masks = _masks.of(self._telescope, ordinals, self._fetch)
        sizes = [len(mask.cover) // 2 for mask in masks]
        starts = np.cumsum([0, *sizes])
        lower, upper = np.concatenate([mask.cover for mask in masks]).reshape(-1, 2).T
        shift = np.repeat([mask.shift for mask in masks], sizes)
        first_bit = np.cumsum((upper - lower) >> shift) - ((upper - lower) >> shift)
        first_bit -= np.repeat(first_bit[starts[:-1]], sizes)

        def holds(points: Points, near: Ints, counts: Ints) -> Bools:
            bit = points.index[near] >> np.repeat(shift, counts)
            bit += np.repeat(first_bit - (lower >> shift), counts)
            place, byte = bit >> 3, np.empty(len(bit), dtype=np.uint8)
            cuts = np.append(0, np.cumsum(counts))[starts].tolist()
            for mask, (start, end) in zip(masks, pairwise(cuts), strict=True):
                byte[start:end] = mask.bits[place[start:end]]
            return np.asarray(byte >> (bit.astype(np.uint8) & 7) & 1, dtype=bool)

        return Footprints(lower, upper, starts, holds)


def _host_promise(quarry: Quarry, telescope: LoadedTelescope, at_most: Floats) -> Floats:
    """About the most that each field can hold of the quarry."""
    skymap, hosts, covers = quarry.skymap, quarry.hosts, telescope.covers
    if not hosts:
        return at_most

    def in_covers(places: Ints, weights: Floats) -> Floats:
        below = np.append(0, np.cumsum(weights))
        first, last = np.searchsorted(places, [covers.lower, covers.upper])
        return covers.by_field(np.add, below[last] - below[first])

    order = np.argsort(quarry.galaxy_indices)
    galaxies = in_covers(quarry.galaxy_indices[order], hosts.probability[order])
    uncatalogued = hosts.elsewhere / skymap.probabilities.clip(1e-200)
    middles = skymap.tiles_at((covers.lower + covers.upper) // 2)
    return np.asarray(galaxies + at_most * covers.by_field(np.maximum, uncatalogued[middles]))


def _mask(edges: Ints, cover: Ints, area: float) -> _Mask:
    every_bit = int(np.bitwise_or.reduce(edges) | np.bitwise_or.reduce(cover))
    finest = min(depth_of(math.sqrt(area) / _MOST_CELLS_ACROSS), LEVEL)
    shift = max((every_bit & -every_bit).bit_length() - 1, 2 * (LEVEL - finest))
    ends = np.cumsum(cover[1::2] - cover[::2])
    counts = np.diff(np.searchsorted(edges, cover[1::2], side="right"), prepend=0)
    # Each edge's place with the cover's ranges laid end to end, rounded to a whole cell.
    places = (edges + np.repeat(ends - cover[1::2] + (1 << shift) // 2, counts)) >> shift
    runs = np.diff(places, prepend=0, append=ends[-1] >> shift)
    is_inside = np.resize([False, True], len(runs))
    return _Mask(cover, shift, np.packbits(np.repeat(is_inside, runs), bitorder="little"))
