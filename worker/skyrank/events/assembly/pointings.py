"""One telescope's fields, plan and windows."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from sqlalchemy import Connection, Engine

from skyrank.config.settings import Ranking
from skyrank.healpix.index import Floats, Ints
from skyrank.message.telescopes import Pointing, RankedField, TelescopeResult
from skyrank.planning.coverage.covered import Covered, CoveredBits, CoveredEdges
from skyrank.planning.coverage.free import FreePointer
from skyrank.planning.coverage.greedy import sampled_plan
from skyrank.planning.coverage.grid import GridPointer
from skyrank.planning.coverage.ledger import Ledger
from skyrank.planning.coverage.masks import Mask, masks_of
from skyrank.planning.coverage.points import Bools, Pointer, Quarry
from skyrank.planning.ephemeris import galactic_latitude
from skyrank.planning.plan import Planner
from skyrank.planning.windows import Night
from skyrank.ranking.fields import FieldProbabilities, stored_edges, upper_bounds
from skyrank.ranking.stored_map import StoredMap
from skyrank.reference.telescopes.loaded import LoadedTelescope
from skyrank.skymaps.skymap import SkyMap

_MOST_UNEVEN = 16
"""In area. Bits hold all fields as finely as the smallest, which beyond this takes too long."""


class TelescopeRanking:
    """Builds `part`, step by step: `list_fields`, `plan` and `describe`."""

    def __init__(
        self,
        engine: Engine,
        skymap: SkyMap,
        telescope: LoadedTelescope,
        ranking: Ranking,
        observed: Sequence[str],
    ) -> None:
        self.telescope, self._ranking, self._engine = telescope, ranking, engine
        self.quarry = Quarry(skymap)
        """What it plans for. Set it before `plan` or `pointer`."""
        # A reload may have dropped some of the observed fields.
        self.part = TelescopeResult(fields=[], observed=list(filter(self.has_field, observed)))
        if not telescope.outline:
            self._bounds = upper_bounds(skymap, telescope)

    def list_fields(self, connection: Connection, stored: StoredMap) -> None:
        if not self.telescope.outline:
            self._fields = FieldProbabilities(connection, stored, self.telescope, self._bounds)
            self.part.fields = self._fields.ranked(self._ranking.max_fields)

    def _masks(self, ordinals: list[int]) -> list[Mask]:
        return masks_of(self.telescope, self._fetch, ordinals)

    def _fetch(self, ordinals: list[int]) -> list[Ints]:
        """On a connection of its own, since a plan may run beside the next telescope's fields."""
        with self._engine.connect() as connection:
            return stored_edges(connection, self.telescope, ordinals)

    def has_field(self, field_id: str) -> bool:
        return self.telescope.known_id(field_id) == field_id

    @cached_property
    def pointer(self) -> Pointer:
        if outline := self.telescope.outline:
            return FreePointer(self.quarry, outline)
        return GridPointer(self.quarry, self.telescope, self._bounds, self._masks)

    def plan(self, night: Night | None) -> None:
        length = self._ranking.max_pointings
        if self.telescope.outline:  # its fields are its pointings, so it needs some with no plan
            self._plan_by_sampling(night, length or min(self._ranking.max_fields, 100))
            del self.part.plan[length:]
        elif self.quarry.hosts and length:
            self._plan_exactly(night, 0)
            self._plan_by_sampling(night, length)
        else:
            self._plan_exactly(night, length)

    def describe(self, night: Night | None) -> None:
        """Gives fields and pointings their Galactic latitudes and windows."""
        entries: list[RankedField | Pointing] = [*self.part.fields, *self.part.plan]
        ra, dec = [entry.ra for entry in entries], [entry.dec for entry in entries]
        for entry, degrees in zip(entries, galactic_latitude(ra, dec).tolist(), strict=True):
            entry.galactic_latitude = round(degrees, 2)
        if night:
            for entry, window in zip(entries, night.windows(ra, dec), strict=True):
                entry.window = window
            self.part.reachable_probability = night.reachable_probability(self.quarry.skymap)

    def _plan_exactly(self, night: Night | None, length: int) -> None:
        """Plans a grid for the sky, from its stored footprints."""
        part, telescope = self.part, self.telescope
        if not (length or part.observed):
            return
        covered: Covered = CoveredEdges(self.quarry.skymap, self._fetch)
        if telescope.areas.max() <= _MOST_UNEVEN * telescope.areas.min():
            covered = CoveredBits(self.quarry.skymap, self._masks, telescope.covers.shift)
        planner = Planner(covered, self._fields.at_most, self._fields.is_exact)
        if part.observed:
            planner.take_observed([telescope.ordinals[name] for name in part.observed])
            part.observed_probability = planner.covered_probability
        eligible = night.observable(telescope.ra, telescope.dec) if night and length else None
        part.plan = [
            Pointing(
                id=telescope.field_ids[step.ordinal],
                ra=telescope.ra[step.ordinal],
                dec=telescope.dec[step.ordinal],
                added_probability=step.added,
                cumulative_probability=step.cumulative,
            )
            for step in planner.plan(length, eligible)
        ]

    def _plan_by_sampling(self, night: Night | None, length: int) -> None:
        def visibility(ra: Floats, dec: Floats) -> Bools:
            return (night.observable(ra, dec) if night else np.ones(len(ra), bool))[np.newaxis]

        part, pointer = self.part, self.pointer
        ids = sampled_plan(self.quarry, pointer, length, visibility, part.observed)
        ledger = Ledger(self.quarry, [(pointer, [*ids, *part.observed])])
        places = [
            {"id": name, "ra": ra, "dec": dec}
            for name, ra, dec in zip(ids, *pointer.positions(ids), strict=True)
        ]
        if self.telescope.outline:
            held = [(ledger.held(0, place["id"]), place) for place in places]
            best = sorted(held, key=lambda each: -each[0])[: self._ranking.max_fields]
            part.fields = [
                RankedField(rank=rank, probability=probability, **place)
                for rank, (probability, place) in enumerate(best, start=1)
            ]
        before = ledger.take_all(0, part.observed)
        if part.observed and part.observed_probability is None:
            part.observed_probability = min(before.sky, 1)
        before = before._replace(sky=part.observed_probability or 0)
        entries = ledger.entries(0, ids, [ledger.take(0, name) for name in ids], before)
        part.plan = [Pointing(**place, **each) for place, each in zip(places, entries, strict=True)]
