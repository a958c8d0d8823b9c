"""The configurations that are timed: bare, as observatories run it, and with everything on."""

from pathlib import Path
from typing import Any

from benchmarks.alerts import workload
from benchmarks.alerts.workload import DATA, IS_REAL, PALOMAR

LA_PALMA = {"latitude": 28.7134, "longitude": -17.9058}
TOLOLO = {"latitude": -30.169, "longitude": -70.806, "height": 2207}
SCHEDULE = {"exposure_seconds": 300, "filter_change_seconds": 60}
# The seeded galaxies' own, per Mpc³, were they a third of all that there are within 1,000 Mpc.
MEAN_DENSITY = 3e7


def cases(folder: Path) -> dict[str, dict[str, Any]]:
    """They can share one database: a name always stands for the same fields or galaxies."""
    goto: dict[str, Any] = {"size_deg": [4.23, 4.23], "site": LA_PALMA}
    decam: dict[str, Any] = {"radius_deg": 1.0, "site": TOLOLO}
    if IS_REAL:
        goto["fields"] = str(DATA / "fields/GOTO-4.tess")
        files = {"fields": "DECam_Fields.csv", "footprint": "DECam.reg"}
        decam = {key: str(DATA / "fields" / name) for key, name in files.items()} | {"site": TOLOLO}
    sited = {"ztf": workload.telescope(folder) | {"site": PALOMAR}, "goto": goto, "decam": decam}
    weighted = workload.catalog(folder) | {"weight": "mass"}
    narrow = {"size_deg": [0.17, 0.17], "pointing": "free", "catalog": "hosts", "site": TOLOLO}
    scheduled = (sited | {"narrow": narrow}).items()
    return {
        "bare": workload.configuration(folder),
        "weighted": workload.configuration(folder, catalogs={"weighted": weighted}),
        "observatory": workload.configuration(
            folder, telescopes=sited, catalogs={"weighted": weighted}, ranking={}
        ),
        "full": workload.configuration(
            folder,
            telescopes={name: each | {"schedule": SCHEDULE} for name, each in scheduled},
            networks={"north": {"telescopes": ["ztf", "goto"]}},
            catalogs={"hosts": weighted | {"mean_density": MEAN_DENSITY}},
            ranking={},
        ),
    }
