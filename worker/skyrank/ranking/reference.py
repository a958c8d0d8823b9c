"""The telescopes and catalogues that are loaded, as one ranking sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, func, select

from skyrank.config import Settings
from skyrank.db.locks import Lock, hold
from skyrank.db.tables.reference import fields, telescopes
from skyrank.healpix.binary import decode_array
from skyrank.healpix.index import Floats, Ints
from skyrank.ranking.catalog_index import LoadedCatalog, current_catalogs


class Covers:
    """Each field's few coarse ranges. Neighbours share ranges, which are kept once, in order."""

    def __init__(self, covers: Sequence[Ints]) -> None:
        self._starts = np.cumsum([0, *(len(cover) // 2 for cover in covers)])
        pairs = np.concatenate(covers).reshape(-1, 2)
        self._pairs, self._places = np.unique(pairs, axis=0, return_inverse=True)
        self.lower, self.upper = self._pairs.T.copy()

    def by_field(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Combines a value for each range into one for each field."""
        return combine.reduceat(values[self._places], self._starts[:-1])

    def of(self, ordinal: int) -> Ints:
        return self._pairs[self._places[self._starts[ordinal] : self._starts[ordinal + 1]]].ravel()


@dataclass(frozen=True, eq=False)
class LoadedTelescope:
    """An index of its fields, by ordinal. Their true footprints stay in the database."""

    id: int
    loaded_at: datetime
    field_ids: list[str]
    ra: Floats
    dec: Floats
    areas: Floats
    covers: Covers

    @cached_property
    def ordinals(self) -> dict[str, int]:
        return {field_id: ordinal for ordinal, field_id in enumerate(self.field_ids)}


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
    ids, ra, dec, areas, covers = zip(*connection.execute(query), strict=True)
    numbers = (np.array(ra), np.array(dec), np.array(areas))
    return LoadedTelescope(
        telescope_id, at, list(ids), *numbers, Covers([*map(decode_array, covers)])
    )
