"""The sky that some fields of one telescope cover, and exactly what another would add."""

from typing import NamedTuple, Protocol

import numpy as np

from skyrank.healpix import ranges
from skyrank.healpix.index import PIXEL_AREA, Floats, Ints
from skyrank.planning.coverage.masks import WORD_SHIFT, FetchEdges, Mask, MasksOf, Words
from skyrank.skymaps.skymap import SkyMap


class Covered(Protocol):
    """Fields go by their ordinals, and must be fetched first."""

    def fetch(self, ordinals: list[int]) -> None: ...

    def add(self, ordinal: int) -> None: ...

    def gain(self, ordinal: int, whole: float | None = None) -> float:
        """The probability in a field that is not yet covered. `whole` is all of it, if known."""


class CoveredEdges:
    """For fields of any sizes. It is slow for mosaics, which have many edges."""

    def __init__(self, skymap: SkyMap, fetch: FetchEdges) -> None:
        self._skymap, self._fetch, self._edges = skymap, fetch, ranges.EMPTY
        self._fields: dict[int, Ints] = {}

    def fetch(self, ordinals: list[int]) -> None:
        rising = sorted({*ordinals})
        self._fields.update(zip(rising, self._fetch(rising), strict=True))

    def add(self, ordinal: int) -> None:
        self._edges = ranges.union(self._edges, self._fields[ordinal])

    def gain(self, ordinal: int, whole: float | None = None) -> float:
        first, last = self._edges.searchsorted(self._fields[ordinal][[0, -1]])
        near = self._edges[first & ~1 : last + 1 & ~1]
        return max(self._held(ranges.union(near, self._fields[ordinal])) - self._held(near), 0)

    def _held(self, edges: Ints) -> float:
        below = np.interp(edges, self._skymap.bounds, self._skymap.cumulative)
        return float(np.sum(below[1::2] - below[::2]))


class _Pieces(NamedTuple):
    """The map's tiles along a mask."""

    weights: Floats
    """The probability of one bit."""
    last_words: Ints
    beyond: Words
    """The bits of its last word that are past its end."""


class CoveredBits:
    """For fields of like sizes. It keeps a row of words for each cell of their covers."""

    def __init__(self, skymap: SkyMap, masks_of: MasksOf, cover_shift: int) -> None:
        self._skymap, self._masks_of, self._cover_shift = skymap, masks_of, cover_shift
        self._masks: dict[int, Mask] = {}
        self._shift = cover_shift - WORD_SHIFT
        self._coarsened: SkyMap | None = None
        self._words: Words = np.zeros((1, 1), dtype=np.uint64)
        self._row_by_cell: dict[int, int] = {}
        self._rows: dict[int, Ints] = {}
        self._pieces: dict[int, _Pieces] = {}

    def fetch(self, ordinals: list[int]) -> None:
        self._masks.update(zip(ordinals, self._masks_of(ordinals), strict=True))

    def add(self, ordinal: int) -> None:
        words, rows = self._words_of(self._masks[ordinal]), self._rows_of(ordinal)
        self._words[rows] |= words

    def gain(self, ordinal: int, whole: float | None = None) -> float:
        words, rows = self._words_of(mask := self._masks[ordinal]), self._rows_of(ordinal)
        shared = words & self._words.take(rows, axis=0)
        if whole is not None and not shared.any():
            return whole
        if ordinal not in self._pieces:
            self._coarsened = self._coarsened or self._skymap.no_finer_than(self._shift)
            self._pieces[ordinal] = _pieces(self._coarsened, mask.cover, self._shift)
        (weights, last_words, beyond), left = self._pieces[ordinal], (words ^ shared).ravel()
        counts = np.bitwise_count(left).cumsum(dtype=np.int64)[last_words]
        counts -= np.bitwise_count(left[last_words] & beyond)
        counts[1:] -= counts[:-1].copy()
        return float(weights @ counts)

    def _rows_of(self, ordinal: int) -> Ints:
        if ordinal not in self._rows:
            ends, known = self._masks[ordinal].cover >> self._cover_shift, self._row_by_cell
            cells = ranges.members(ends[::2], ends[1::2] - ends[::2]).tolist()
            self._rows[ordinal] = np.array([known.setdefault(cell, len(known)) for cell in cells])
            if len(known) > len(self._words):
                self._words = np.pad(self._words, ((0, 2 * len(known)), (0, 0)))
        return self._rows[ordinal]

    def _words_of(self, mask: Mask) -> Words:
        """A row for each cell. All are held as finely as the finest, since a few are drawn so."""
        if mask.shift < self._shift:
            self._words = _finer(self._words, self._shift - mask.shift)
            self._shift, self._coarsened, self._pieces = mask.shift, None, {}
        return _finer(mask.words, mask.shift - self._shift).reshape(-1, self._words.shape[1])


def _finer(words: Words, shift: int) -> Words:
    if not shift:
        return words
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, np.newaxis], axis=1, bitorder="little")
    stretched = np.packbits(bits.repeat(1 << shift, axis=1), axis=1, bitorder="little")
    finer = stretched.take(words.view(np.uint8), axis=0)
    return finer.reshape(*words.shape[:-1], -1).view(np.uint64)


def _pieces(skymap: SkyMap, cover: Ints, shift: int) -> _Pieces:
    lower, upper = cover[::2], cover[1::2]
    first, after = skymap.tiles_under(lower, upper).T
    tiles = ranges.members(first, counts := after - first)
    to_end = np.minimum(skymap.bounds[tiles + 1] - upper.repeat(counts), 0)
    last = (to_end + (upper - lower).cumsum().repeat(counts) >> shift) - 1
    weights = skymap.probdensity[tiles] * (PIXEL_AREA * 2**shift)
    return _Pieces(weights, last >> WORD_SHIFT, (-2 << (last & 63)).view(np.uint64))
