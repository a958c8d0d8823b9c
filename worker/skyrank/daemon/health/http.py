"""/healthz, /readyz and /metrics."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from skyrank.config.settings import Http
from skyrank.errors import ConfigError

Check = Callable[[], list[str]]
"""Returns what is wrong."""


@contextmanager
def serving(settings: Http, health: Check, readiness: Check) -> Iterator[None]:
    """Serves the routes from a thread of their own, if a port is configured."""
    if settings.port is None:
        yield
        return

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._reply(200, generate_latest(), CONTENT_TYPE_LATEST)
            elif check := {"/healthz": health, "/readyz": readiness}.get(path):
                faults = check()
                self._reply(503 if faults else 200, "\n".join([*(faults or ["ok"]), ""]).encode())
            else:
                self._reply(404, b"Try /healthz, /readyz or /metrics\n")

        def _reply(self, status: int, body: bytes, kind: str = "text/plain; charset=utf-8") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any, **__: Any) -> None:
            """Probes come every few seconds."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

        def handle_error(self, *_: Any, **__: Any) -> None:
            """A client that hangs up is not our trouble."""

    try:
        server = Server((settings.host, settings.port), Handler)
    except OSError as error:
        address = f"{settings.host}:{settings.port}"
        raise ConfigError(f"[http]: cannot listen on {address}: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        yield
        server.shutdown()
