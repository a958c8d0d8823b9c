"""The `skyrank` command.

Command modules import only the standard library and Typer at the top, and the rest inside each
command, so that `--help` is instant.
"""

import io
import sys

import typer

from skyrank.cli import (
    add,
    broker,
    export,
    load,
    locate,
    observed,
    operate,
    rank,
    run,
    sample,
    serve,
    show,
    slack,
)
from skyrank.cli.common import accept_config, explain, fail

app = typer.Typer(
    help="Ranks telescope fields and galaxies for gravitational-wave and gamma-ray alerts.",
    callback=accept_config,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in (
    run,
    load,
    rank,
    add,
    sample,
    broker,
    show,
    export,
    locate,
    observed,
    operate,
    serve,
):
    app.add_typer(module.commands)
app.add_typer(slack.commands, name="slack")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every locale has "²", or a galaxy's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        fail(message)
        sys.exit(1)
