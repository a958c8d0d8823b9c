"""`show`: stored events and their revisions."""

from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import (
    ConfigOption,
    JsonOption,
    TopOption,
    note,
    read_settings,
    stored_data,
)
from skyrank.cli.rank import event_or_file
from skyrank.cli.render_pictures import NightOption, Pictures, PlotOption
from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from skyrank.message import Result

commands = typer.Typer()

RevisionOption = Annotated[
    int | None, typer.Option(min=1, help="An earlier revision; by default the latest.")
]
_TESTS_LISTED = 3


@commands.command()
def show(
    event: Annotated[
        str | None, typer.Argument(help="An event's id, or a notice or map file.")
    ] = None,
    revision: RevisionOption = None,
    plot: PlotOption = None,
    plot_night: NightOption = None,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="Events to list.")] = 20,
    tests: Annotated[
        bool, typer.Option("--tests", help=f"List as many test events, not {_TESTS_LISTED}.")
    ] = False,
    top: TopOption = 10,
    json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """List recent events, or show one with its revisions."""
    from skyrank.cli.render import print_result
    from skyrank.db import history
    from skyrank.events.maps import skymap_of

    pictures = Pictures(plot, plot_night)
    if event is None and (pictures or revision):
        raise SkyrankError("Pictures and --revision need an event: skyrank show EVENT.")
    settings = read_settings(config)
    if event is None:
        with stored_data(settings) as engine, engine.connect() as connection:
            _list_events(connection, limit, limit if tests else min(limit, _TESTS_LISTED), json)
        return
    with event_or_file(settings, event, revision, ranked=bool(pictures)) as (connection, stored):
        if not stored.result.revision:
            if json:
                raise SkyrankError(f"{event} has no result yet: a map is awaited.")
            print_result(stored.result)
        elif json:
            typer.echo(history.published_text(connection, stored))
        else:
            print_result(stored.result, top)
            _print_revisions(
                [each.result for each in history.revisions(connection, stored.event_pk)]
            )
        if pictures:
            skymap = skymap_of(connection, stored, settings)
            pictures.write(connection, settings, stored.result, skymap)


def _list_events(connection: "Connection", real: int, tests: int, json: bool) -> None:
    from skyrank.cli.render import print_table
    from skyrank.db.history import recent_events

    events = recent_events(connection, real=real, tests=tests)
    if not events:
        note("No event is stored yet. `skyrank run` stores them as notices arrive.")
    elif json:
        for message in filter(None, (event.message for event in events)):
            typer.echo(message)
    else:
        rows = (
            [
                event.event_id + " (test)" * event.is_test,
                event.event_time and f"{event.event_time:%Y-%m-%d %H:%M}",
                *_summary(event.result),
            ]
            for event in events
        )
        print_table(["Event", "Time (UTC)", *_SUMMARY], rows)


def _print_revisions(results: list["Result"]) -> None:
    from skyrank.cli.render import print_table, say

    say("Revisions", "bold")
    rows = (
        [*_summary(result), result.skymap and result.skymap.origin, f"{result.ranked_at:%F %T}"]
        for result in results
    )
    print_table([*_SUMMARY, "Map", "Ranked (UTC)"], rows)


_SUMMARY = ("Rev", "Notice", "90% deg²", "Mpc")


def _summary(result: "Result | None") -> tuple[object, ...]:
    from skyrank.cli.render import figure

    if result is None:
        return None, "a map is awaited", None, None
    if result.skymap is None:
        return result.revision, "RETRACTED", None, None
    area, distance = result.skymap.area_90_deg2, result.skymap.distance_mpc
    return result.revision, result.notice.type, figure(area), distance and figure(distance.mean)
