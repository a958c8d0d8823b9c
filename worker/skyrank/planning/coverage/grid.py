"""Points at a telescope's fixed fields."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from skyrank.healpix.index import Floats, Ints
from skyrank.planning.coverage.masks import MasksOf
from skyrank.planning.coverage.points import Bools, Footprints, Points, Quarry, Visibility, leaders
from skyrank.reference.telescopes.loaded import LoadedTelescope


class GridPointer:
    def __init__(
        self, quarry: Quarry, telescope: LoadedTelescope, at_most: Floats, masks_of: MasksOf
    ) -> None:
        """`at_most` bounds each field's share of the sky map."""
        self._telescope, self._masks_of = telescope, masks_of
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
        masks = self._masks_of(ordinals)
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
                byte[start:end] = mask.words.view(np.uint8).take(place[start:end])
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
