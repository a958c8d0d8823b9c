"""`rank`: notices and maps through the daemon's SQL, with nothing published or kept."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import (
    AtOption,
    ConfigOption,
    JsonOption,
    TopOption,
    note,
    one_of_many,
    parse_time,
    read_settings,
    stored_data,
)
from skyrank.errors import ConfigError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from skyrank.config import Settings
    from skyrank.message import Result

commands = typer.Typer()


@commands.command()
def rank(
    sources: Annotated[list[str], typer.Argument(help="Notices or FITS maps: paths or URLs.")],
    config: ConfigOption = None,
    json: JsonOption = False,
    download: Annotated[
        bool | None,
        typer.Option(help="Fetch a notice's linked map. By default, only if it has no circle."),
    ] = None,
    at: AtOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw a picture; numbered if there are several sources."),
    ] = None,
    top: TopOption = 10,
) -> None:
    """Rank notices or sky maps. Nothing is published or stored."""
    from skyrank.background import in_background
    from skyrank.cli.render import print_result, say
    from skyrank.events.assembly.encoding import encode
    from skyrank.events.trial import NothingToRankError, rank_content, read_source
    from skyrank.outputs.plot import format_of, planned_footprints, save

    settings, start = read_settings(config), parse_time(at)
    if plot:
        format_of(plot)  # a wrong suffix fails now, not after the ranking
    failed: list[object] = []
    with _ready_to_rank(settings) as connection:
        for number, source in enumerate(sources, start=1):
            with one_of_many(source, failed):
                try:
                    content = read_source(source, settings)
                    result, skymap = rank_content(
                        connection,
                        settings,
                        content,
                        source,
                        download=download,
                        at=start,
                        launch=in_background,
                    )
                except NothingToRankError as reason:
                    note(f"{source}: {reason}")
                    continue
                if json:
                    typer.echo(encode(result))
                else:
                    print_result(result, top)
                    say(f"Ranked in {result.timings_ms['total']:.0f} ms.")
                if result.skymap and result.skymap.origin == "error-circle" and result.skymap.url:
                    note(f"{source}: ranked its circle; --download fetches {result.skymap.url}")
                if plot and skymap:
                    with connection.begin():
                        footprints = planned_footprints(connection, result)
                    suffix = f"-{number}" * (len(sources) > 1)
                    save(plot.with_stem(plot.stem + suffix), result, skymap, footprints)
    if failed:
        raise typer.Exit(1)


def rank_sources(settings: "Settings", sources: Sequence[str]) -> Iterator["Result"]:
    """For other commands. The first bad source raises."""
    from skyrank.events.trial import rank_content, read_source

    with _ready_to_rank(settings) as connection:
        for source in sources:
            yield rank_content(connection, settings, read_source(source, settings), source).result


@contextmanager
def _ready_to_rank(settings: "Settings") -> Iterator["Connection"]:
    from skyrank.db.loading import load_reference, not_loaded

    if not (settings.telescopes or settings.catalogs):
        note("No telescope or catalogue is configured. `skyrank init` writes a configuration.")
    with stored_data(settings) as engine:
        if settings.database_url is None:
            for report in load_reference(engine, settings, tolerant=True):
                if report.error:
                    raise ConfigError(report.error)
                if report.warning or report.changed:
                    note(report.warning or f"Loaded {report.kind} {report.name}.")
        else:
            with engine.connect() as connection:
                if stale := ", ".join(not_loaded(connection, settings)):
                    raise ConfigError(f"Not loaded as configured: {stale}. Run `skyrank load`.")
        with engine.connect() as connection:
            yield connection
