"""Runs gwemopt and tilepy, each in its own environment, and keeps what they give."""

import hashlib
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.schedule.cases import Case
from tests.support.data import ROOT

FOLDER = ROOT / "build/peers"


def run_peer(program: str, case: Case, options: list[str]) -> dict[str, Any]:
    """Its `schedules`, and the CPU `seconds` that they took after its imports.

    A run takes up to a minute, so its answer stays in build/peers/answers until that is deleted.
    """
    script = Path(__file__).with_name(f"with_{program}.py")
    task = {"start": case.start.isoformat(), "telescopes": case.telescopes, "options": options}
    task_text = json.dumps({"skymap": str(case.skymap), **task})
    digest = hashlib.sha256(task_text.encode()).hexdigest()[:12]
    answer = FOLDER / f"answers/{program}-{digest}.json"
    if not answer.exists():
        answer.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as home, answer.with_suffix(".log").open("w") as log:
            subprocess.run(
                [FOLDER / program / "bin/python", script, task_text, answer],
                cwd=home,
                env=os.environ | {"HOME": home, "OPENBLAS_NUM_THREADS": "1"},
                stdout=log,
                stderr=log,
                check=True,
            )
    return json.loads(answer.read_text())
