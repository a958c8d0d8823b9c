"""Where positions lie in stored events."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import Connection, func, select

from skyrank.config import Settings
from skyrank.db.events import StoredResult, select_results, to_stored_result
from skyrank.db.history import IS_LATEST
from skyrank.db.tables.events import events, results
from skyrank.events.maps import skymap_of
from skyrank.healpix import ranges
from skyrank.healpix.binary import decode_array
from skyrank.healpix.index import Ints, index_at


class Location(NamedTuple):
    """One position in one event's map."""

    place: int
    """Among the positions asked about."""
    event_id: str
    revision: int
    is_test: bool
    credible_level: float
    in_90_region: bool
    """Also true a little past 0.9, in the tile that crosses that level."""
    probdensity: float
    """Per steradian."""


def locate_in_event(
    connection: Connection, settings: Settings, stored: StoredResult, ra: ArrayLike, dec: ArrayLike
) -> list[Location]:
    points = index_at(ra, dec)
    return list(_locate(connection, settings, stored, points, np.arange(len(points))))


def locate_in_recent_events(
    connection: Connection, settings: Settings, within: timedelta, ra: ArrayLike, dec: ArrayLike
) -> list[Location]:
    """Each position in every event whose latest 90% region holds it, innermost first."""
    points = index_at(ra, dec)
    regions = (
        select(results.c.id, func.array_send(results.c.region))
        .join(events, IS_LATEST)
        .where(results.c.status == "ranked", events.c.updated_at >= func.now() - within)
    )
    found: list[Location] = []
    for result_pk, region in connection.execute(regions):
        # Only the events that hold a position need their maps.
        if (inside := np.flatnonzero(ranges.contains(decode_array(region), points))).size:
            row = connection.execute(select_results().where(results.c.id == result_pk)).first()
            if row:  # unless it has just been pruned
                found += _locate(connection, settings, to_stored_result(row), points, inside)
    return sorted(found, key=lambda hit: (hit.place, hit.is_test, hit.credible_level, hit.event_id))


def _locate(
    connection: Connection, settings: Settings, stored: StoredResult, points: Ints, places: Ints
) -> Iterator[Location]:
    skymap, result = skymap_of(connection, stored, settings), stored.result
    tiles = skymap.tiles_at(points[places])
    for place, level, inside, density in zip(
        places.tolist(),
        skymap.credible_levels(tiles).tolist(),
        skymap.credible_tiles(0.9)[tiles].tolist(),
        skymap.probdensity[tiles].tolist(),
        strict=True,
    ):
        yield Location(
            place, result.event_id, result.revision, result.is_test, level, inside, density
        )
