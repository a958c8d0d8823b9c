"""What the pages and the API read from the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import psycopg2
from fastapi import HTTPException
from sqlalchemy import Connection, Engine, func, literal, select, tuple_
from sqlalchemy.exc import SQLAlchemyError

from skyrank.daemon.health.problems import Problems
from skyrank.db.events import StoredResult, is_called, select_results, to_stored_result
from skyrank.db.history import HAS_NEWS, IS_LATEST
from skyrank.db.replicas import Replica, read_replicas
from skyrank.db.schema import is_current
from skyrank.db.tables.events import events, results
from skyrank.errors import ConfigError, UnavailableError, first_line
from skyrank.events.notices import awaited_result
from skyrank.message import Result
from skyrank.outputs.words import identity
from skyrank.text import printable
from skyrank.web.summary import EventSummary, changes_between, summarize

_GONE = "That result is no longer stored."


class ResultKey(NamedTuple):
    """Names one result, which never changes, so that what is made from it can be cached."""

    pk: int
    ranked_at: datetime
    """Tells apart results that had one key before and after a database was restored."""


class Place(NamedTuple):
    """An event's place in the list. Events sort by these values, highest first."""

    time: datetime
    event_pk: int


class Store:
    """No method holds one connection while it waits for another, since the pool is small."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._problems, self._is_set_up = engine, Problems(), False
        self.result = lru_cache(16)(self._result)  # about a megabyte each
        self.summary = lru_cache(4096)(self._summary)
        self.changes = lru_cache(4096)(self._changes)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A read-only transaction. The database's own words are for the log, not for visitors."""
        try:
            with self._engine.connect() as connection:
                self._require_set_up(connection)
                yield connection
        except ConfigError as error:
            raise UnavailableError(str(error)) from None
        except (SQLAlchemyError, psycopg2.Error) as error:
            self._is_set_up = False
            self._problems.report("database", first_line(error))
            raise UnavailableError("The database is not answering.") from None
        self._problems.clear("database")

    def recent(
        self, limit: int, before: Place | None, is_test: bool | None
    ) -> tuple[list[EventSummary], Place | None]:
        """A page of the events that have a result, and where the next starts if there is one."""
        place = (func.coalesce(events.c.event_time, events.c.updated_at), events.c.id)
        query = select(*place, *results.c["id", "ranked_at"]).join(results, IS_LATEST)
        if before:
            query = query.where(tuple_(*place) < tuple_(*map(literal, before)))
        if is_test is not None:
            query = query.where(events.c.is_test == is_test)
        query = query.order_by(*(column.desc() for column in place)).limit(limit + 1)
        with self.connect() as connection:
            rows = connection.execute(query).all()
        page = [self.summary(ResultKey(*row[2:])) for row in rows[:limit]]
        return page, Place(*rows[limit - 1][:2]) if len(rows) > limit else None

    def awaited(self, limit: int) -> list[Result]:
        """What is known of the latest real events whose first map has yet to come."""
        query = select(events.c.id).where(events.c.revision == 0, ~events.c.is_test, HAS_NEWS)
        with self.connect() as connection:
            keys = connection.scalars(query.order_by(events.c.updated_at.desc()).limit(limit)).all()
            return list(filter(None, (awaited_result(connection, key) for key in keys)))

    def revisions(self, event_id: str, is_test: bool | None) -> dict[int, ResultKey]:
        """An event's results by revision, of which there is at least one. Real goes before test."""
        event = select(events.c.id).where(is_called(printable(event_id)))
        if is_test is not None:
            event = event.where(events.c.is_test == is_test)
        query = select(*results.c["revision", "id", "ranked_at"]).order_by(results.c.revision)
        with self.connect() as connection:
            if (event_pk := connection.scalar(event.order_by(events.c.is_test).limit(1))) is None:
                kind = "test event" if is_test else "event"
                raise HTTPException(404, f"No {kind} is called {printable(event_id)}.")
            rows = connection.execute(query.where(results.c.event_pk == event_pk)).all()
            if not rows:
                awaited = awaited_result(connection, event_pk)
                what = f": {identity(awaited)}. It" if awaited else ""
                raise HTTPException(404, f"{event_id}{what} is waiting for a position or a map.")
        return {revision: ResultKey(pk, ranked_at) for revision, pk, ranked_at in rows}

    def message(self, key: ResultKey) -> str:
        """A result exactly as it was published."""
        with self.connect() as connection:
            text: str | None = connection.scalar(select(results.c.message).filter_by(id=key.pk))
        if text is None:
            raise HTTPException(404, _GONE)
        return text

    def replicas(self) -> list[Replica]:
        with self.connect() as connection:
            return read_replicas(connection)

    def _require_set_up(self, connection: Connection) -> None:
        self._is_set_up = self._is_set_up or is_current(connection)
        if not self._is_set_up:
            raise UnavailableError(
                "The database is not set up for this version: start the daemon, or run "
                "`skyrank load`."
            )

    def _result(self, key: ResultKey) -> StoredResult:
        with self.connect() as connection:
            row = connection.execute(select_results().where(results.c.id == key.pk)).first()
        if row is None:
            raise HTTPException(404, _GONE)
        return to_stored_result(row)

    def _summary(self, key: ResultKey) -> EventSummary:
        return summarize(self.message(key))

    def _changes(self, before: ResultKey, after: ResultKey) -> list[str]:
        return changes_between(self.result(before).result, self.result(after).result)
