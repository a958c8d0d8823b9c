"""The telescopes and catalogues that are loaded, as one ranking sees them."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from skyrank.config import Settings
from skyrank.db.locks import Lock, hold
from skyrank.db.tables.reference import fields, telescopes
from skyrank.healpix.binary import decode_array
from skyrank.ranking.catalog_index import LoadedCatalog, current_catalogs
from skyrank.reference.telescopes.loaded import Covers, LoadedTelescope
from skyrank.reference.telescopes.outline import Outline


class Reference(NamedTuple):
    telescopes: dict[str, LoadedTelescope]
    catalogs: dict[str, LoadedCatalog]

    def lacking(self, settings: Settings) -> set[str]:
        """What is configured but not loaded, such as "telescope ztf"."""
        return {
            *(f"telescope {name}" for name in settings.telescopes if name not in self.telescopes),
            *(f"catalog {name}" for name in settings.catalogs if name not in self.catalogs),
        }


_TELESCOPES = select(*telescopes.c["name", "id", "loaded_at"]).where(telescopes.c.current)
_directories: dict[str, LoadedTelescope] = {}  # a load never changes, so this cannot go stale


def current_reference(connection: Connection) -> Reference:
    """What is loaded. It stays readable until the transaction ends, even if replaced."""
    hold(connection, Lock.REFERENCE, shared=True)
    return Reference(_current_telescopes(connection), current_catalogs(connection))


def _current_telescopes(connection: Connection) -> dict[str, LoadedTelescope]:
    found = {}
    for name, telescope_id, loaded_at in connection.execute(_TELESCOPES).all():
        known = _directories.get(name)
        if known is None or (known.id, known.loaded_at) != (telescope_id, loaded_at):
            known = _read_telescope(connection, telescope_id, loaded_at)
        found[name] = _directories[name] = known
    return found


def _read_telescope(connection: Connection, telescope_id: int, at: datetime) -> LoadedTelescope:
    query = select(*fields.c["field_id", "ra", "dec", "area"], func.array_send(fields.c.cover))
    query = query.where(fields.c.telescope_id == telescope_id).order_by(fields.c.ordinal)
    rows = connection.execute(query).all()
    ra, dec, areas = np.array([row[1:4] for row in rows]).reshape(-1, 3).T.copy()
    covers = Covers([decode_array(row[4]) for row in rows])
    stored = connection.scalar(select(telescopes.c.outline).filter_by(id=telescope_id))
    outline = Outline.from_bytes(stored) if stored else None
    ids = [row.field_id for row in rows]
    return LoadedTelescope(telescope_id, at, ids, ra, dec, areas, covers, outline)
