"""`rank`: notices and maps through the daemon's SQL, with nothing published or kept."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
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
from skyrank.cli.load import ready_to_rank
from skyrank.cli.render_pictures import NightOption, Pictures, PlotOption
from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from skyrank.config import Settings
    from skyrank.db.events import StoredResult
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
    plot: PlotOption = None,
    plot_night: NightOption = None,
    top: TopOption = 10,
) -> None:
    """Rank notices or sky maps. Nothing is published or stored."""
    from skyrank.background import in_background
    from skyrank.cli.render import print_result, say
    from skyrank.events.assembly.encoding import encode
    from skyrank.events.files import messages_in, read_source
    from skyrank.events.trial import NothingToRankError, rank_content

    settings, start = read_settings(config), parse_time(at)
    pictures = Pictures(plot, plot_night)
    failed: list[object] = []
    with ready_to_rank(settings) as engine, engine.connect() as connection:
        run = partial(
            rank_content, connection, settings, download=download, at=start, launch=in_background
        )
        for number, source in enumerate(sources, start=1):
            with one_of_many(source, failed):
                messages = messages_in(read_source(source, settings), settings)
                for place, content in enumerate(messages):
                    try:
                        result, skymap = run(content, source)
                    except NothingToRankError as reason:
                        note(f"{source}: {reason}")
                        continue
                    if json:
                        typer.echo(encode(result))
                    else:
                        print_result(result, top)
                        say(f"Ranked in {result.timings_ms['total']:.0f} ms.")
                    _advise_download(source, result, download)
                    if pictures and skymap and not place:
                        with connection.begin():
                            suffix = number if len(sources) > 1 else None
                            pictures.write(connection, settings, result, skymap, suffix)
    if failed:
        raise typer.Exit(1)


def _advise_download(source: str, result: "Result", download: bool | None) -> None:
    if (
        not download
        and result.skymap
        and result.skymap.origin == "error-circle"
        and result.skymap.url
    ):
        note(f"{source}: ranked its circle; --download fetches {result.skymap.url}")


def rank_sources(settings: "Settings", sources: Sequence[str]) -> Iterator["Result"]:
    """For other commands. The first bad source raises."""
    from skyrank.events.files import read_source
    from skyrank.events.trial import rank_content

    with ready_to_rank(settings) as engine, engine.connect() as connection:
        for source in sources:
            yield rank_content(connection, settings, read_source(source, settings), source).result


@contextmanager
def event_or_file(
    settings: "Settings", event: str, revision: int | None, *, ranked: bool = True
) -> Iterator[tuple["Connection", "StoredResult"]]:
    """A stored event's revision, or that of a notice or map file. Nothing written is kept.

    With `ranked`, a retraction is an error. Without, an event that awaits its map is revision 0.
    """
    from skyrank.config.base import is_url
    from skyrank.db import history
    from skyrank.events.files import read_source
    from skyrank.events.trial import rank_content, store_trial

    if not (is_url(event) or os.path.isfile(event)):  # noqa: PTH113  (an id may be no valid path)
        with stored_data(settings) as engine, engine.connect() as connection:
            # One snapshot, so that retention cannot drop the map between two queries.
            connection.execution_options(isolation_level="REPEATABLE READ")
            require = history.require_ranked if ranked else history.require_result
            awaited = None if ranked or revision else _awaited(connection, event)
            yield connection, awaited or require(connection, event, revision)
        return
    if revision not in (None, 1):
        raise SkyrankError(f"{event} is a file, so it has no revision {revision}.")
    content = read_source(event, settings)
    with ready_to_rank(settings) as engine, engine.connect() as connection:
        result, skymap = rank_content(connection, settings, content, event)
        if ranked and skymap is None:
            raise SkyrankError(f"{event} is a retraction, so it has no sky map.")
        yield connection, store_trial(connection, result, skymap)


def _awaited(connection: "Connection", event: str) -> "StoredResult | None":
    from skyrank.db.events import Basis, StoredResult, find_event, stored_result
    from skyrank.events.notices import awaited_result

    event_pk = find_event(connection, event)
    result = None if stored_result(connection, event_pk) else awaited_result(connection, event_pk)
    return StoredResult(0, event_pk, None, False, Basis(notice=0), result) if result else None
