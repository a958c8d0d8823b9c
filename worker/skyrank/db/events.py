"""Look-ups of stored events and their results."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import BaseModel
from sqlalchemy import ColumnElement, Connection, Row, Select, insert, select, text, update

from skyrank.db.tables.events import events, results
from skyrank.errors import SkyrankError
from skyrank.healpix.binary import array_literal
from skyrank.healpix.index import Ints
from skyrank.message import Result
from skyrank.notices.notice import Circle
from skyrank.text import printable


class Visit(NamedTuple):
    """One reported exposure."""

    field_id: str
    filter: str | None
    time: datetime
    """Its start."""


class Basis(BaseModel):
    """All that a revision was made from, bar other events. It is stored: new keys need defaults."""

    notice: int
    map_notice: int | None = None
    """The notice that gave the map, if `notice` did not."""
    download: int | None = None
    circle: Circle | None = None
    """That notice's position as it was read then. A later release may read its bytes otherwise."""
    classification: dict[str, float] | None = None
    observed: dict[str, list[str]] = {}
    """Field ids by telescope."""
    visits: dict[str, list[Visit]] = {}
    at: datetime | None = None
    """When windows start, if `--at` has ever said so."""
    is_private: bool = False
    """Made by `skyrank add` without `--publish`: it is never announced, and pairs with none."""


@dataclass(frozen=True)
class StoredResult:
    pk: int
    event_pk: int
    skymap_id: int | None
    announced: bool
    basis: Basis
    result: Result


def is_called(event_id: str) -> ColumnElement[bool]:
    """The condition that an event has exactly this id or alias."""
    return (events.c.event_id == event_id) | events.c.aliases.contains([event_id])


def find_event(connection: Connection, event_id: str) -> int:
    """The key of the event with this id or alias. A real event goes before a test one."""
    query = select(events.c.id).where(is_called(printable(event_id)))
    event_pk: int | None = connection.scalar(query.order_by(events.c.is_test).limit(1))
    if event_pk is None:
        raise SkyrankError(f"No event is called {event_id}. `skyrank show` lists recent ones.")
    return event_pk


def lock_event(connection: Connection, event_pk: int) -> None:
    """Holds the event's row until the transaction ends."""
    # The weaker lock, so that another event's transaction can still queue a job for this one.
    row = select(events.c.id).where(events.c.id == event_pk)
    connection.execute(row.with_for_update(key_share=True))


def stored_result(
    connection: Connection, event_pk: int, revision: int | None = None
) -> StoredResult | None:
    """One revision of an event, by default the latest."""
    query = select_results().where(results.c.event_pk == event_pk)
    if revision is not None:
        query = query.where(results.c.revision == revision)
    row = connection.execute(query.order_by(results.c.revision.desc()).limit(1)).first()
    return row and to_stored_result(row)


def store_result(
    connection: Connection, own: StoredResult, message: str, region: Ints | None
) -> int:
    """Makes it the event's latest, and returns its key. `region` is the edges of its 90% region."""
    result = own.result
    row = {
        "event_pk": own.event_pk,
        "revision": result.revision,
        "status": result.status,
        "announced": own.announced,
        "basis": own.basis.model_dump(mode="json"),
        "skymap_id": own.skymap_id,
        "message": message,
        "region": None if region is None else array_literal(region),
    }
    statement = insert(results).values(region=text(":region")).returning(results.c.id)
    result_pk: int = connection.execute(statement, row).scalar_one()
    connection.execute(
        update(events).where(events.c.id == own.event_pk),
        {"revision": result.revision, "event_time": result.event_time},
    )
    return result_pk


def select_results() -> Select[Any]:
    """A query to narrow down, whose rows `to_stored_result` takes."""
    names = ("id", "event_pk", "skymap_id", "announced", "basis", "message")
    return select(*(results.c[name] for name in names))


def to_stored_result(row: Row[Any]) -> StoredResult:
    basis, result = Basis.model_validate(row.basis), Result.model_validate_json(row.message)
    return StoredResult(row.id, row.event_pk, row.skymap_id, row.announced, basis, result)
