"""Where candidates lie in stored events, and whether their distances and times fit."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from pydantic import BaseModel, Field
from scipy.spatial import KDTree
from sqlalchemy import BigInteger, Connection, func, literal, or_, select

from skyrank.config import Settings
from skyrank.db.events import StoredResult, select_results, to_stored_result
from skyrank.db.history import IS_LATEST
from skyrank.db.tables.events import events, results
from skyrank.events.maps import skymap_of
from skyrank.healpix import ranges
from skyrank.healpix.binary import decode_array
from skyrank.healpix.index import Floats, Ints, index_at
from skyrank.message import Result
from skyrank.reference.positions import Positions
from skyrank.reference.telescopes.outline import unit_vectors
from skyrank.skymaps.distance import line_of_sight_moments
from skyrank.skymaps.skymap import SkyMap

# PostgreSQL unpacks a region again for each position, so for more it is quicker to fetch them all.
_MOST_TESTED_IN_SQL = 3


class Match(BaseModel, use_attribute_docstrings=True):
    """One position in one event's map. Unknown values are null."""

    place: int = Field(0, exclude=True)
    """Among the positions asked about, from 0."""
    name: str
    """The candidate's, or else its number from 1."""
    ra: float
    """ICRS degrees."""
    dec: float
    """ICRS degrees."""
    event_id: str
    revision: int
    is_test: bool
    credible_level: float
    """Of the smallest sky region that holds the position."""
    in_90_region: bool
    """Also true a little past 0.9, in the tile that crosses that level."""
    probdensity: float
    """Per steradian."""
    distance_sigma: float | None = None
    """The candidate's distance less the map's mean in that direction, in standard deviations."""
    days_after_event: float | None = None
    """From the event to the candidate's discovery. Negative if the candidate came first."""
    nearest_galaxy: str | None = None
    """Among those that the result lists, in any catalogue."""
    nearest_galaxy_arcsec: float | None = None
    """Its angle from the position."""
    nearest_galaxy_host_probability: float | None = None
    """The chance that it is the event's host."""


def locate_in_event(
    connection: Connection, settings: Settings, stored: StoredResult, positions: Positions
) -> list[Match]:
    """Every position in one event, however far out."""
    skymap = skymap_of(connection, stored, settings)
    return list(_matches(stored.result, skymap, positions, np.arange(len(positions.names))))


def locate_in_recent_events(
    connection: Connection, settings: Settings, within: timedelta, positions: Positions
) -> list[Match]:
    """Each position in every event whose latest 90% region holds it, innermost first."""
    points = index_at(positions.ra, positions.dec)
    recent = (
        select(results.c.id, results.c.region)
        .join(events, IS_LATEST)
        .where(results.c.status == "ranked", events.c.updated_at >= func.now() - within)
        .offset(0)  # or the planner may test every revision's region before the join
        .subquery()
    )
    regions = select(recent.c.id, func.array_send(recent.c.region))
    if len(points) <= _MOST_TESTED_IN_SQL:
        edges_below = (
            func.width_bucket(literal(p, BigInteger), recent.c.region) for p in points.tolist()
        )
        regions = regions.where(or_(*(count % 2 == 1 for count in edges_below)))
    found: list[Match] = []
    for result_pk, region in connection.execute(regions):
        # Only the events that hold a position need their maps.
        if (inside := np.flatnonzero(ranges.contains(decode_array(region), points))).size:
            row = connection.execute(select_results().where(results.c.id == result_pk)).first()
            if row:  # unless it has just been pruned
                stored = to_stored_result(row)
                has_distances = positions.distance_mpc is not None
                skymap = skymap_of(connection, stored, settings, distances=has_distances)
                found += _matches(stored.result, skymap, positions, inside)
    return sorted(found, key=lambda hit: (hit.place, hit.is_test, hit.credible_level, hit.event_id))


def _matches(result: Result, skymap: SkyMap, positions: Positions, places: Ints) -> Iterator[Match]:
    ra, dec = positions.ra[places], positions.dec[places]
    tiles = skymap.tiles_at(index_at(ra, dec))
    levels, inside = skymap.credible_levels(tiles), skymap.credible_tiles(0.9)[tiles]
    sigmas = np.full(len(places), np.nan)
    if positions.distance_mpc is not None:
        sigmas = _distance_sigmas(skymap, tiles, positions.distance_mpc[places])
    galaxies = [galaxy for catalog in result.catalogs.values() for galaxy in catalog.galaxies]
    if galaxies:
        listed = unit_vectors(*np.array([(galaxy.ra, galaxy.dec) for galaxy in galaxies]).T)
        chords, nearest = KDTree(listed).query(unit_vectors(ra, dec))
    for n, place in enumerate(places.tolist()):
        match = Match(
            place=place,
            name=positions.names[place],
            ra=ra[n],
            dec=dec[n],
            event_id=result.event_id,
            revision=result.revision,
            is_test=result.is_test,
            credible_level=levels[n],
            in_90_region=bool(inside[n]),
            probdensity=skymap.probdensity[tiles[n]],
            distance_sigma=sigmas[n] if np.isfinite(sigmas[n]) else None,
        )
        if result.event_time and positions.discoveries and (found := positions.discoveries[place]):
            match.days_after_event = found.days_after(result.event_time)
        if galaxies:
            match.nearest_galaxy = galaxies[nearest[n]].name
            match.nearest_galaxy_host_probability = galaxies[nearest[n]].host_probability
            match.nearest_galaxy_arcsec = 7200 * float(np.degrees(np.arcsin(min(chords[n] / 2, 1))))
        yield match


def _distance_sigmas(skymap: SkyMap, tiles: Ints, distance_mpc: Floats) -> Floats:
    """NaN where the map or the candidate has no distance."""
    sigmas = np.full(len(tiles), np.nan)
    if skymap.distances:
        distmu, distsigma, distnorm = (column[tiles] for column in skymap.distances)
        usable = distnorm > 0
        mean, deviation = line_of_sight_moments(distmu[usable], distsigma[usable])
        sigmas[usable] = (distance_mpc[usable] - mean) / deviation
    return sigmas
