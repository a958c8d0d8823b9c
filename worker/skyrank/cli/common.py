"""What the commands share: options, access to the database, and how they report errors."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.errors import SkyrankError, first_line
from skyrank.text import printable, redact, remember_secrets

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from skyrank.config import Settings

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="The TOML file; default $SKYRANK_CONFIG."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, one object per line.")]
AtOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Look for observing windows from this UTC time, or `now`."),
]
TopOption = Annotated[int, typer.Option(min=1, help="Rows to show in each table.")]

_root_config: Path | None = None


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"skyrank {version('skyrank')}")
        raise typer.Exit


def accept_config(
    config: ConfigOption = None,
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Lets --config stand before the command's name as well as after it."""
    global _root_config
    _root_config = config


def read_settings(config: Path | None, *, is_daemon: bool = False) -> "Settings":
    from skyrank.config import load_settings
    from skyrank.logs import configure_logs

    settings = load_settings(config or _root_config)
    remember_secrets(settings.secrets())
    configure_logs(settings.log, only_for_debugging=not is_daemon)
    for doubt in settings.doubts():
        if is_daemon:
            logging.getLogger("skyrank").warning(doubt)
        else:
            note(f"warning: {doubt}")
    return settings


@contextmanager
def stored_data(settings: "Settings") -> Iterator["Engine"]:
    """The database, at the current schema. Only the embedded one is migrated on the way."""
    from skyrank.db.engine import open_database
    from skyrank.db.schema import migrate, require_current

    with open_database(settings) as engine:
        (require_current if settings.database_url else migrate)(engine)
        yield engine


def explain(error: Exception) -> str | None:
    """One line for a failure that is not a bug in skyrank."""
    if isinstance(error, SkyrankError):
        return str(error)
    if isinstance(error, OSError):
        reason = error.strerror or str(error)
        return f"{error.filename}: {reason}" if error.filename else reason
    if type(getattr(error, "orig", error)).__module__.startswith("psycopg2"):
        return f"PostgreSQL: {first_line(error)}"
    return None


@contextmanager
def one_of_many(name: object, failed: list[object]) -> Iterator[None]:
    """A bad file gets one line, and the command goes on to the next."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (SkyrankError, OSError) as error:
        fail(f"{name}: {getattr(error, 'strerror', None) or error}")
        failed.append(name)


def note(message: str) -> None:
    """A line on standard error, which stays out of the way of piped output."""
    typer.echo(printable(redact(message)), err=True)


def fail(message: str) -> None:
    note(f"error: {message}")


def parse_time(text: str | None) -> datetime | None:
    from skyrank.notices.values import as_time

    if text is None:
        return None
    if time := datetime.now(UTC) if text == "now" else as_time(text):
        return time
    raise SkyrankError(f"{text} is not a time such as 2030-01-31T22:00Z, or `now`.")
