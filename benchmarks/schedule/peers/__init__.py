"""Runs gwemopt and tilepy, each in its own environment, and keeps what they give."""

import hashlib
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.schedule.cases import Case
from tests.support.data import ROOT

FOLDER = ROOT / "build/peers"
# Of circles with the areas of the real fields.
_RADII_DEG = {"ztf": 3.85, "goto": 2.39}


class Answer(NamedTuple):
    case: Case
    """As it is to be judged."""
    schedules: dict[str, Any]
    seconds: float


def peers_on(case: Case) -> dict[str, Answer]:
    """By the name of each peer and setting."""
    has_filters = any("filters" in each["schedule"] for each in case.telescopes.values())
    # Neither pays for a slew, and gwemopt starts a field just before it has risen. The careful
    # runs leave time for any slew, as a change of filter nearly does, and keep a little higher.
    slack = {} if has_filters else {"readout_seconds": 70}
    careful = _changed(case, lambda _, each: each | {"schedule": each["schedule"] | slack})
    main_grid = ["--scheduleType=greedy", "--doUsePrimary"]  # it does not see that fields overlap
    runs = {
        "gwemopt": (case, []),
        "gwemopt, careful": (careful, ["--airmass=2.35"]),
        "gwemopt, main grid": (case, main_grid),
        "gwemopt, both": (careful, [*main_grid, "--airmass=2.35"]),
    }
    answers = {name: Answer(case, **_run("gwemopt", *run)) for name, run in runs.items()}
    if not has_filters:
        with_discs = _changed(case, _as_disc)
        answer = _run("tilepy", with_discs, [])
        answers["tilepy"] = Answer(case, **answer)
        answers["tilepy, on its discs"] = Answer(with_discs, **answer)
        answer = _run("tilepy", _changed(careful, _as_disc), [])
        answers["tilepy, careful"] = Answer(case, **answer)
    return {name: answer for name, answer in answers.items() if answer.seconds}


def _changed(case: Case, change: Callable[[str, dict], dict]) -> Case:
    return case._replace(telescopes={n: change(n, t) for n, t in case.telescopes.items()})


def _as_disc(name: str, telescope: dict) -> dict:
    return {key: telescope[key] for key in ("site", "schedule")} | {"radius_deg": _RADII_DEG[name]}


def _run(program: str, case: Case, options: list[str]) -> dict[str, Any]:
    """Its `schedules`, and the CPU `seconds` that they took after its imports.

    A run takes up to a minute, so its answer stays in build/peers/answers until that is deleted.
    """
    script = Path(__file__).with_name(f"with_{program}.py")
    task = {"start": case.start.isoformat(), "telescopes": case.telescopes, "options": options}
    task_text = json.dumps({"skymap": str(case.skymap), **task})
    digest = hashlib.sha256(script.read_bytes() + task_text.encode()).hexdigest()[:12]
    answer = FOLDER / f"answers/{program}-{digest}.json"
    if not answer.exists():
        answer.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as home, answer.with_suffix(".log").open("w") as log:
            done = subprocess.run(
                [FOLDER / program / "bin/python", script, task_text, answer],
                cwd=home,
                env=os.environ | {"HOME": home, "OPENBLAS_NUM_THREADS": "1"},
                stdout=log,
                stderr=log,
                check=False,
            )
        if done.returncode:  # tilepy's search for moonset can fail
            print(f"{program} crashed, and is left out: see {log.name}")
            return {"schedules": {}, "seconds": 0}
    return json.loads(answer.read_text())
