"""Galaxy lists. Tiles are searched in order of their best possible score, so most never are."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from sqlalchemy import Connection

from skyrank.healpix.index import Floats, Ints
from skyrank.message.catalogs import CatalogResult, RankedGalaxy
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxy_queries import (
    BY_SKY_DENSITY,
    BY_SKY_DENSITY_IF_NO_DISTANCE,
    BY_VOLUME_DENSITY,
    LOG_OF_ZERO,
    GalaxyRow,
    GalaxyScan,
    Tiles,
    count_in_region,
)
from skyrank.ranking.stored_map import StoredMap
from skyrank.skymaps.distance import VolumeDensity, log_volume_threshold

Selection = Literal["area", "volume"]

_FIRST_SAMPLE = 4  # galaxies scored at first for each place on the list
_GROWTH = 5
_SLACK = 1e-6  # in logarithms: NumPy's bounds must not exclude what SQL rounds a little higher


class GalaxyRanker:
    """One map's selection, prepared once for all catalogues."""

    def __init__(
        self, connection: Connection, stored: StoredMap, level: float, selection: Selection
    ) -> None:
        self._connection, self._stored, self._level = connection, stored, level
        self._skymap = stored.skymap
        self.selection: Selection = selection if self._skymap.distances else "area"

    def rank(self, catalog: LoadedCatalog, limit: int | None) -> CatalogResult:
        """With no limit, the whole selection is listed."""
        scan = GalaxyScan(self._connection, self._stored, catalog, BY_VOLUME_DENSITY)
        if self.selection == "volume":
            scan = replace(scan, least_log_density=max(self._log_threshold, LOG_OF_ZERO / 2))
            count = self._count_in_volume(scan)
        else:
            count = count_in_region(self._connection, catalog, self._region)
        wanted = count if limit is None else min(count, limit)
        if self._skymap.distances is None:
            rows = self._best_by_sky(replace(scan, measure=BY_SKY_DENSITY), wanted)
        else:
            rows = self._best_by_volume(scan, wanted)
            rest = replace(scan, measure=BY_SKY_DENSITY_IF_NO_DISTANCE)
            rows += self._best_by_sky(rest, wanted - len(rows)) if self.selection == "area" else []
        return CatalogResult(selection=self.selection, count=count, galaxies=self._listed(rows))

    @cached_property
    def _region(self) -> Ints:
        return self._skymap.credible_region(self._level)

    @cached_property
    def _region_tiles(self) -> Ints:
        return np.flatnonzero(self._skymap.credible_tiles(self._level))

    @cached_property
    def _log_threshold(self) -> float:
        return log_volume_threshold(self._skymap, self._level)

    @cached_property
    def _density(self) -> VolumeDensity:
        """dP/dV in the tiles of the selection."""
        if self.selection == "area":
            return VolumeDensity.of(self._skymap, self._region_tiles)
        density = VolumeDensity.of(self._skymap)
        return density.subset(density.log_peak() >= self._log_threshold - _SLACK)

    def _count_in_volume(self, scan: GalaxyScan) -> int:
        near, far = self._density.interval_above(scan.least_log_density - _SLACK)
        return scan.count(Tiles(self._density.tiles, near, far, np.zeros(len(near))))

    def _best_by_volume(self, scan: GalaxyScan, limit: int) -> list[GalaxyRow]:
        catalog = scan.catalog
        if catalog.min_distance_mpc is None or catalog.max_distance_mpc is None:
            return []
        peaks = self._density.log_peak(catalog.min_distance_mpc, catalog.max_distance_mpc)

        def reach(places: Ints, log_density: float) -> tuple[Floats, Floats]:
            floor = max(log_density, scan.least_log_density - _SLACK)
            return self._density.subset(places).interval_above(floor)

        return self._best(scan, self._density.tiles, peaks, limit, reach)

    def _best_by_sky(self, scan: GalaxyScan, limit: int) -> list[GalaxyRow]:
        peaks = np.log(self._skymap.probdensity[self._region_tiles])

        def reach(places: Ints, _: float) -> tuple[Floats, Floats]:
            return np.zeros(len(places)), np.zeros(len(places))  # the measure ignores distance

        return self._best(scan, self._region_tiles, peaks, limit, reach)

    def _best(
        self,
        scan: GalaxyScan,
        tiles: Ints,
        log_peaks: Floats,
        limit: int,
        reach: Callable[[Ints, float], tuple[Floats, Floats]],
    ) -> list[GalaxyRow]:
        """Scores ever larger samples, until the last place beats every tile outside the sample."""
        if limit <= 0:
            return []
        log_max_weight = math.log(scan.catalog.max_weight)
        order = np.argsort(-log_peaks)
        per_steradian = scan.catalog.galaxy_count / (4 * math.pi)
        expected = np.cumsum(self._skymap.areas[tiles[order]]) * per_steradian
        floor, sample = -math.inf, _FIRST_SAMPLE * limit
        while True:
            contenders = int(np.count_nonzero(log_peaks + log_max_weight >= floor))
            size = int(np.searchsorted(expected, sample)) + 1
            is_last = size >= contenders or expected[contenders - 1] < 2 * sample
            places = np.sort(order[: contenders if is_last else size])
            shortfall = floor - np.maximum(log_peaks[places], LOG_OF_ZERO)
            least_weight = np.exp(np.clip(shortfall, -690, 690))
            chosen = Tiles(tiles[places], *reach(places, floor - log_max_weight), least_weight)
            if is_last:
                return scan.best(chosen, limit)
            if (score := scan.nth_score(chosen, limit)) is not None and score > LOG_OF_ZERO / 100:
                floor = score - _SLACK * (1 + abs(score))
            sample *= _GROWTH

    def _listed(self, rows: list[GalaxyRow]) -> list[RankedGalaxy]:
        tiles = np.array([row.tile for row in rows], dtype=np.int64)
        densities = self._skymap.probdensity[tiles].tolist()
        levels = self._skymap.credible_levels(tiles).tolist()
        in_3d = self._skymap.distances is not None
        first = rows[0].log_score if rows else 0.0
        listed = []
        for rank, (row, density, level) in enumerate(zip(rows, densities, levels, strict=True), 1):
            name, ra, dec, distance, _, log_density, log_score = row
            has_volume = in_3d and distance is not None
            has_score = (has_volume or not in_3d) and first > LOG_OF_ZERO
            listed.append(
                RankedGalaxy(
                    rank=rank,
                    name=name,
                    ra=ra,
                    dec=dec,
                    distance_mpc=distance,
                    score=math.exp(log_score - first) if has_score else None,
                    probdensity=density,
                    probdensity_vol=math.exp(min(log_density, 700)) if has_volume else None,
                    credible_level=level,
                )
            )
        return listed
