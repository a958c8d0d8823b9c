"""Field probabilities. A cheap upper bound picks the fields that SQL then integrates exactly."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection

from skyrank.healpix.binary import copy_out, unpack_edges
from skyrank.healpix.index import PIXEL_AREA, Floats, Ints
from skyrank.message.telescopes import RankedField
from skyrank.ranking.field_integrals import field_integrals
from skyrank.ranking.stored_map import StoredMap
from skyrank.reference.telescopes.cells import draw, true_area
from skyrank.reference.telescopes.free_ids import free_positions
from skyrank.reference.telescopes.loaded import LoadedTelescope
from skyrank.reference.telescopes.outline import pointing
from skyrank.skymaps.leaders import NEGLIGIBLE, best_first

# Each costs a query, and raises the bar that the last round's fields must reach.
_CAREFUL_ROUNDS = 2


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


class FieldProbabilities:
    """What is known so far of one telescope's fields under one map, by ordinal."""

    def __init__(
        self, connection: Connection, stored: StoredMap, telescope: LoadedTelescope
    ) -> None:
        self.connection, self.stored, self.telescope = connection, stored, telescope
        skymap, covers = stored.skymap, telescope.covers
        first, after = skymap.tiles_at(covers.lower), skymap.tiles_at(covers.upper - 1) + 1
        self._spans = np.column_stack([first, after])
        densest = _reduce(np.maximum, skymap.probdensity, self._spans)
        held = np.minimum(
            skymap.cumulative[after] - skymap.cumulative[first],
            densest * ((covers.upper - covers.lower) * PIXEL_AREA),
        )
        # The first bound is the closer one on a steep map, and the second on a flat one.
        self.at_most: Floats = np.minimum(
            covers.by_field(np.add, held), covers.by_field(np.maximum, densest) * telescope.areas
        )
        self.is_exact = np.zeros(len(self.at_most), dtype=bool)

    def make_exact(self, ordinals: ArrayLike) -> None:
        """Replaces these fields' bounds by their probabilities."""
        wanted = np.asarray(ordinals, dtype=np.int64)
        if not (wanted := wanted[~self.is_exact[wanted]]).size:
            return
        places, starts = self.telescope.covers.places_of(wanted)
        spans = self._spans[places]
        finest = _reduce(np.minimum, np.diff(self.stored.skymap.bounds), spans)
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
        for _ in range(_CAREFUL_ROUNDS):
            self.make_exact(best_first(self.at_most, limit))
        known = best_first(np.where(self.is_exact, self.at_most, 0), limit)
        # Any field whose bound reaches the last place might belong there instead.
        last_place = self.at_most[known].min(initial=1) if len(known) == limit else NEGLIGIBLE
        self.make_exact(np.flatnonzero(self.at_most >= last_place))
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
