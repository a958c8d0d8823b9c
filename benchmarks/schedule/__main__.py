"""`make bench-schedule`. With `coverage` or `speed` as its argument, it runs only that part."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from benchmarks.alerts import workload
from benchmarks.schedule.cases import MAPS, SETUPS, ZTF, Case, Telescopes, case
from benchmarks.schedule.judge import Verdict, judge
from benchmarks.schedule.peers import Answer, peers_on
from skyrank.config import Settings
from skyrank.daemon.samples import lvk_alert

ROUNDS = 20
SHORT_EXPOSURES = {"exposure_seconds": 30, "min_added_probability": 0}


def alert_of(given: Case) -> bytes:
    """Dated so that its schedule starts when the peers' do."""
    return lvk_alert("S1a", "UPDATE", given.skymap.read_bytes(), time=given.start)


def settings_for(folder: Path, telescopes: Telescopes) -> Settings:
    networks = {"both": {"telescopes": list(telescopes)}} if len(telescopes) > 1 else {}
    config = workload.configuration(folder, telescopes=telescopes, networks=networks)
    return Settings.model_validate(config)


def bare(folder: Path) -> Settings:
    return Settings.model_validate(workload.configuration(folder))


def timed(connection: Connection, payload: bytes, sides: dict[str, Settings]) -> tuple[dict, dict]:
    """Each side's times, after one run to warm up, and its message."""
    runs = {n: partial(workload.with_skyrank, connection, s, payload) for n, s in sides.items()}
    messages = {name: run() for name, run in runs.items()}
    return workload.interleave(runs, ROUNDS)[0], messages


def compare_coverage(connection: Connection, folder: Path, map_name: str, setup: str) -> None:
    given = case(map_name, setup)
    sides = {"skyrank": settings_for(folder, given.telescopes)}
    times, messages = timed(connection, alert_of(given), sides)
    message = json.loads(messages["skyrank"])
    schedules = {name: part["schedule"] for name, part in message["telescopes"].items()}
    answers = {"skyrank": Answer(given, schedules, times["skyrank"].median / 1000)}
    answers |= peers_on(given)
    verdicts = {name: judge(answer.case, answer.schedules) for name, answer in answers.items()}

    ours = verdicts["skyrank"].covered
    print(f"\n{map_name}: {setup}. skyrank claims {100 * claimed(message):.1f}%.")
    print(f"{'':22}covered  as written  to its half  to our half  seconds  exposures")
    for name, verdict in verdicts.items():
        print(
            f"{name:22}{verdict.covered:7.1%}{verdict.as_written:12.1%}"
            f"{verdict.hours_to(verdict.covered / 2):11.2f} h{verdict.hours_to(ours / 2):11.2f} h"
            f"{answers[name].seconds:9.2f}  {exposures(verdict)}",
            flush=True,
        )


def claimed(message: dict[str, Any]) -> float:
    parts = message["telescopes"].values()
    return sum(exposure["added_probability"] for part in parts for exposure in part["schedule"])


def exposures(verdict: Verdict) -> str:
    dropped = ", ".join(f"{count} {limit}" for limit, count in verdict.broken.items())
    return f"{verdict.exposures}, broken: {dropped or 'none'}"


def compare_speed(connection: Connection, folder: Path, map_name: str) -> None:
    setups = ("ZTF, one pass", "ZTF and GOTO")
    sides = {"bare": bare(folder)} | {s: settings_for(folder, SETUPS[s]) for s in setups}
    times, _ = timed(connection, alert_of(case(map_name, setups[0])), sides)
    print(f"\n{map_name}\n{'bare alert':16}{times['bare']}")
    for setup in setups:
        added = times[setup].median - times["bare"].median
        peer = 1000 * min(answer.seconds for answer in peers_on(case(map_name, setup)).values())
        print(
            f"{setup:16}{times[setup]} adds {added / times['bare'].median:.2f} bare alerts. "
            f"The quickest peer takes {peer / max(added, 1):,.0f} times what it adds, and "
            f"{peer / times[setup].median:,.0f} times the whole alert."
        )


def time_a_full_night(connection: Connection, folder: Path) -> None:
    name, payload = list(workload.alerts().items())[-1]
    ztf = ZTF | {"schedule": ZTF["schedule"] | SHORT_EXPOSURES | {"hours": 24}}
    sides = {"bare": bare(folder), "night": settings_for(folder, {"ztf": ztf})}
    times, messages = timed(connection, payload, sides)
    message = json.loads(messages["night"])
    print(f"\n{name}, which covers most of the sky\n{'bare alert':16}{times['bare']}")
    print(
        f"{'30 s exposures':16}{times['night']} is "
        f"{times['night'].median / times['bare'].median:.2f} bare alerts: "
        f"{len(message['telescopes']['ztf']['schedule'])} exposures in "
        f"{len(messages['night'].encode()):,} bytes. Warnings: {message['warnings'] or 'none'}"
    )


def main(parts: list[str]) -> None:
    if not workload.IS_REAL:
        sys.exit("This needs the real maps and fields: set SKYRANK_TEST_DATA.")
    with workload.workspace() as folder:
        config = workload.configuration(folder, telescopes=SETUPS["ZTF and GOTO"])
        with workload.loaded(config) as (engine, _), engine.connect() as connection:
            if "coverage" in parts:
                print("Covered: less the exposures that break a limit. Peers' seconds are CPU time")
                print("after imports. skyrank's are the whole alert, with 2 million galaxies.")
                for map_name in MAPS:
                    for setup in SETUPS:
                        compare_coverage(connection, folder, map_name, setup)
            if "speed" in parts:
                for map_name in MAPS:
                    compare_speed(connection, folder, map_name)
                time_a_full_night(connection, folder)


if __name__ == "__main__":
    main(sys.argv[1:] or ["coverage", "speed"])
