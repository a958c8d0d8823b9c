"""Galaxy lists. A forecast sets a score that just enough galaxies reach, and SQL finds those."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter
from sqlalchemy import Connection

from skyrank.healpix.index import Floats
from skyrank.message.catalogs import CatalogResult, RankedGalaxy
from skyrank.ranking.catalog_index import LoadedCatalog, grid_of
from skyrank.ranking.galaxy_measures import LOG_OF_ZERO, BySky, ByVolume, Measure
from skyrank.ranking.galaxy_queries import Galaxies, GalaxyScan
from skyrank.ranking.hosts import HostOdds
from skyrank.skymaps.distance import VolumeDensity, log_volume_threshold
from skyrank.skymaps.hosts import Hosts
from skyrank.skymaps.skymap import SkyMap

Selection = Literal["area", "volume"]
Columns = dict[str, NDArray[Any]]
"""Galaxies under the keys of RankedGalaxy. Null is NaN."""

_RANKED = TypeAdapter(list[RankedGalaxy])
_MARGIN, _SPARE = 1.25, 30  # a forecast is good to a tenth or so, and a second search is dear
_GROWTH = 4


class Listing(NamedTuple):
    result: CatalogResult
    hosts: Hosts | None
    least_sigmas: float | None
    """How far the best-fitting listed galaxy is from the map's distance along its line of sight."""


