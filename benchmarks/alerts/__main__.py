"""`make bench`: skyrank beside the libraries, the paper's method and plain NumPy."""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, text

from benchmarks.alerts import workload
from benchmarks.alerts.cases import cases
from benchmarks.alerts.daemon import DAEMON, Line
from benchmarks.alerts.floor import Floor
from benchmarks.alerts.peers import Libraries, PapersMethod, read_map
from benchmarks.alerts.workload import interleave, with_skyrank
from skyrank.healpix.binary import decode_array
from tests.support.daemon import Deployment
from tests.support.kafka import tansu

ROUNDS = 24
SLOW = {"libraries": 3, "paper's method": 1, "MOCPy's fields": 8}


def footprints_of(connection: Connection) -> dict[str, np.ndarray]:
    """Every side gets the same cells, so that the answers can be compared exactly."""
    query = """
        SELECT field_id, array_send(edges) FROM fields JOIN telescopes ON id = telescope_id
        WHERE name = 'ztf' AND current ORDER BY ordinal
    """
    with connection.begin():
        return {name: decode_array(edges) for name, edges in connection.execute(text(query))}


def check(side: str, theirs: dict, ours: dict) -> None:
    close = partial(np.testing.assert_allclose, err_msg=side)
    for area in ("area_50_deg2", "area_90_deg2"):
        close(theirs["skymap"][area], ours["skymap"][area], rtol=2e-3)
    fields = [m["telescopes"]["ztf"]["fields"] for m in (theirs, ours)]
    close(*([field["probability"] for field in listed] for listed in fields), rtol=1e-6, atol=1e-11)
    catalogs = [m["catalogs"]["galaxies"] for m in (theirs, ours)]
    if side == "libraries":  # crossmatch leaves out the tile that crosses 90%
        close(catalogs[0]["count"], catalogs[1]["count"], rtol=2e-3)
        return
    close(catalogs[0]["count"], catalogs[1]["count"], rtol=0)
    close(*([int(galaxy["name"]) for galaxy in c["galaxies"]] for c in catalogs), rtol=0)


def check_densities(libraries: Libraries, ours: dict) -> None:
    """crossmatch rounds distances down to a grid, so its order cannot be compared; values can."""
    galaxies, match = ours["catalogs"]["galaxies"]["galaxies"], libraries.last_match
    places = [int(galaxy["name"]) for galaxy in galaxies]
    sky, volume = np.array([(g["probdensity"], g["probdensity_vol"]) for g in galaxies]).T
    np.testing.assert_allclose(match.probdensity[places], sky, rtol=1e-9)
    np.testing.assert_allclose(np.median(match.probdensity_vol[places] / volume), 1, rtol=0.1)


def compare_bare(config: dict, with_paper: bool) -> Libraries:
    """Times and checks every side in one process. Returns the libraries, ready for more."""
    with (
        workload.loaded(config) as (engine, settings),
        engine.connect() as connection,
        engine.connect() as peer_connection,
    ):
        footprints, galaxies = footprints_of(connection), workload.seeded_galaxies()
        floor, libraries = Floor(footprints, galaxies), Libraries(footprints, galaxies)
        for number, (name, alert) in enumerate(workload.alerts().items()):
            payloads = list(islice(workload.variations(alert), ROUNDS))
            sides = {
                "skyrank": each(partial(with_skyrank, connection, settings), payloads),
                "NumPy floor": each(floor, payloads),
                "libraries": partial(libraries, payloads[0]),
                "MOCPy's fields": partial(libraries.fields, read_map(payloads[0])),
            }
            if with_paper and number == 1:
                paper = PapersMethod(peer_connection, footprints, galaxies)
                sides["paper's method"] = partial(paper, payloads[0])
            with_skyrank(connection, settings, alert)  # as the daemon warms up before it is ready
            times, answers = interleave(sides, ROUNDS, SLOW)
            ours = [json.loads(message) for message in answers.pop("skyrank")]
            del answers["MOCPy's fields"]
            for side, messages in answers.items():
                check(side, json.loads(messages[0]), ours[0])
            check_densities(libraries, ours[0])
            stages = median_stages(ours)
            print(f"\n{name}: {ours[0]['skymap']['area_90_deg2']:,.0f} deg², the answers agree")
            for side, taken in times.items():
                base = stages["fields"] if side == "MOCPy's fields" else times["skyrank"].median
                print(f"  {side:<16}{taken.median / base:8.2f}x {taken}")
            print_stages(stages)
    return libraries


def each(run: Callable[[bytes], Any], payloads: list[bytes]) -> Callable[[], Any]:
    """A side that takes the next payload every time."""
    return partial(next, map(run, payloads))


def median_stages(messages: list[dict]) -> dict[str, float]:
    timings = [message["timings_ms"] for message in messages]
    return {stage: statistics.median(t.get(stage, 0) for t in timings) for stage in timings[0]}


def print_stages(stages: dict[str, float]) -> None:
    print("    stages:", ", ".join(f"{s} {ms:.1f}" for s, ms in stages.items() if ms >= 0.1))


def time_case(folder: Path, config: dict, libraries: Libraries) -> None:
    """One configuration, in process and from a producer's send to a subscriber's receipt."""
    with (
        tansu() as broker,
        workload.loaded(config) as (engine, settings),
        engine.connect() as connection,
        Deployment(folder, None, broker, **config, **DAEMON) as deployment,
        closing(Line(broker, deployment.input_topic, deployment.settings.output.topic)) as line,
    ):
        daemon = deployment.start().ready()
        for name, alert in workload.alerts().items():
            payloads = list(islice(workload.variations(alert), 2 * ROUNDS))
            with_skyrank(connection, settings, alert)
            sides = {
                "libraries": partial(libraries, payloads[0]),  # again, since the machine drifts
                "in process": each(partial(with_skyrank, connection, settings), payloads[ROUNDS:]),
                "Kafka to Kafka": each(line.round_trip, payloads),
                "rest": partial(time.sleep, 0.1),
            }
            times, answers = interleave(sides, ROUNDS, SLOW)
            del times["rest"]
            print(f"  {name:<10}{'libraries':<37}{(theirs := times.pop('libraries'))}")
            for side, taken in times.items():
                ratio = theirs.median / taken.median
                print(f"  {name:<10}{side:<16}{ratio:6.0f}x the libraries {taken}")
                messages = [json.loads(message) for message in answers[side]]
                assert not any("left out" in text for m in messages for text in m["warnings"])
                print_stages(median_stages(messages))
        print(f"  The daemon peaked at {peak_megabytes(daemon.process.pid):.0f} MB.")
        daemon.stop()


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="bare, weighted, observatory or full; default all")
    parser.add_argument("--paper", action="store_true", help="add its method, which takes minutes")
    arguments = parser.parse_args()
    with workload.workspace() as folder:
        configurations = cases(folder)
        libraries = compare_bare(configurations["bare"], arguments.paper)
        for name in arguments.cases or configurations:
            print(f"\nThe {name} case")
            time_case(folder, configurations[name], libraries)


if __name__ == "__main__":
    main()
