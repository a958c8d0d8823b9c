"""`show`: stored events and their revisions."""

from pathlib import Path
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
    event: Annotated[str | None, typer.Argument(help="An event's id.")] = None,
    revision: RevisionOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the event: .png, .pdf or .svg.")
    ] = None,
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
    from skyrank.outputs.plot import format_of, planned_footprints, save

    if event is None and (plot or revision):
        raise SkyrankError("--plot and --revision need an event: skyrank show EVENT.")
    if plot:
        format_of(plot)
    settings = read_settings(config)
    with stored_data(settings) as engine, engine.connect() as connection:
        if event is None:
            _list_events(connection, limit, limit if tests else min(limit, _TESTS_LISTED), json)
            return
        require = history.require_ranked if plot else history.require_result
        stored = require(connection, event, revision)
        if json:
            typer.echo(history.published_text(connection, stored))
        else:
            print_result(stored.result, top)
            _print_revisions(
                [each.result for each in history.revisions(connection, stored.event_pk)]
            )
        if plot:
            footprints = planned_footprints(connection, stored.result)
            save(plot, stored.result, skymap_of(connection, stored, settings), footprints)
            note(f"Wrote {plot}.")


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
        return None, "no position yet", None, None
    if result.skymap is None:
        return result.revision, "RETRACTED", None, None
    area, distance = result.skymap.area_90_deg2, result.skymap.distance_mpc
    return result.revision, result.notice.type, figure(area), distance and figure(distance.mean)
