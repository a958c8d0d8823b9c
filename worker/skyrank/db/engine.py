"""Connections to the configured or the embedded PostgreSQL."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import psycopg2
from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from skyrank.config import Settings
from skyrank.db.embedded import SUPERUSER, EmbeddedServer
from skyrank.db.tables.columns import SCHEMA
from skyrank.db.watchdog import WatchedConnection
from skyrank.errors import ConfigError, UnavailableError

_DRIVER = "postgresql+psycopg2"
# The URL's own query string overrides these. Keep-alives notice a vanished host in half a minute.
_CONNECTION_DEFAULTS = {
    "application_name": "skyrank",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
}
# SQLSTATE prefixes that blame the server, not the statement: connection lost, disk or slots full,
# shutting down, I/O failure, a deadlock's victim, a read-only standby, a timed-out transaction.
_OUTAGE_CODES = ("08", "53000", "53100", "53300", "57P", "58", "40", "25006", "25P03")


@contextmanager
def open_database(settings: Settings) -> Iterator[Engine]:
    """An engine for the configured database. Nothing connects until it is used."""
    with ExitStack() as stack:
        if settings.database_url:
            engine = _create_engine(_parse_url(settings.database_url.get_secret_value()), settings)
        else:
            server = stack.enter_context(EmbeddedServer(settings.data_dir / "postgres"))
            url = URL.create(_DRIVER, SUPERUSER, port=5432, database="postgres")
            engine = _create_engine(url, settings)

            @event.listens_for(engine, "do_connect")
            def find_server(_dialect: Any, _record: Any, _args: Any, options: Any) -> None:
                options["host"] = str(server.socket_folder())

        stack.callback(engine.dispose)
        yield engine


def is_outage(error: BaseException) -> bool:
    """Whether the same work could succeed once the database is back."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    if not isinstance(cause, psycopg2.Error):
        return isinstance(error, UnavailableError | PoolTimeoutError)
    if cause.pgcode:
        return cause.pgcode.startswith(_OUTAGE_CODES)
    # With no code the server never answered. libpq reports some of those as a bare DatabaseError.
    lost = isinstance(cause, psycopg2.OperationalError | psycopg2.InterfaceError)
    return lost or type(cause) is psycopg2.DatabaseError


def _parse_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise ConfigError("database_url must look like postgresql://user:password@host/database")
    if "@" in (url.host or ""):
        raise ConfigError("database_url: write an @ in the password as %40")
    return url.set(drivername=_DRIVER)


def _create_engine(url: URL, settings: Settings) -> Engine:
    engine = create_engine(
        url.set(query={**_CONNECTION_DEFAULTS, **url.query}),
        pool_size=14,  # as many as the daemon uses at once, so that none is opened in a hurry
        pool_use_lifo=True,
        pool_pre_ping=True,
        hide_parameters=True,
        use_native_hstore=False,
        connect_args={"connection_factory": WatchedConnection},
    )
    session = {
        "search_path": SCHEMA,
        "timezone": "UTC",
        "jit": "off",  # compiling takes longer than any of our queries
        "max_parallel_workers_per_gather": "0",  # and so does starting a worker
        "work_mem": "64MB",
        "statement_timeout": str(max(1, round(settings.limits.statement_seconds * 1000))),
        # Frees the locks of a replica whose node has vanished.
        "tcp_keepalives_idle": "15",
        "tcp_keepalives_interval": "5",
        "tcp_keepalives_count": "3",
    }

    @event.listens_for(engine, "connect", insert=True)
    def configure(connection: Any, _record: Any) -> None:
        with connection, connection.cursor() as cursor:
            cursor.execute(
                "SELECT set_config(name, value, false) FROM unnest(%s, %s) AS s(name, value)",
                [list(session), list(session.values())],
            )
            cursor.execute("SELECT pg_backend_pid()")  # a pooler tells libpq a made-up one
            (connection.pid,) = cursor.fetchone()

    return engine
