"""The lists to export: as they were published, or ranked again where more is asked for."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.db.events import StoredResult
from skyrank.errors import SkyrankError
from skyrank.events.assembly.history import known_at
from skyrank.events.maps import skymap_of
from skyrank.events.trial import rank_again
from skyrank.message.catalogs import RankedGalaxy
from skyrank.message.telescopes import Exposure, TelescopeResult
from skyrank.planning.windows import Night
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxies import GalaxyRanker, Selection
from skyrank.ranking.reference import current_reference
from skyrank.reference.catalogs.density import mean_density
from skyrank.skymaps.skymap import SkyMap

Part = TypeVar("Part")
Columns = dict[str, list[Any]]
"""Some rows of a table, as cells by column. None is null."""


@dataclass
class Lists:
    """Only `everything` and `at` may write, in a transaction that is then to be rolled back."""

    connection: Connection
    settings: Settings
    stored: StoredResult
    telescope: str | None = None
    """By default, all of them."""
    catalog: str | None = None
    everything: bool = False
    """Lift the limit on a list's length."""
    at: datetime | None = None
    """When windows start, if not as published."""
    remarks: list[str] = field(default_factory=list)
    """What the user should hear about the file, gathered while it is written."""

    def telescopes(self) -> dict[str, TelescopeResult]:
        published = self._chosen(self.stored.result.telescopes, self.telescope, "telescope")
        if not (self.everything or self.at):
            return published
        if self.at and not any(map(self._night, published)):
            raise SkyrankError(f"--at needs a site, and none is set for {', '.join(published)}.")
        settings = self._settings_for(set(published))
        again = rank_again(self.connection, settings, self.stored, self.at)
        self.remarks += again.warnings
        return {name: _ranked_again(again.telescopes, name, again.warnings) for name in published}

    def schedules(self) -> dict[str, list[Exposure]]:
        """Of those telescopes that have one."""
        parts = self.telescopes()
        found = {name: part.schedule for name, part in parts.items() if part.schedule is not None}
        if not found:
            raise SkyrankError(
                f"{self.stored.result.event_id} has no schedule for {', '.join(parts)}. "
                f"Set telescopes.{next(iter(parts))}.schedule; --at then makes one."
            )
        return found

    def galaxies(self) -> dict[str, Iterable[Columns]]:
        """Each catalogue's list, in batches."""
        published = self._chosen(self.stored.result.catalogs, self.catalog, "catalogue")
        if not self.everything:
            return {name: [_columns_of(part.galaxies)] for name, part in published.items()}
        loaded = current_reference(self.connection).catalogs
        return {
            name: self._whole_selection(name, _ranked_again(loaded, name), part.selection)
            for name, part in published.items()
        }

    def night_for_galaxies(self) -> Night | None:
        if self.telescope is None:
            if self.at:
                raise SkyrankError("--at needs --telescope, whose site gives galaxies a window.")
            return None
        if self.telescope not in self.settings.telescopes:
            known = ", ".join(self.settings.telescopes) or "none"
            raise SkyrankError(f"No telescope {self.telescope} is configured (known: {known}).")
        if night := self._night(self.telescope):
            return night
        raise SkyrankError(f"Windows need a site: set telescopes.{self.telescope}.site.")

    def _whole_selection(
        self, name: str, catalog: LoadedCatalog, selection: Selection
    ) -> Iterator[Columns]:
        level, configured = self.settings.ranking.credible_level, self.settings.catalogs.get(name)
        ranker = GalaxyRanker(self.connection, self.skymap, level, selection)
        density = mean_density(configured) if configured else None
        for batch in ranker.whole_selection(catalog, density):
            # NaN, the only value unlike itself, stands for null.
            yield {
                key: np.ma.array(cells, mask=cells != cells).tolist()
                for key, cells in batch.items()
            }

    def _settings_for(self, names: set[str]) -> Settings:
        """Today's, for these telescopes alone and for what their plans depend on."""
        today = self.settings
        networks = {key: n for key, n in today.networks.items() if names.intersection(n.telescopes)}
        needed = names.union(*(network.telescopes for network in networks.values()))
        telescopes = {name: each for name, each in today.telescopes.items() if name in needed}
        planned_for = {each.catalog for each in telescopes.values()}
        limit = {"max_fields": sys.maxsize} if self.everything else {}
        return today.model_copy(
            update={
                "telescopes": telescopes,
                "networks": networks,
                "catalogs": {key: c for key, c in today.catalogs.items() if key in planned_for},
                "ranking": today.ranking.model_copy(update=limit),
            }
        )

    def _night(self, name: str) -> Night | None:
        configured, result = self.settings.telescopes.get(name), self.stored.result
        if configured is None or configured.site is None:
            return None
        published = result.telescopes[name].windows_from if name in result.telescopes else None
        return Night(configured.site, self.at or published or known_at(result))

    @cached_property
    def skymap(self) -> SkyMap:
        return skymap_of(self.connection, self.stored, self.settings)

    def _chosen(self, parts: dict[str, Part], name: str | None, kind: str) -> dict[str, Part]:
        event_id = self.stored.result.event_id
        if not parts:
            raise SkyrankError(f"{event_id} was ranked with no {kind}.")
        if name is not None and name not in parts:
            raise SkyrankError(f"{event_id} has no {kind} {name} (it has {', '.join(parts)}).")
        return parts if name is None else {name: parts[name]}


def _columns_of(galaxies: Sequence[RankedGalaxy]) -> Columns:
    return {key: [getattr(each, key) for each in galaxies] for key in RankedGalaxy.model_fields}


def _ranked_again(parts: dict[str, Part], name: str, warnings: Sequence[str] = ()) -> Part:
    if name not in parts:
        reason = " ".join(warnings) or "It is no longer configured and loaded."
        raise SkyrankError(f"{name} cannot be ranked again. {reason}")
    return parts[name]
