"""`replay` and `watch`: the two ends of a running daemon."""

from pathlib import Path
from typing import Annotated

import typer

from skyrank.cli.common import ConfigOption, JsonOption, TopOption, note, one_of_many, read_settings
from skyrank.errors import BadInputError, ConfigError

commands = typer.Typer()


@commands.command()
def replay(
    files: Annotated[list[Path], typer.Argument(help="Notice files, in the order to send them.")],
    config: ConfigOption = None,
    topic: Annotated[str | None, typer.Option(help="Send every file to this topic.")] = None,
) -> None:
    """Send notice files to the input broker, each on its own topic. Never to GCN."""
    from skyrank.cli.render import say
    from skyrank.daemon.intake.replay import Replayer, topic_of
    from skyrank.notices.missions import subscribed_topics

    settings = read_settings(config)
    replayer, subscribed = Replayer(settings), subscribed_topics(settings.gcn)
    failed: list[object] = []
    for file in files:
        with one_of_many(file, failed):
            payload = file.read_bytes()
            try:
                target = topic or topic_of(payload, settings)
            except BadInputError as error:  # sent all the same, to rehearse a bad message
                target = subscribed[0]
                note(f"{file}: {error} The daemon will reject it.")
            replayer.send(target, payload)
            say(f"{file} -> {target}")
            if target not in subscribed:
                note(f"{target} is not in gcn.topics, so the daemon will not read it.")
    if failed:
        raise typer.Exit(1)


@commands.command()
def watch(
    config: ConfigOption = None,
    json: JsonOption = False,
    test: Annotated[bool, typer.Option("--test", help="Include mock and test events.")] = False,
    from_beginning: Annotated[
        bool, typer.Option("--from-beginning", help="Start with what the topic already holds.")
    ] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after so many results.")] = None,
    top: TopOption = 5,
) -> None:
    """Print results as they are published. Repeats are dropped."""
    from contextlib import closing, suppress

    from skyrank.cli.render import print_result
    from skyrank.message import Result
    from skyrank.outputs.subscriber import Subscriber

    output = read_settings(config).output
    if not output.kafka:
        raise ConfigError('There is nothing to watch: set "bootstrap.servers" in [output.kafka].')
    topics = [output.topic, output.test_topic] if test else [output.topic]
    seen: set[str] = set()
    subscriber = Subscriber(output.kafka, topics, from_beginning=from_beginning)
    note(f"Watching {' and '.join(topics)}. Ctrl-C stops.")
    with closing(subscriber), suppress(KeyboardInterrupt):
        while len(seen) != count:
            if (value := subscriber.poll(0.2)) is None:
                continue
            try:
                result = Result.model_validate_json(value)
            except ValueError:
                note("Skipped a message that is not a skyrank result.")
                continue
            if result.result_id not in seen:
                seen.add(result.result_id)
                typer.echo(result.model_dump_json()) if json else print_result(result, top)
