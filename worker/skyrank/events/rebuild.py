"""Brings pruned map tiles back from the notices and downloads that are kept."""

from sqlalchemy import Connection, update

from skyrank.config import Settings
from skyrank.db.events import find_event, select_results, to_stored_result
from skyrank.db.skymaps import store_skymap
from skyrank.db.tables.events import results
from skyrank.events.maps import rebuilt_skymap


def rebuild_tiles(connection: Connection, settings: Settings, event_id: str) -> int:
    """For every revision of an event that has lost them. Returns how many there were."""
    query = select_results().where(
        results.c.event_pk == find_event(connection, event_id),
        results.c.status == "ranked",
        results.c.skymap_id.is_(None),
    )
    pruned = [to_stored_result(row) for row in connection.execute(query)]
    for stored in pruned:
        skymap_id = store_skymap(connection, rebuilt_skymap(connection, stored, settings))
        connection.execute(update(results).filter_by(id=stored.pk).values(skymap_id=skymap_id))
    return len(pruned)
