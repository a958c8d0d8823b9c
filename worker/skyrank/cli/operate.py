"""`status`, `drill`, `retry` and `rebuild`: looking after a deployment."""

from typing import Annotated

import typer

from skyrank.cli.common import (
    ConfigOption,
    JsonOption,
    TopOption,
    fail,
    read_settings,
    stored_data,
)

commands = typer.Typer()


@commands.command()
def status(config: ConfigOption = None, json: JsonOption = False) -> None:
    """Show the replicas, backlog and latency."""
    from pydantic_core import to_json

    from skyrank.cli.status import print_status
    from skyrank.daemon.health.status import read_activity, read_status

    with stored_data(read_settings(config)) as engine, engine.connect() as connection:
        state, activity = read_status(connection), read_activity(connection)
    ready = any(replica.ready for replica in state.alive)
    if json:
        typer.echo(to_json({"ready": ready, **dict(state), **dict(activity)}))
    else:
        print_status(state, activity)


@commands.command()
def drill(
    files: Annotated[list[str], typer.Argument(help="Notices: paths or URLs.")],
    config: ConfigOption = None,
    json: JsonOption = False,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for each result.")] = 30,
    top: TopOption = 5,
) -> None:
    """Pass notices through the running daemon as a separate test event."""
    from skyrank.cli.common import note, one_of_many
    from skyrank.cli.render import print_result
    from skyrank.events.arrivals.drill import Drill
    from skyrank.events.files import read_source

    settings = read_settings(config)
    failed: list[object] = []
    with stored_data(settings) as engine:
        rehearsal = Drill(engine, settings)
        for file in files:
            with one_of_many(file, failed):
                outcome = rehearsal.run(read_source(file, settings), wait)
                if isinstance(outcome, str):
                    note(f"{file}: {outcome}")
                elif json:
                    typer.echo(outcome.model_dump_json())
                else:
                    print_result(outcome, top)
    if failed:
        raise typer.Exit(1)


@commands.command()
def retry(
    ids: Annotated[
        list[int] | None, typer.Argument(help="Rejected messages, by number; by default all.")
    ] = None,
    only_list: Annotated[bool, typer.Option("--list", help="List them; change nothing.")] = False,
    config: ConfigOption = None,
) -> None:
    """Have the daemon try rejected messages again, after a fix."""
    from skyrank.cli.render import print_table, say
    from skyrank.events.arrivals.inbox import rejected_notices, requeue

    settings = read_settings(config)
    with stored_data(settings) as engine, engine.begin() as connection:
        rows = [row for row in rejected_notices(connection) if not ids or row.id in ids]
        if unknown := sorted(set(ids or ()) - {row.id for row in rows}):
            fail(f"No rejected message has the number {unknown[0]}. See `skyrank retry --list`.")
            raise typer.Exit(1)
        for row in rows if not only_list else ():
            requeue(connection, row.id, settings.gcn)
    if rows:
        print_table(
            ["Number", "Received (UTC)", "Topic", "Offset", "Reason"],
            ([r.id, f"{r.received_at:%Y-%m-%d %H:%M}", r.topic, r.offset, r.reason] for r in rows),
        )
    say(f"{len(rows)} rejected message(s){'' if only_list else ' queued for the daemon'}.")


@commands.command()
def rebuild(
    event: Annotated[str, typer.Argument(help="The event's id.")], config: ConfigOption = None
) -> None:
    """Restore an event's pruned map tiles, for use in SQL."""
    from skyrank.cli.render import say
    from skyrank.events.rebuild import rebuild_tiles

    settings = read_settings(config)
    with stored_data(settings) as engine, engine.begin() as connection:
        count = rebuild_tiles(connection, settings, event)
    say(f"Rebuilt the tiles of {count} revision(s).")
