"""Connections to the configured or the embedded PostgreSQL."""

import os
import re
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import psycopg2
from psycopg2.errors import ReadOnlySqlTransaction
from psycopg2.extensions import parse_dsn
from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from skyrank.config import Settings
from skyrank.db.embedded import SUPERUSER, EmbeddedServer
from skyrank.db.tables.columns import SCHEMA
from skyrank.db.watchdog import WatchedConnection
from skyrank.errors import ConfigError, UnavailableError

_DRIVER = "postgresql+psycopg2"
_HOST_LIST = re.compile(r"([^/]*//(?:[^/:@]*(?::[^@]*)?@)?+)([^/?@]*,[^/?@]*)([/?].*)?")
# The URL's own query string overrides these. Keep-alives notice a vanished host in half a minute.
_CONNECTION_DEFAULTS = {
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
}
_POOL = {"pool_size": 16}  # as many as the daemon uses at once, so that none is opened in a hurry
_READER_SECONDS = 10
_READER_POOL = {"pool_size": 4, "max_overflow": 0, "pool_timeout": _READER_SECONDS}
# SQLSTATE prefixes that blame the server, not the statement: connection lost, disk or slots full,
# shutting down, I/O failure, a deadlock's victim, a read-only standby, a timed-out transaction.
_OUTAGE_CODES = ("08", "53000", "53100", "53300", "57P", "58", "40", "25006", "25P03")
# And those that blame the values: a bad one, a broken constraint, one past a fixed limit.
_VALUE_CODES = ("21", "22", "23", "54")


@contextmanager
def open_database(
    settings: Settings, *, needs_primary: bool = False, read_only: bool = False
) -> Iterator[Engine]:
    """An engine for the configured database. Nothing connects until it is used.

    With `needs_primary`, a server that cannot write counts as down. With `read_only`, there are few
    connections and only short statements, so that no crowd of readers can starve the daemon.
    """
    with ExitStack() as stack:
        if settings.database_url:
            url = _parse_url(settings.database_url.get_secret_value())
            has_many_hosts = "," in ",".join(url.normalized_query.get("host", ()))
            if needs_primary or (has_many_hosts and not read_only):
                url = url.set(query={"target_session_attrs": "read-write", **url.query})
            if url.query.get("sslrootcert", os.environ.get("PGSSLROOTCERT")) == "system":
                _locate_system_roots()
            engine = _create_engine(url, settings, read_only)
        else:
            server = stack.enter_context(EmbeddedServer(settings.data_dir / "postgres"))
            url = URL.create(_DRIVER, SUPERUSER, port=5432, database="postgres")
            engine = _create_engine(url, settings, read_only)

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


def is_passing(error: BaseException) -> bool:
    """Whether the error says nothing against the input, so that the same work may succeed later.

    Besides an outage, that is a timeout, a lack of memory or files, or a privilege taken away.
    """
    cause = error.orig if isinstance(error, DBAPIError) else error
    if isinstance(cause, psycopg2.Error) and cause.pgcode:
        return not cause.pgcode.startswith(_VALUE_CODES)
    if isinstance(cause, OSError):
        return cause.errno is not None  # libraries raise one with no number for a bad file
    return isinstance(cause, MemoryError) or is_outage(error)


def _parse_url(text: str) -> URL:
    try:
        # SQLAlchemy is kinder to unescaped passwords, but only libpq reads h1:5432,h2:5433.
        if listed := _HOST_LIST.fullmatch(text):
            hosts = parse_dsn(f"postgresql://{listed[2]}")
            url = make_url(listed[1] + (listed[3] or ""))
            url = url.set(query={**hosts, **url.query})
        else:
            url = make_url(text)
    except (ArgumentError, ValueError, psycopg2.ProgrammingError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise ConfigError("database_url must look like postgresql://user:password@host/database")
    if "@" in (url.host or ""):
        raise ConfigError("database_url: write an @ in the password as %40")
    if (port := str(url.query.get("port"))).isdigit():  # libpq lets several hosts share one
        ports = [port for _ in str(url.query.get("host")).split(",")]
        url = url.update_query_dict({"port": ",".join(ports)})
    return url.set(drivername=_DRIVER)


def _locate_system_roots() -> None:
    """Tells the OpenSSL in psycopg2's wheel, which knows only where its builder kept them."""
    paths = ssl.get_default_verify_paths()
    places = {"SSL_CERT_FILE": paths.cafile, "SSL_CERT_DIR": paths.capath}
    if not places.keys() & os.environ.keys():
        os.environ.update({name: path for name, path in places.items() if path})


def _create_engine(url: URL, settings: Settings, read_only: bool) -> Engine:
    name = "skyrank-web" if read_only else "skyrank"
    engine = create_engine(
        url.set(query={**_CONNECTION_DEFAULTS, "application_name": name, **url.query}),
        pool_use_lifo=True,
        pool_pre_ping=True,
        hide_parameters=True,
        use_native_hstore=False,
        connect_args={"connection_factory": WatchedConnection},
        **(_READER_POOL if read_only else _POOL),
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
    if read_only:
        session |= {
            "default_transaction_read_only": "on",
            "statement_timeout": f"{_READER_SECONDS}s",
        }
    has_checked_pooler = False

    @event.listens_for(engine, "connect", insert=True)
    def configure(connection: Any, _record: Any) -> None:
        nonlocal has_checked_pooler
        connection.pid = _server_process(connection)
        # A pooler tells libpq a made-up process.
        if connection.pid != connection.get_backend_pid() and not has_checked_pooler:
            _require_own_session(connection)
            has_checked_pooler = True
        with connection, connection.cursor() as cursor:
            cursor.execute(
                "SELECT set_config(name, value, false) FROM unnest(%s, %s) AS s(name, value)",
                [list(session), list(session.values())],
            )

    @event.listens_for(engine, "handle_error")
    def renew_pool(context: ExceptionContext) -> None:
        # After a failover the old server still answers, but only new connections find the new one.
        context.is_disconnect |= isinstance(context.original_exception, ReadOnlySqlTransaction)

    return engine


def _server_process(connection: WatchedConnection) -> int:
    connection.autocommit = True
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_backend_pid()")
        ((process,),) = cursor.fetchall()
    connection.autocommit = False
    return int(process)


def _require_own_session(ours: WatchedConnection) -> None:
    """Raises if a pooler moves a client between server processes, or lends one to two clients."""
    with closing(WatchedConnection(ours.address)) as other:
        # Uneven turns, or a pooler that takes two processes in rotation would seem to pass.
        seen = {(client, _server_process(client)) for client in (ours, ours, other, ours, other)}
    if len(seen) != 2 or len({process for _, process in seen}) != 2:
        ours.close()
        raise ConfigError(
            "database_url leads to a pooler in transaction or statement mode, such as PgBouncer's. "
            "That loses LISTEN, session locks and session settings, which skyrank needs. "
            "Connect to PostgreSQL directly, or set pool_mode = session."
        )
