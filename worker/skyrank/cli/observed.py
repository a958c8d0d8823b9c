"""`observed` and `closed`: what the telescopes have done, and cannot do."""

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
from skyrank.errors import SkyrankError

commands = typer.Typer()

TelescopeArgument = Annotated[str, typer.Argument(help="As named in the configuration.")]


@commands.command()
def observed(
    event: Annotated[str, typer.Argument(help="The event's id.")],
    telescope: TelescopeArgument,
    fields: Annotated[list[str], typer.Argument(help="Field ids.")],
    used_filter: Annotated[
        str | None, typer.Option("--filter", help="Record one visit in this filter, not the field.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="TIME", help="When that visit began; by default now.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take these entries back.")] = False,
    at: AtOption = None,
    config: ConfigOption = None,
    json: JsonOption = False,
) -> None:
    """Record observed fields, and issue a revision that plans around them."""
    from skyrank.cli.render import percent, say
    from skyrank.events.observations import record_observations

    settings = read_settings(config)
    began = parse_time(time or ("now" if used_filter and not undo else None))
    with stored_data(settings) as engine, engine.begin() as connection:
        result, is_new = record_observations(
            connection,
            settings,
            event,
            telescope,
            fields,
            undo=undo,
            at=parse_time(at),
            filter=used_filter,
            time=began,
        )
    if json:
        typer.echo(result.model_dump_json())
        return
    if part := result.telescopes.get(telescope):
        covered = percent(part.observed_probability or 0)
        say(f"{telescope} has covered {covered} of {event} in {len(part.observed)} field(s).")
        if coming := part.plan if part.schedule is None else part.schedule:
            say(f"Next: {', '.join(target.id for target in coming[:5])}")
    say(f"Issued revision {result.revision}." if is_new else "That was already recorded.")


@commands.command()
def closed(
    telescope: TelescopeArgument,
    time: Annotated[
        str | None, typer.Argument(help="When it opens again, in UTC; `now` opens it.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="The same time.")] = None,
    config: ConfigOption = None,
    json: JsonOption = False,
) -> None:
    """Take a telescope out of the schedules until a time. Its network takes over its sky."""
    from skyrank.cli.render import say
    from skyrank.events.observations import Closure, record_closure

    if (opens := parse_time(time or until)) is None:
        raise SkyrankError(f"Say until when: skyrank closed {telescope} 2030-01-31T22:00Z.")
    settings, closure = read_settings(config), Closure(telescope=telescope, closed_until=opens)
    with stored_data(settings) as engine, engine.connect() as connection:
        results = record_closure(connection, settings, closure)
    if not json:
        say(f"{telescope} is out of the schedules until {opens:%Y-%m-%d %H:%M:%S} UTC.")
    for result in results:
        if json:
            typer.echo(result.model_dump_json())
        else:
            say(f"Issued revision {result.revision} of {result.event_id}.")
