"""A loaded telescope, as rankings and plans hold it in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import PIXEL_AREA, Floats, Ints
from skyrank.healpix.ranges import EMPTY, grain, members, merge
from skyrank.reference.fields import normalise_field_id
from skyrank.reference.telescopes.free_ids import normalise_free_id
from skyrank.reference.telescopes.outline import Outline


class Covers:
    """Each field's few coarse ranges, all in one list in the order of their lower ends."""

    def __init__(self, covers: Sequence[Ints]) -> None:
        self._starts = np.cumsum([0, *(len(cover) // 2 for cover in covers)])
        self._edges = np.concatenate([EMPTY, *covers])
        order = np.argsort(self._edges[::2], kind="stable")
        self._places = np.argsort(order)
        self.lower, self.upper = self._edges[::2][order], self._edges[1::2][order]
        self.areas = (self.upper - self.lower) * PIXEL_AREA
        self.shift = grain(self._edges)
        """From a level-29 index to the cells that all are made of."""

    def by_field(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Combines a value for each range into one for each field."""
        return combine.reduceat(values.take(self._places), self._starts[:-1])

    def places_of(self, ordinals: Ints) -> tuple[Ints, Ints]:
        """Which ranges these fields have, one field after another, and where each one's start."""
        counts = self._starts[ordinals + 1] - self._starts[ordinals]
        return self._places[members(self._starts[ordinals], counts)], np.cumsum(counts) - counts

    def of(self, ordinal: int) -> Ints:
        return self._edges[2 * self._starts[ordinal] : 2 * self._starts[ordinal + 1]]


@dataclass(frozen=True, eq=False)
class LoadedTelescope:
    """An index of its fields, by ordinal. Their true footprints stay in the database."""

    id: int
    loaded_at: datetime
    field_ids: list[str]
    ra: Floats
    dec: Floats
    areas: Floats
    covers: Covers
    outline: Outline | None
    """The footprint at RA 0, Dec 0 of a telescope that points freely, and so has no fields."""

    @cached_property
    def ordinals(self) -> dict[str, int]:
        return {field_id: ordinal for ordinal, field_id in enumerate(self.field_ids)}

    @cached_property
    def overlap(self) -> float:
        """About how many fields hold a direction that any holds."""
        sky = merge(self.covers.lower, self.covers.upper)
        return max(1, float(self.areas.sum() / (np.sum(sky[1::2] - sky[::2]) * PIXEL_AREA)))

    def known_id(self, text: str) -> str | None:
        """A field's id as results spell it, or None if this telescope has no such field."""
        if self.outline:
            return normalise_free_id(text)
        return field_id if (field_id := normalise_field_id(text)) in self.ordinals else None
