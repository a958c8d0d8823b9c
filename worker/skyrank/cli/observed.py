"""`observed`: pointings that are done."""

from typing import Annotated

import typer

from skyrank.cli.common import (
    AtOption,
    ConfigOption,
    JsonOption,
    parse_time,
    read_settings,
    stored_data,
)

commands = typer.Typer()


@commands.command()
def observed(
    event: Annotated[str, typer.Argument(help="The event's id.")],
    telescope: Annotated[str, typer.Argument(help="As named in the configuration.")],
    fields: Annotated[list[str], typer.Argument(help="Field ids.")],
    undo: Annotated[bool, typer.Option("--undo", help="Take these entries back.")] = False,
    at: AtOption = None,
    config: ConfigOption = None,
    json: JsonOption = False,
) -> None:
    """Record observed fields, and issue a revision that plans around them."""
    from skyrank.cli.render import percent, say
    from skyrank.events.observations import record_observations

    settings = read_settings(config)
    with stored_data(settings) as engine, engine.begin() as connection:
        result, is_new = record_observations(
            connection, settings, event, telescope, fields, undo=undo, at=parse_time(at)
        )
    if json:
        typer.echo(result.model_dump_json())
        return
    if part := result.telescopes.get(telescope):
        covered = percent(part.observed_probability or 0)
        say(f"{telescope} has covered {covered} of {event} in {len(part.observed)} field(s).")
        if part.plan:
            say(f"Next: {', '.join(pointing.id for pointing in part.plan[:5])}")
    say(f"Issued revision {result.revision}." if is_new else "That was already recorded.")
