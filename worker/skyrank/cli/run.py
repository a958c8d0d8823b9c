"""`run` and `demo`: the daemon, for real and for show."""

import ctypes
import os
import signal
import sys
import threading
from typing import Annotated

import typer

from skyrank.cli.common import ConfigOption, explain, fail, read_settings

commands = typer.Typer()

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


@commands.command()
def demo(
    serve: Annotated[
        bool, typer.Option("--serve", help="Stay up afterwards, with the page.")
    ] = False,
) -> None:
    """Show the whole system at work, with no account, network or set-up."""
    from skyrank.cli.demo import run_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it still cleans up
    run_demo(serve=serve)


@commands.command()
def run(config: ConfigOption = None) -> None:
    """Run the daemon: read alerts, rank them and publish the results."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):  # before the imports, which take a second
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    _keep_memory_small()

    from skyrank.daemon.wiring import Daemon
    from skyrank.db.engine import open_database

    settings = read_settings(config, is_daemon=True)
    status = 0
    try:
        with (
            open_database(settings, needs_primary=True) as engine,
            open_database(settings, needs_primary=True) as urgent_engine,
        ):
            Daemon(engine, urgent_engine, settings).run(stop)
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        fail(message)
        status = 1
    # Threads may still be waiting on a hung server, where Python's own exit can block or crash.
    sys.stderr.flush()
    os._exit(status)


def _keep_memory_small() -> None:
    """Caps the pools that libraries size by the node's cores, whatever a pod's memory."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 4)
        # But what an alert needs is kept, or each one would take 3,000 page faults to get it back.
        mallopt(_M_MMAP_THRESHOLD, 8 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 32 * 2**20)
