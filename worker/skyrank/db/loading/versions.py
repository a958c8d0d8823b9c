"""The life of a load's row: built aside, made current in one step, and dropped when replaced."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from psycopg2.errorcodes import LOCK_NOT_AVAILABLE
from sqlalchemy import Connection, Engine, Table, delete, func, select, text, update
from sqlalchemy.exc import DBAPIError

from skyrank.db.loading.report import Progress
from skyrank.db.locks import Lock, try_hold
from skyrank.db.tables.reference import catalogs, partition_name, telescopes
from skyrank.db.wake import Worker, wake

_POLL_SECONDS = 0.1
_READER_POLLS = 50
_SESSION = {
    "statement_timeout": "0",
    "lock_timeout": "0",
    "idle_session_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
    "maintenance_work_mem": "128MB",
    "max_parallel_maintenance_workers": "0",  # leaves the other cores to rankings
}


@contextmanager
def sole_loader(engine: Engine, progress: Progress) -> Iterator[Connection]:
    """A connection that holds Lock.LOAD. It never returns to the pool, so closing it frees that."""
    with engine.connect() as connection:
        try:
            with connection.begin():
                for name, value in _SESSION.items():
                    connection.execute(select(func.set_config(name, value, False)))
            # Waiting inside a statement would hold a snapshot, and so hold back VACUUM, for as
            # long as another replica loads.
            attempt = select(func.pg_try_advisory_lock(int(Lock.LOAD), func.hashtext("")))
            while not connection.scalar(attempt):
                connection.rollback()
                progress("Waiting for another load to finish", 0)
                time.sleep(_POLL_SECONDS)
            connection.commit()
            yield connection
        finally:
            connection.invalidate()


def current_fingerprints(connection: Connection, table: Table) -> dict[str, str]:
    rows = connection.execute(select(table.c.name, table.c.fingerprint).where(table.c.current))
    return {row.name: row.fingerprint for row in rows}


def make_current(connection: Connection, table: Table, name: str, row_id: int | None) -> None:
    """Puts a row in service under its name. With no row, the name is removed."""
    with connection.begin():
        connection.execute(update(table).where(table.c.name == name).values(current=False))
        arrival = {"current": True, "loaded_at": func.clock_timestamp()}
        connection.execute(update(table).where(table.c.id == row_id).values(arrival))
        wake(connection, Worker.WARM_UP)


def drop_unused(connection: Connection) -> None:
    """Drop what was replaced, and what a killed load left behind."""
    with connection.begin():
        old_telescopes, old_catalogs = (
            connection.scalars(select(table.c.id).where(~table.c.current)).all()
            for table in (telescopes, catalogs)
        )
    if not (old_telescopes or old_catalogs) or not _readers_have_left(connection):
        return
    with connection.begin():
        connection.execute(delete(telescopes).where(telescopes.c.id.in_(old_telescopes)))
    for catalog_id in old_catalogs:
        _drop_catalog(connection, catalog_id)


def _readers_have_left(connection: Connection) -> bool:
    """Whether rankings let go in time. It polls, since new ones would queue behind a wait."""
    for _ in range(_READER_POLLS):
        with connection.begin():
            if try_hold(connection, Lock.REFERENCE):
                return True
        time.sleep(_POLL_SECONDS)
    return False


def vacuum(connection: Connection, options: str, target: str) -> None:
    connection.execution_options(isolation_level="AUTOCOMMIT")
    with connection.begin():
        connection.execute(text(f"VACUUM ({options}) {target}"))
    connection.execution_options(isolation_level=connection.default_isolation_level)


def _drop_catalog(connection: Connection, catalog_id: int) -> None:
    """Drops a catalogue, or leaves it to the next load if somebody's long query is in the way."""
    try:
        with connection.begin():
            connection.execute(text("SET LOCAL lock_timeout = '1s'"))
            connection.execute(text(f"DROP TABLE IF EXISTS {partition_name(catalog_id)}"))
            connection.execute(delete(catalogs).where(catalogs.c.id == catalog_id))
    except DBAPIError as error:
        if getattr(error.orig, "pgcode", None) != LOCK_NOT_AVAILABLE:
            raise
