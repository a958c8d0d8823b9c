"""The catalogues' part of a result. It has a connection of its own, to run beside the fields."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Engine

from skyrank.config import Settings
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.galaxy_warnings import galaxy_warnings
from skyrank.message.catalogs import CatalogResult
from skyrank.message.result import Distance
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxies import GalaxyRanker
from skyrank.ranking.stored_map import StoredMap
from skyrank.skymaps.skymap import SkyMap


class GalaxyLists(NamedTuple):
    catalogs: dict[str, CatalogResult]
    warnings: list[str]


def rank_catalogs(
    engine: Engine,
    settings: Settings,
    loaded: Mapping[str, LoadedCatalog],
    skymap: SkyMap,
    distance: Distance | None,
) -> GalaxyLists:
    """The caller's transaction has to keep `loaded` readable meanwhile."""
    lists, ranking = GalaxyLists({}, []), settings.ranking
    if not settings.catalogs:
        return lists
    with engine.connect() as connection:
        # The caller's copy cannot be seen until it commits. This one is rolled back, and still
        # costs a third of what sending the tiles as query parameters would.
        stored = StoredMap.store(connection, skymap)
        ranker = GalaxyRanker(connection, stored, ranking.credible_level, ranking.galaxy_selection)
        for name in settings.catalogs:
            if name not in loaded:
                lists.warnings.append(f"Catalogue {name} is left out: it is not loaded.")
                continue
            with warning_on_failure(connection, lists.warnings, f"Catalogue {name}"):
                part = lists.catalogs[name] = ranker.rank(loaded[name], ranking.max_galaxies)
                lists.warnings.extend(galaxy_warnings(loaded[name], part, distance, ranking))
    return lists
