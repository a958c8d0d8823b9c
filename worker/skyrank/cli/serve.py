"""`serve`: the pages and the JSON API."""

import signal
import threading
from contextlib import suppress

import typer

from skyrank.cli.common import ConfigOption, note, read_settings

commands = typer.Typer()


@commands.command()
def serve(config: ConfigOption = None) -> None:
    """Serve the stored events, read-only, as web pages and a JSON API."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from skyrank.web import serving

        with serving(read_settings(config, is_daemon=True)) as address:
            note(f"Serving {address}")
            threading.Event().wait()
