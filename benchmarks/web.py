"""How quickly `skyrank serve` answers with many stored events, alone and in a crowd."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice, zip_longest

import httpx
import numpy as np
from sqlalchemy import Engine, text

from benchmarks.alerts import workload
from skyrank.config import Settings
from tests.support.alerts import random_sky
from tests.support.pipeline import Pipeline

_GOAL_MS, _CLIENTS, _CONNECTIONS = 100, 50, 4
_ROUNDS, _FEW = 30, 5
_COPIES = """
    INSERT INTO events (event_id, is_test, source, event_time, revision, updated_at)
    SELECT 'B' || n, false, 'lvk', time, 3, time
    FROM generate_series(1, :events) AS n,
         LATERAL (SELECT now() - n * interval '1 day' * :days / :events AS time) AS spread;

    WITH originals AS (
        SELECT results.*, event_id, row_number() OVER () - 1 AS number, count(*) OVER () AS count
        FROM results JOIN events
            ON events.id = event_pk AND events.revision = results.revision
    )
    INSERT INTO results (event_pk, revision, status, announced, basis, skymap_id, region, message)
    SELECT copy.id, n, status, announced, basis, skymap_id, region, regexp_replace(
        replace(message, originals.event_id, copy.event_id), '"revision":\\d+', '"revision":' || n
    )
    FROM events AS copy JOIN originals ON copy.id % count = number, generate_series(1, 3) AS n
    WHERE copy.event_id LIKE 'B%';

    DELETE FROM events WHERE event_id NOT LIKE 'B%';
    ANALYZE events, results
"""
_HELD = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'skyrank-web'"


def fill(engine: Engine, settings: Settings, events: int, days: float) -> None:
    """Ranks a small and a usual map at four places each, and copies those results."""
    flow = Pipeline(engine, settings)
    flow.query("DELETE FROM events")
    for alert in list(workload.alerts().values())[:2]:
        flow.feed(*islice(workload.variations(alert), 4))
    flow.ranker.close()
    with engine.begin() as connection:
        connection.execute(text("SET LOCAL statement_timeout = 0"))
        connection.execute(text(_COPIES), {"events": events, "days": days})


@contextmanager
def server(config: dict) -> Iterator[httpx.Client]:
    environment = os.environ | {
        "SKYRANK_DATA_DIR": config["data_dir"],
        "SKYRANK_TELESCOPES": json.dumps(config["telescopes"]),
        "SKYRANK_WEB__PORT": "0",
    }
    command = [sys.executable, "-m", "skyrank", "serve"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stderr.readline().split()[-1]
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                yield client
        finally:
            process.terminate()


def median_ms(client: httpx.Client, paths: list[str]) -> float:
    seconds = []
    for path in paths:
        start = time.perf_counter()
        client.get(path).raise_for_status()
        seconds.append(time.perf_counter() - start)
    return 1000 * statistics.median(seconds)


def requests(client: httpx.Client, events: int) -> dict[str, list[str]]:
    """Paths by what they try. A first visit is to events that no cache has seen."""
    numbers = [1 + n * events // _ROUNDS for n in range(_ROUNDS)]
    anywhere = zip(*random_sky(np.random.default_rng(0), _ROUNDS), strict=True)
    newest = client.get("/api/events/B1").json()
    peak = "/api/locate?ra={ra}&dec={dec}".format(**newest["skymap"]["peak"])
    return {
        "An event's page, first visit": [f"/events/B{n}" for n in numbers],
        "An event's page, again": ["/events/B1"] * _ROUNDS,
        "The front page": ["/"] * _ROUNDS,
        "/api/events": ["/api/events"] * _ROUNDS,
        "/api/events/ID": [f"/api/events/B{n}" for n in numbers],
        "/api/locate, anywhere": [f"/api/locate?ra={ra}&dec={dec}" for ra, dec in anywhere],
        f"/api/locate, {len(client.get(peak).json()['matches'])} matches": [peak] * _FEW,
    }


def walk_ms(client: httpx.Client) -> float:
    """The median time for a page of the list, from the first to the last."""
    seconds, before = [], ""
    while before is not None:
        start = time.perf_counter()
        before = client.get("/api/events", params={"before": before}).json()["next"]
        seconds.append(time.perf_counter() - start)
    return 1000 * statistics.median(seconds)


def crowd(client: httpx.Client, engine: Engine, paths: list[str]) -> bool:
    start, most = time.perf_counter(), 0
    with ThreadPoolExecutor(_CLIENTS) as visitors:
        answers = [visitors.submit(client.get, path) for path in paths]
        while not all(answer.done() for answer in answers):
            with engine.connect() as connection:
                most = max(most, connection.scalar(text(_HELD)))
            time.sleep(0.1)
    errors = sum(not answer.result().is_success for answer in answers)
    rate = len(paths) / (time.perf_counter() - start)
    print(f"{_CLIENTS} clients: {rate:.0f} answers a second, {errors} errors, {most} connections")
    return not errors and most <= _CONNECTIONS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1000)
    parser.add_argument("--days", type=float, default=365, help="over which they are spread")
    options = parser.parse_args()
    with workload.workspace() as folder:
        scheduled = {"site": workload.PALOMAR, "schedule": {"exposure_seconds": 300}}
        config = {
            "data_dir": str(folder / "web"),
            "telescopes": {"ztf": workload.telescope(folder) | scheduled},
            "catalogs": {"galaxies": workload.catalog(folder, 200_000)},
        }
        with workload.loaded(config) as (engine, settings):
            fill(engine, settings, options.events, options.days)
            with server(config) as client:
                tried = requests(client, options.events)
                floor = median_ms(client, ["/healthz"] * _ROUNDS)
                medians = {name: median_ms(client, paths) for name, paths in tried.items()}
                medians["/api/events, each page's first visit"] = walk_ms(client)
                for name, milliseconds in medians.items():
                    print(f"{name:40}{milliseconds:6.1f} ms {milliseconds / floor:5.0f} × /healthz")
                mixed = [path for paths in zip_longest(*tried.values()) for path in paths if path]
                is_met = crowd(client, engine, mixed) and max(medians.values()) < _GOAL_MS
    sys.exit(None if is_met else "A goal was missed.")


if __name__ == "__main__":
    main()
