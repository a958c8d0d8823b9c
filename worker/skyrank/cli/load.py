"""`load` and `init`, and the loading that other commands do before they rank."""

import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import ConfigOption, fail, note, read_settings, stored_data
from skyrank.errors import ConfigError
from skyrank.text import printable, redact

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from skyrank.config import Settings
    from skyrank.db.loading import LoadReport, Progress

commands = typer.Typer()

_NEXT_STEPS = """\
Wrote {file}. Next:

1. Edit it: give your telescope's name and size, and choose a galaxy catalogue.
2. Tell skyrank where it is:    export SKYRANK_CONFIG={quoted}
3. Load them:                   skyrank load
4. Rank a sky map or a notice:  skyrank rank FILE_OR_URL
5. For live alerts, fill in [gcn] and [output.kafka] or [slack], then:  skyrank run
"""


@commands.command()
def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("skyrank.toml"),
) -> None:
    """Write a commented configuration that works as it is, and say what to do next."""
    target = file / "skyrank.toml" if file.is_dir() else file
    if target.exists():
        raise ConfigError(f"{target} already exists: remove it, or name another file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.touch(mode=0o600)  # it may come to hold secrets
    target.write_bytes(resources.files("skyrank.cli").joinpath("skyrank.example.toml").read_bytes())
    steps = _NEXT_STEPS.format(file=target, quoted=shlex.quote(str(target.absolute())))
    typer.echo("\n".join(map(printable, steps.splitlines())))


@commands.command()
def load(
    config: ConfigOption = None,
    prune: Annotated[
        bool, typer.Option("--prune", help="Also remove what is loaded but not configured.")
    ] = False,
) -> None:
    """Set up the database, and load the configured telescopes and catalogues.

    What is unchanged is not loaded again. A running daemon ranks on the old data until the new
    is whole, and a load that fails or is killed leaves the old data as it was.
    """
    from skyrank.db.engine import open_database
    from skyrank.db.loading import load_reference
    from skyrank.db.schema import migrate

    settings = read_settings(config)
    if not settings.telescopes and not settings.catalogs:
        advice = "No telescope or catalogue is configured: pass --config, or see `skyrank init`."
        if prune and not settings.model_fields_set & {"telescopes", "catalogs"}:
            raise ConfigError(f"{advice} To remove everything, write an empty [telescopes] table.")
        note(advice)
    with open_database(settings) as engine, progress_bar() as progress:
        migrate(engine)
        reports = load_reference(engine, settings, prune=prune, tolerant=True, progress=progress)
    for report in reports:
        _print_report(report)
        if problem := report.error or report.warning:
            fail(f"{report.kind} {report.name}: {problem}")
    if any(report.error or report.warning for report in reports):
        raise typer.Exit(1)


@contextmanager
def ready_to_rank(settings: "Settings", *, stores: bool = False) -> Iterator["Engine"]:
    """A database that holds the configured telescopes and catalogues.

    Nothing is ever loaded into an outside database, or into a daemon's. To try a configuration
    that differs from the daemon's, there is a second embedded database, which a command that
    `stores` an event cannot use.
    """
    from skyrank.db.loading import has_had_a_daemon, not_loaded
    from skyrank.reference.sources import missing_files

    if not (settings.telescopes or settings.catalogs):
        note("No telescope or catalogue is configured. `skyrank init` writes a configuration.")
    with ExitStack() as stack:
        engine = stack.enter_context(stored_data(settings))
        with engine.connect() as connection:
            is_read_only = settings.database_url or has_had_a_daemon(connection)
            differing = is_read_only and ", ".join(not_loaded(connection, settings))
        if not is_read_only:
            _load_first(engine, settings)
        elif not differing:
            for path in missing_files(settings):
                note(f"There is no {path}. Using what is loaded.")
        elif stores or settings.database_url:
            raise ConfigError(f"Not loaded as configured: {differing}. Run `skyrank load`.")
        else:
            folder = settings.data_dir / "trial"
            note(f"The daemon's database differs in {differing}. Using another, in {folder}.")
            stack.close()
            apart = settings.model_copy(update={"data_dir": folder})
            engine = stack.enter_context(stored_data(apart))
            _load_first(engine, settings)
        yield engine


def _load_first(engine: "Engine", settings: "Settings") -> None:
    """Loads what has changed, and reports on standard error. The first failure raises."""
    from skyrank.db.loading import load_reference

    with progress_bar() as progress:
        reports = load_reference(engine, settings, tolerant=True, progress=progress)
    for report in reports:
        if report.changed:
            _print_report(report, err=True)
        if report.warning:
            note(report.warning)
    if errors := [report.error for report in reports if report.error]:
        raise ConfigError(errors[0])


def _print_report(report: "LoadReport", *, err: bool = False) -> None:
    for number, line in enumerate(report.lines):
        start = "  " if number else f"{report.kind} {report.name}: "
        typer.echo(printable(redact(start + line)), err=err)


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """One bar on standard error, for the stage in hand. Nothing is drawn except on a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task("Checking what is loaded", total=1)
    with bar:
        yield lambda stage, done: bar.update(task, description=printable(stage), completed=done)
