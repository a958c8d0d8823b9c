"""Field probabilities. A cheap upper bound picks the fields that SQL then integrates exactly."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from skyrank.healpix.binary import copy_out, unpack_edges
from skyrank.healpix.index import Floats, Ints
from skyrank.healpix.ranges import EMPTY
from skyrank.message.telescopes import RankedField
from skyrank.ranking.field_integrals import field_integrals
from skyrank.ranking.stored_map import StoredMap
from skyrank.reference.telescopes.cells import draw, true_area
from skyrank.reference.telescopes.free_ids import free_positions
from skyrank.reference.telescopes.loaded import LoadedTelescope
from skyrank.reference.telescopes.outline import pointing
from skyrank.skymaps.leaders import NEGLIGIBLE, best_first
from skyrank.skymaps.skymap import SkyMap

_SPARE = 1.3
"""So many more fields than are listed are integrated at once, which often saves a second query."""


def stored_edges(
    connection: Connection, telescope: LoadedTelescope, ordinals: list[int]
) -> list[Ints]:
    """The edges of fields' true footprints. The ordinals must rise."""
    query = f"""
        SELECT packed FROM fields
        WHERE telescope_id = {telescope.id:d} AND ordinal = ANY(ARRAY{ordinals}::integer[])
        ORDER BY ordinal
    """
    return [unpack_edges(packed) for packed in copy_out(connection, query)]


def footprint_edges(
    connection: Connection, telescope: LoadedTelescope, ids: Iterable[str]
) -> dict[str, Ints]:
    """The sky under fields or free pointings, by id. Ids that the telescope lacks are left out."""
    known = [name for name in dict.fromkeys(ids) if telescope.known_id(name) == name]
    if outline := telescope.outline:
        area, frames = true_area(outline), map(pointing, *free_positions(known))
        edges = [draw(outline.rotated(frame), area).edges for frame in frames]
    else:
        known.sort(key=telescope.ordinals.__getitem__)
        edges = stored_edges(connection, telescope, [telescope.ordinals[name] for name in known])
    return dict(zip(known, edges, strict=True))


def upper_bounds(skymap: SkyMap, telescope: LoadedTelescope) -> Floats:
    """The most probability that each field can hold, by ordinal."""
    covers = telescope.covers
    # There can be far more ranges than tiles, and most lie within the tile where they begin.
    beginning = np.diff(np.searchsorted(covers.lower, skymap.bounds))
    densest = np.repeat(skymap.probdensity, beginning)
    held = densest * covers.areas
    split = np.flatnonzero(covers.upper > np.repeat(skymap.bounds[1:], beginning))
    lower, upper = covers.lower[split], covers.upper[split]
    spans = skymap.tiles_under(lower, upper)
    densest[split] = _reduce(np.maximum, skymap.probdensity, spans)
    held[split] = np.minimum(
        skymap.cumulative[spans[:, 1]] - skymap.cumulative[spans[:, 0]],
        densest[split] * covers.areas[split],
    )
    # The first bound is the closer one on a steep map, and the second on a flat one.
    by_density = covers.by_field(np.maximum, densest) * telescope.areas
    return np.asarray(np.minimum(covers.by_field(np.add, held), by_density))


class FieldProbabilities:
    """What is known so far of one telescope's fields under one map, by ordinal."""

    def __init__(
        self, connection: Connection, stored: StoredMap, telescope: LoadedTelescope, bounds: Floats
    ) -> None:
        self.connection, self.stored, self.telescope = connection, stored, telescope
        self.at_most, self.is_exact = bounds.copy(), np.zeros(len(bounds), dtype=bool)

    def _make_exact(self, wanted: Ints) -> None:
        """Replaces these fields' bounds by their probabilities."""
        skymap, covers = self.stored.skymap, self.telescope.covers
        places, starts = covers.places_of(wanted)
        spans = skymap.tiles_under(covers.lower[places], covers.upper[places])
        finest = _reduce(np.minimum, np.diff(skymap.bounds), spans)
        for ordinal, probability in field_integrals(
            self.connection,
            self.stored.id,
            self.telescope.id,
            ordinals=wanted,
            tiles=np.add.reduceat(spans[:, 1] - spans[:, 0], starts),
            finest=np.minimum.reduceat(finest, starts),
        ):
            self.at_most[ordinal] = min(max(probability, 0.0), 1.0)
        self.is_exact[wanted] = True

    def top(self, limit: int | None) -> Ints:
        """The best fields' ordinals, best first. Ties keep the order of the field list."""
        if limit == 0:
            return EMPTY
        count, last_place = limit and math.ceil(_SPARE * limit), NEGLIGIBLE
        # Any field whose bound reaches the last place might belong there instead.
        while (doubtful := ~self.is_exact & (self.at_most >= last_place)).any():
            self._make_exact(best_first(self.at_most * doubtful, count))
            known = best_first(self.at_most * self.is_exact, limit)
            if len(known) == limit:
                last_place = self.at_most[known[-1]]
            count = count and 2 * count
        return best_first(self.at_most, limit)

    def ranked(self, limit: int | None) -> list[RankedField]:
        telescope = self.telescope
        return [
            RankedField(
                rank=rank,
                id=telescope.field_ids[ordinal],
                ra=telescope.ra[ordinal],
                dec=telescope.dec[ordinal],
                probability=self.at_most[ordinal],
            )
            for rank, ordinal in enumerate(self.top(limit), start=1)
        ]


def _reduce(combine: np.ufunc, values: NDArray[Any], spans: Ints) -> NDArray[Any]:
    """Combines the values in each span, which is a row of a first place and one past the last."""
    return combine.reduceat(np.append(values, 0), spans.ravel())[::2]
