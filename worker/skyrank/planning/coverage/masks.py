"""Fields' true footprints as bits, kept in memory so that no alert waits for them."""

import math
import threading
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import LEVEL, Ints
from skyrank.healpix.ranges import grain
from skyrank.reference.telescopes.cells import depth_of
from skyrank.reference.telescopes.loaded import LoadedTelescope

Words = NDArray[np.uint64]
FetchEdges = Callable[[list[int]], list[Ints]]
"""From rising ordinals to the edges of those fields' true footprints."""

WORD_SHIFT = 6
"""From a bit to its word of 64, which is a HEALPix cell three levels up."""
_CACHE_BYTES = 100 * 2**20  # what ZTF can reach from Palomar takes over half
# Only a slit or a mosaic that was refined to get its area right is drawn finer. It is rounded.
_MOST_CELLS_ACROSS = 768
_FETCHED_TOGETHER = 100


class Mask(NamedTuple):
    """One bit for each cell of a footprint's cover, whose ranges are laid end to end."""

    cover: Ints
    shift: int
    """From a level-29 index to a cell."""
    words: Words


MasksOf = Callable[[list[int]], list[Mask]]
"""From ordinals to the masks of those fields."""


class _Masks:
    """The masks of all telescopes' fields. When there are too many, the oldest go."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, datetime, int], Mask] = {}
        self._lock = threading.Lock()
        self.size = 0

    def of(self, telescope: LoadedTelescope, fetch: FetchEdges, ordinals: list[int]) -> list[Mask]:
        load = (telescope.id, telescope.loaded_at)
        found = {n: mask for n in ordinals if (mask := self._held.get((*load, n)))}
        lacking = sorted({*ordinals} - found.keys())
        for start in range(0, len(lacking), _FETCHED_TOGETHER):
            batch = lacking[start : start + _FETCHED_TOGETHER]
            for n, edges in zip(batch, fetch(batch), strict=True):
                found[n] = mask_of(edges, telescope.covers.of(n), telescope.areas[n])
                self._keep((*load, n), found[n])
        return [found[n] for n in ordinals]

    def keep_only(self, telescopes: Iterable[LoadedTelescope]) -> None:
        """Makes room by forgetting the fields that a load has replaced."""
        loads = {(telescope.id, telescope.loaded_at) for telescope in telescopes}
        with self._lock:
            self._held = {key: mask for key, mask in self._held.items() if key[:2] in loads}
            self.size = sum(mask.words.nbytes for mask in self._held.values())

    def _keep(self, key: tuple[int, datetime, int], mask: Mask) -> None:
        with self._lock:
            if self._held.setdefault(key, mask) is mask:
                self.size += mask.words.nbytes
            while self.size > _CACHE_BYTES:
                self.size -= self._held.pop(next(iter(self._held))).words.nbytes


_masks = _Masks()
masks_of, keep_only = _masks.of, _masks.keep_only


def preload(telescope: LoadedTelescope, fetch: FetchEdges, ordinals: list[int]) -> None:
    """Fetches footprints before an alert needs them, while there is room to keep them."""
    for start in range(0, len(ordinals), _FETCHED_TOGETHER):
        if _masks.size < 0.95 * _CACHE_BYTES:
            masks_of(telescope, fetch, ordinals[start : start + _FETCHED_TOGETHER])


def mask_of(edges: Ints, cover: Ints, area: float) -> Mask:
    finest = min(depth_of(math.sqrt(area) / _MOST_CELLS_ACROSS), LEVEL)
    shift = min(max(grain(edges), 2 * (LEVEL - finest)), grain(cover) - WORD_SHIFT)
    ends = np.cumsum(cover[1::2] - cover[::2])
    counts = np.diff(edges.searchsorted(cover[1::2], side="right"), prepend=0)
    # Each edge's place with the cover's ranges laid end to end, rounded to a whole cell.
    places = (edges + (ends - cover[1::2] + (1 << shift) // 2).repeat(counts)) >> shift
    # The bits from a up to b make 2**b - 2**a. A run that passes the end of a word wraps round.
    powers = 1 << (places & 63)
    powers[::2] *= -1
    running = np.concatenate([[0], powers]).cumsum()
    size = ends[-1] >> shift + WORD_SHIFT
    before = np.bincount((places >> WORD_SHIFT) + 1, minlength=size + 2)[:-1].cumsum()
    words = np.diff(running[before]) - (before[:-1] & 1)
    return Mask(cover, shift, words.view(np.uint64))
