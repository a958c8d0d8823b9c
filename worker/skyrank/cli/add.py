"""`add`: a notice, map or position as a stored event, with no daemon or broker."""

from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import (
    ConfigOption,
    JsonOption,
    TopOption,
    note,
    one_of_many,
    parse_time,
    read_settings,
)
from skyrank.cli.load import ready_to_rank
from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from skyrank.events.arrivals.handling import Handled

commands = typer.Typer()


@commands.command()
def add(
    sources: Annotated[
        list[str] | None, typer.Argument(help="Notices or FITS maps: paths or URLs.")
    ] = None,
    position: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="RA DEC RADIUS", help="A circle that holds 90%, in degrees."),
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="ID", help="A map's event; by default the file's name.")
    ] = None,
    time: Annotated[
        str | None, typer.Option("--time", metavar="TIME", help="A map's or position's UTC time.")
    ] = None,
    retract: Annotated[
        bool, typer.Option("--retract", help="Withdraw an event that `add` made.")
    ] = False,
    publish: Annotated[
        bool, typer.Option("--publish", help="Have the daemon send it to Kafka and Slack.")
    ] = False,
    top: TopOption = 10,
    json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Store notices, maps or a position as events. Nothing is sent without --publish."""
    from skyrank.db.replicas import read_replicas
    from skyrank.events.arrivals.adding import Adder
    from skyrank.events.files import read_source

    names = sources or ([event] if event and (retract or position) else [])
    if not names or (position and (sources or retract)) or (retract and event and sources):
        raise SkyrankError(
            "Give files, or --position with --event, or --retract with an event's id."
        )
    settings, dated = read_settings(config), parse_time(time)
    failed: list[object] = []
    with ready_to_rank(settings, stores=True) as engine, engine.connect() as connection:
        adder = Adder(connection, settings, publish, event, dated)
        for name in names:
            with one_of_many(name, failed):
                content = b"" if retract or position else read_source(name, settings)
                with connection.begin():
                    if retract:
                        outcomes = adder.retraction(name)
                    else:
                        outcomes = (
                            adder.position(*position) if position else adder.file(name, content)
                        )
                _tell(name, outcomes, top, json)
        if publish and not any(replica.is_alive for replica in read_replicas(connection)):
            note("No daemon is running. What was stored goes out when `skyrank run` starts.")
    if failed:
        raise typer.Exit(1)


def _tell(name: str, outcomes: list["Handled"], top: int, json: bool) -> None:
    from skyrank.cli.render import print_result

    if not outcomes:
        note(f"{name}: it was added before.")
    for handled in outcomes:
        if (result := handled.result) is None:
            note(f"{name}: no new revision. {handled.reason}")
        elif json:
            typer.echo(result.model_dump_json())
        else:
            print_result(result, top)
            note(f"Stored as {result.event_id}, revision {result.revision}.")
