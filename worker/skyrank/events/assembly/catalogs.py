"""The catalogues' part of a result. It has a connection of its own, to run beside the fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sqlalchemy import Engine

from skyrank.config import Settings
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.galaxy_warnings import galaxy_warnings
from skyrank.message.catalogs import CatalogResult
from skyrank.message.result import Distance
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxies import GalaxyRanker
from skyrank.reference.catalogs.density import mean_density
from skyrank.skymaps.hosts import Hosts
from skyrank.skymaps.skymap import SkyMap


@dataclass
class GalaxyLists:
    catalogs: dict[str, CatalogResult] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    hosts: dict[str, Hosts] = field(default_factory=dict)
    """For the catalogues that a telescope plans for, if the map has distances."""


def rank_catalogs(
    engine: Engine,
    settings: Settings,
    loaded: Mapping[str, LoadedCatalog],
    skymap: SkyMap,
    distance: Distance | None,
) -> GalaxyLists:
    """Every catalogue's list. The caller's transaction has to keep `loaded` readable meanwhile."""
    lists, ranking = GalaxyLists(), settings.ranking
    if not settings.catalogs:
        return lists
    planned_for = {telescope.catalog for telescope in settings.telescopes.values()}
    with engine.connect() as connection:
        ranker = GalaxyRanker(connection, skymap, ranking.credible_level, ranking.galaxy_selection)
        for name, config in settings.catalogs.items():
            if name not in loaded:
                lists.warnings.append(f"Catalogue {name} is left out: it is not loaded.")
                continue
            with warning_on_failure(lists.warnings, f"Catalogue {name}", connection):
                listing = ranker.listing(
                    loaded[name],
                    ranking.max_galaxies,
                    mean_density(config),
                    for_planning=name in planned_for,
                )
                lists.catalogs[name] = listing.result
                lists.warnings.extend(galaxy_warnings(loaded[name], listing, distance, ranking))
                if listing.hosts:
                    lists.hosts[name] = listing.hosts
    return lists
