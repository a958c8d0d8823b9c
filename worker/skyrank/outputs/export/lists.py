"""The lists to export: as they were published, or ranked again where more is asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TypeVar

from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.db.events import StoredResult
from skyrank.errors import SkyrankError
from skyrank.events.assembly.history import known_at
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.assembly.telescopes import rank_telescope
from skyrank.events.maps import skymap_of
from skyrank.message.catalogs import RankedGalaxy
from skyrank.message.telescopes import Exposure, TelescopeResult
from skyrank.planning.windows import Night
from skyrank.ranking.galaxies import GalaxyRanker
from skyrank.ranking.reference import current_reference
from skyrank.ranking.stored_map import StoredMap
from skyrank.skymaps.skymap import SkyMap

Part = TypeVar("Part")


@dataclass
class Lists:
    """Pruned tiles are stored again in the connection's transaction, which is to be rolled back."""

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
        nights = {name: self._night(name) for name in published}
        if self.at and not any(nights.values()):
            raise SkyrankError(f"--at needs a site, and none is set for {', '.join(published)}.")
        loaded, parts = current_reference(self.connection).telescopes, {}
        for name, part in published.items():
            telescope = _require_loaded(loaded, name)
            length = len(telescope.field_ids) if self.everything else len(part.fields)
            ranking = self.settings.ranking.model_copy(update={"max_fields": length})
            night = nights[name]
            parts[name] = rank_telescope(
                self.connection, self._map, telescope, ranking, night, part.observed, Stopwatch()
            )
            parts[name].windows_from = night.start if night else None
        return parts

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

    def galaxies(self) -> dict[str, Iterable[Sequence[RankedGalaxy]]]:
        """Each catalogue's list, in batches."""
        published = self._chosen(self.stored.result.catalogs, self.catalog, "catalogue")
        if not self.everything:
            return {name: [part.galaxies] for name, part in published.items()}
        loaded = current_reference(self.connection).catalogs
        level = self.settings.ranking.credible_level
        return {
            name: [
                GalaxyRanker(self.connection, self._map, level, part.selection)
                .rank(_require_loaded(loaded, name), limit=None)
                .galaxies
            ]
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

    def _night(self, name: str) -> Night | None:
        configured, result = self.settings.telescopes.get(name), self.stored.result
        if configured is None or configured.site is None:
            return None
        published = result.telescopes[name].windows_from if name in result.telescopes else None
        return Night(configured.site, self.at or published or known_at(result))

    @cached_property
    def skymap(self) -> SkyMap:
        return skymap_of(self.connection, self.stored, self.settings)

    @cached_property
    def _map(self) -> StoredMap:
        if self.stored.skymap_id is None:
            return StoredMap.store(self.connection, self.skymap)
        return StoredMap(self.stored.skymap_id, self.skymap)

    def _chosen(self, parts: dict[str, Part], name: str | None, kind: str) -> dict[str, Part]:
        event_id = self.stored.result.event_id
        if not parts:
            raise SkyrankError(f"{event_id} was ranked with no {kind}.")
        if name is not None and name not in parts:
            raise SkyrankError(f"{event_id} has no {kind} {name} (it has {', '.join(parts)}).")
        return parts if name is None else {name: parts[name]}


def _require_loaded(loaded: dict[str, Part], name: str) -> Part:
    if name not in loaded:
        raise SkyrankError(f"{name} is no longer loaded, so it cannot be ranked again.")
    return loaded[name]
