"""What the demo runs on. Each piece is on loopback, and goes away when its block ends."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any

import numpy as np
from confluent_kafka import Producer

from skyrank.errors import SkyrankError
from skyrank.outputs.kafka import new_client

GALAXIES = 100_000
_MEAN_DENSITY = 0.0025  # galaxies per Mpc³, of which the catalogue has about two thirds


@contextmanager
def loopback_broker() -> Iterator[str]:
    """librdkafka's own small cluster, which lives as long as the client that made it."""
    owner = new_client(Producer, {"test.mock.num.brokers": 1}, "demo")
    (broker,) = owner.list_topics(timeout=10).brokers.values()
    yield f"{broker.host}:{broker.port}"
    del owner


class MapServer(HTTPServer):
    """Stands in for HEASARC: 404 until it is given a map."""

    content: bytes | None = None


class _MapHandler(BaseHTTPRequestHandler):
    server: MapServer

    def do_GET(self) -> None:
        content = self.server.content
        self.send_response(200 if content else 404)
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_: Any, **__: Any) -> None:
        """The demo does its own telling."""


@contextmanager
def map_server() -> Iterator[MapServer]:
    with MapServer(("127.0.0.1", 0), _MapHandler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


def write_configuration(folder: Path, broker: str, maps: MapServer) -> Path:
    random = np.random.default_rng(170817)
    ra = random.uniform(0, 360, GALAXIES)
    dec = np.degrees(np.arcsin(random.uniform(-1, 1, GALAXIES)))
    distance = 250 * random.uniform(0, 1, GALAXIES) ** (1 / 3)
    np.savetxt(
        folder / "galaxies.csv",
        np.column_stack([np.arange(GALAXIES), ra, dec, distance]),
        fmt="SIM%06d,%.5f,%.5f,%.2f",
        header="name,ra,dec,distance_mpc",
        comments="",
    )
    path = folder / "skyrank.toml"
    path.write_text(f"""
        data_dir = "data"
        log.format = "json"
        gcn.kafka = {{ "bootstrap.servers" = "{broker}", "fetch.wait.max.ms" = 10 }}
        output.kafka = {{ "bootstrap.servers" = "{broker}", "fetch.wait.max.ms" = 10 }}
        download.mirrors."https://heasarc.gsfc.nasa.gov" = "http://127.0.0.1:{maps.server_port}"
        download.first_retry_seconds = 0.2
        download.max_retry_seconds = 0.2
        catalogs.simulated.source = "galaxies.csv"
        catalogs.simulated.mean_density = {_MEAN_DENSITY}
        networks.north.telescopes = ["wide", "island"]
        web.port = 0

        [telescopes.wide]
        size_deg = [7, 7]
        site = {{ latitude = 33.357, longitude = -116.860, height = 1712 }}
        schedule = {{ exposure_seconds = 300, filters = ["g", "r"], max_minutes = 120 }}

        [telescopes.island]
        size_deg = [4, 4]
        site = {{ latitude = 28.713, longitude = -17.906 }}
        schedule = {{ exposure_seconds = 180, max_minutes = 120 }}

        [telescopes.narrow]
        size_deg = [0.17, 0.17]
        catalog = "simulated"
        site = {{ latitude = 19.826, longitude = -155.472, height = 4200 }}
        schedule = {{ exposure_seconds = 120, max_minutes = 180 }}
    """)
    return path


@contextmanager
def running_daemon(config: Path) -> Iterator[None]:
    """`skyrank run` in a process of its own, from when it says that it is ready."""
    # The user's own credentials, database and proxy must not leak into the demo.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("SKYRANK_") and not name.upper().endswith("_PROXY")
    }
    environment["SKYRANK_SECRETS_DIR"] = str(config.parent / "no-secrets")
    command = [sys.executable, "-m", "skyrank", "run", "--config", str(config)]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            _wait_until_ready(daemon)
            yield
        finally:
            daemon.terminate()
            daemon.communicate()


def _wait_until_ready(daemon: "subprocess.Popen[str]") -> None:
    assert daemon.stderr
    line = ""
    for line in daemon.stderr:
        entry = json.loads(line) if line.startswith("{") else {}
        if entry.get("event") == "ready":
            return
        if entry.get("level") == "error":
            break
    raise SkyrankError(f"The daemon did not start: {line.strip()}")
