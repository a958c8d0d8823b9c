"""Listens on the configured address, and runs the application there."""

import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import uvicorn

from skyrank.config import Settings
from skyrank.config.web import Web
from skyrank.db.engine import open_database
from skyrank.db.schema import migrate
from skyrank.errors import ConfigError
from skyrank.web.access import is_loopback
from skyrank.web.app import create_app
from skyrank.web.site import Site

_GRACE_SECONDS = 5  # for answers under way when it is stopped


@contextmanager
def serving(settings: Settings) -> Iterator[str]:
    """Serves from a thread until the block ends. Gives the address to open."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.web))
        engine = stack.enter_context(open_database(settings, read_only=True))
        if not settings.database_url:  # every command keeps the embedded database up to date
            with open_database(settings) as writer:
                migrate(writer)
        site = stack.enter_context(closing(Site(engine, settings)))
        options = uvicorn.Config(
            create_app(site),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        server = uvicorn.Server(options)
        thread = threading.Thread(target=server.run, args=[[listener]], name="web")
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        thread.start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{port}"
        finally:
            server.should_exit = True
            thread.join()


def _listen(web: Web) -> socket.socket:
    if not (is_loopback(web.host) or web.token or web.public):
        raise ConfigError(
            f'web.host "{web.host}" can be reached from other machines: '
            "set web.token, or web.public = true to serve anyone."
        )
    family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
    try:
        listener = socket.create_server((web.host, web.port), family=family)
    except OSError as error:
        raise ConfigError(
            f"[web]: cannot listen on {web.host}:{web.port}: {error.strerror}"
        ) from None
    # Connections inherit it. Otherwise a short answer waits 40 ms for its head's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