class GalaxyRanker:
    """One map's selection, prepared once for all catalogues."""

    def __init__(
        self, connection: Connection, skymap: SkyMap, level: float, selection: Selection
    ) -> None:
        self._connection, self._skymap, self._level = connection, skymap, level
        self.selection: Selection = selection if skymap.distances else "area"

    def listing(
        self,
        catalog: LoadedCatalog,
        limit: int,
        mean_density: float | None = None,
        *,
        for_planning: bool = False,
    ) -> Listing:
        """The first `limit` of the selection. `hosts` is filled only for planning."""
        scan = self._scan(catalog)
        measures = self._measures(scan)
        if self.selection == "volume":
            count = scan.count(measures[0])
        else:
            count = scan.count_in_region(self._skymap.credible_region(self._level))
        odds = self._odds(scan, mean_density) if mean_density or for_planning else None
        wanted = min(count, limit)
        listed = self._selected(odds.leaders).subset(slice(wanted)) if odds else Galaxies.of()
        if listed.size < wanted:
            listed = Galaxies.of()
            for measure in measures:
                listed = listed.followed_by(self._best(scan, measure, wanted - listed.size, count))
        odds = odds and odds.allowing_for(listed)
        columns = self._columns(listed, listed, odds)
        result = CatalogResult(
            selection=self.selection,
            count=count,
            galaxies=_RANKED.validate_python(_as_rows(columns)),
            host_probability=odds.in_catalog if odds and odds.is_calibrated else None,
        )
        hosts = odds.for_planning(listed, scan) if odds and for_planning else None
        return Listing(result, hosts, self._least_sigmas(listed))

    def whole_selection(
        self, catalog: LoadedCatalog, mean_density: float | None = None
    ) -> Iterator[Columns]:
        """Every selected galaxy in order, in batches of bounded size."""
        scan, first, done = self._scan(catalog), None, 0
        odds = self._odds(scan, mean_density) if mean_density else None
        for measure in self._measures(scan):
            for batch in scan.everything(measure):
                if first is None:
                    first, odds = batch, odds and odds.allowing_for(batch)
                yield self._columns(batch, first, odds, done)
                done += batch.size

    @cached_property
    def _in_region(self) -> NDArray[np.bool_]:
        return self._skymap.credible_tiles(self._level)

    @cached_property
    def _threshold(self) -> float:
        return max(log_volume_threshold(self._skymap, self._level), LOG_OF_ZERO / 2)

    @cached_property
    def _density(self) -> VolumeDensity:
        density = VolumeDensity.of(self._skymap, np.arange(len(self._skymap)))
        return density._replace(log_at_distmu=np.maximum(density.log_at_distmu, LOG_OF_ZERO))

    def _scan(self, catalog: LoadedCatalog) -> GalaxyScan:
        grid = grid_of(self._connection, catalog)
        return GalaxyScan(self._connection, self._skymap, catalog, grid)

    def _odds(self, scan: GalaxyScan, mean_density: float | None) -> HostOdds | None:
        if self._skymap.distances is None:
            return None
        region = self._in_region & (self.selection == "area")
        return HostOdds.measure(scan, self._density, region, mean_density)

    def _measures(self, scan: GalaxyScan) -> list[Measure]:
        """What orders the selection. Galaxies that the first leaves out follow by the second."""
        bands, probdensity = scan.grid.bands, self._skymap.probdensity
        if self._skymap.distances is None:
            return [BySky(bands, self._in_region, probdensity)]
        if self.selection == "volume":
            reached = self._density.log_peak() >= self._threshold
            return [ByVolume(bands, reached, self._density, self._threshold)]
        return [
            ByVolume(bands, self._in_region, self._density),
            BySky(bands, self._in_region, probdensity, only_unknown_distances=True),
        ]

    def _selected(self, galaxies: Galaxies) -> Galaxies:
        if self.selection == "volume":
            return galaxies.subset(self._log_densities(galaxies) >= self._threshold)
        return galaxies.subset(self._in_region[self._skymap.tiles_at(galaxies.hpx)])

    def _best(self, scan: GalaxyScan, measure: Measure, limit: int, count: int) -> Galaxies:
        """Lowers the floor until enough galaxies reach it, so a poor forecast only costs time."""
        if limit == 0:
            return Galaxies.of()
        forecast = scan.forecast(measure)
        aim = _MARGIN * limit + _SPARE
        while True:
            floor = forecast.floor_for(aim, measure.inside) if aim < count else -math.inf
            found = scan.best(measure, floor, limit)
            if found.size == limit or floor == -math.inf:
                return found
            aim *= _GROWTH

    def _log_densities(self, galaxies: Galaxies) -> Floats:
        """ln dP/dV at the stated distances, errors aside."""
        if self._skymap.distances is None:
            return np.full(galaxies.size, np.nan)
        tiles = self._skymap.tiles_at(galaxies.hpx)
        return self._density.subset(tiles).log_at(galaxies.distance_mpc)

    def _least_sigmas(self, listed: Galaxies) -> float | None:
        if self._skymap.distances is None:
            return None
        density = self._density.subset(self._skymap.tiles_at(listed.hpx))
        fits = density.log_averaged(listed.distance_mpc, np.nan_to_num(listed.error_mpc))
        shortfalls = (density.log_peak() - fits)[fits > LOG_OF_ZERO]
        return math.sqrt(2 * max(shortfalls.min(), 0)) if shortfalls.size else None

    def _columns(
        self, galaxies: Galaxies, first: Galaxies, odds: HostOdds | None, done: int = 0
    ) -> Columns:
        """`first` starts with the list's first galaxy, and `done` come before these."""
        tiles, blank = self._skymap.tiles_at(galaxies.hpx), np.full(galaxies.size, np.nan)
        has_score = ~np.isnan(galaxies.distance_mpc) | (self._skymap.distances is None)
        has_score &= first.log_score[:1] > LOG_OF_ZERO
        return {
            "rank": np.arange(done + 1, done + galaxies.size + 1),
            **{key: getattr(galaxies, key) for key in ("name", "ra", "dec", "distance_mpc")},
            "score": np.exp(np.where(has_score, galaxies.log_score - first.log_score[:1], np.nan)),
            "probdensity": self._skymap.probdensity[tiles],
            "probdensity_vol": np.exp(np.minimum(self._log_densities(galaxies), 700)),
            "credible_level": self._skymap.credible_levels(tiles),
            "host_probability": odds.of(galaxies) if odds and odds.is_calibrated else blank,
        }


def _as_rows(columns: Columns) -> list[dict[str, Any]]:
    cells = (np.where(each == each, each, np.array(None)).tolist() for each in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
