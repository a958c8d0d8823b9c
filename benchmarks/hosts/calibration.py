"""How often galaxies with a given host probability are the host, in made-up surveys.

python -m benchmarks.hosts.calibration [EVENTS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from skyrank.config import Settings
from skyrank.skymaps.fits import read_skymap
from tests.support.data import DATA
from tests.support.survey import REAL_MAPS, Survey, tally, trials

PLOT = Path("build/host-calibration.png")
SURVEYS = {
    "Even": {},
    "Clustered": {"clustered": True},
    "Clustered, with distance errors": {"clustered": True, "errors": 65},
}
EDGES = {
    "Each galaxy": [0.003, 0.01, 0.03, 0.07, 0.14, 0.3, 0.6, 1],
    "The whole catalogue": [0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 1],
}


def compare_with_bayes(survey: Survey, rank) -> None:
    for name in REAL_MAPS if DATA.is_dir() else []:
        skymap = read_skymap((DATA / "skymaps" / name).read_bytes(), Settings().limits)
        result, exact = rank(skymap), survey.exact_probabilities(skymap)
        ratio = result.galaxies[0].host_probability / exact[int(result.galaxies[0].name)]
        print(
            f"  {name}: the catalogue has {result.host_probability:.3f} against an exact "
            f"{exact.sum():.3f}, and each galaxy {ratio:.3f} times its own"
        )


def main(events: int) -> None:
    figure = Figure(figsize=(8.4, 4), layout="constrained")
    panels = dict(zip(EDGES, figure.subplots(1, 2), strict=True))
    for (label, options), marker in zip(SURVEYS.items(), "os^", strict=True):
        survey = Survey(**options)
        print(f"{label}: {survey.is_listed.sum():,} galaxies, {events:,} events")
        with tempfile.TemporaryDirectory() as folder, survey.loaded(None, Path(folder)) as rank:
            if not options:
                compare_with_bayes(survey, rank)
            outcomes = trials(survey, rank, events)
        for (title, edges), each in zip(EDGES.items(), outcomes, strict=True):
            count, expected, found, error = tally(each, edges)
            print(f"  {title}: hosts found (expected)")
            for low, *row in zip(edges, found, expected, error, strict=False):
                print("    from {:.1%}: {:.0f} ({:.0f} ± {:.0f})".format(low, *row))
            stated, share, spread = np.array([expected, found, error]) / np.maximum(count, 1)
            panels[title].errorbar(stated, share, spread, fmt=marker, markersize=4, label=label)
    for (title, axes), scale, least in zip(
        panels.items(), ("log", "linear"), (0.003, 0), strict=True
    ):
        line = np.array([least, 1])
        axes.plot(line, line, color="0.5", linewidth=1)
        axes.fill_between(line, 0.75 * line, 1.25 * line, color="0.92", label="Within a quarter")
        axes.set(title=title, xscale=scale, yscale=scale, xlim=line, ylim=line)
        axes.set(xlabel="Stated host probability", ylabel="Share that held the host")
    figure.axes[0].legend(frameon=False, fontsize=8)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=110)
    print(f"The plot is in {PLOT}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3000)
