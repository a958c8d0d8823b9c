"""What the plan, Fermi's maps, a flat map and `--help` cost: python -m benchmarks.alerts.extras"""

import gzip
import subprocess
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import healpy
import numpy as np
from ligo.skymap.io import read_sky_map

from benchmarks.alerts import workload
from benchmarks.alerts.workload import DATA, IS_REAL, interleave, with_skyrank
from skyrank.config import Settings
from skyrank.daemon.samples import gbm_notice
from skyrank.events.assembly.changes import Previous
from skyrank.events.assembly.history import History
from skyrank.events.trial import rank_content
from skyrank.message import Result
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.localization import Downloaded, localize
from tests.support.alerts import fits_table
from tests.support.daemon import write_config

COMMAND = str(Path(sys.executable).with_name("skyrank"))
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def flat_blob(nside: int, width_deg: float) -> np.ndarray:
    x, _, _ = healpy.pix2vec(nside, np.arange(12 * nside**2), nest=True)
    probability = np.exp((x - 1) / np.radians(width_deg) ** 2)
    return probability / probability.sum()


def gbm_inputs() -> tuple[bytes, bytes]:
    if IS_REAL:
        files = (
            "fermi/voevent/545675570_GBM_Fin_Pos_14.xml",
            "skymaps/glg_healpix_all_bn180417689.fit",
        )
        notice, skymap = ((DATA / file).read_bytes() for file in files)
        return notice, skymap
    now = datetime.now(UTC)
    notice = gbm_notice(1, 115, (0, 0, 8), time=now, event_time=now)
    return notice, fits_table({"PROB": flat_blob(128, 8)}, 1024, ORDERING="NESTED")


def flat_map(folder: Path) -> Path:
    """Nside 1024 with distances, sampled from a coarser map as LVK's are."""
    if IS_REAL:
        return DATA / "skymaps/S190814bv_5_LALInference.v1.fits.gz"
    columns = {"PROB": np.repeat(flat_blob(32, 8), 1024) / 1024}
    for name, value in {"DISTMU": 260.0, "DISTSIGMA": 50.0, "DISTNORM": 1.4e-5}.items():
        columns[name] = np.full(12 * 1024**2, value)
    (path := folder / "flat.fits.gz").write_bytes(
        gzip.compress(fits_table(columns, ORDERING="NESTED"), 1)
    )
    return path


def report(times: dict[str, workload.Times]) -> None:
    first = next(iter(times.values())).median
    for name, taken in times.items():
        print(f"  {name:<44}{taken.median / first:6.2f}x {taken}")
    print()


def main() -> None:
    with workload.workspace() as folder:
        config = workload.configuration(folder)
        sited = {"ztf": workload.telescope(folder) | {"site": workload.PALOMAR}}
        planning = Settings.model_validate(config | {"ranking": {}})
        observing = Settings.model_validate(config | {"ranking": {}, "telescopes": sited})
        with workload.loaded(config) as (engine, settings), engine.connect() as connection:
            alert, (notice, skymap) = workload.usual_alert(), gbm_inputs()
            ours = partial(with_skyrank, connection)
            region = localize(parse_notice(alert), settings).skymap.credible_region(0.9)
            history = History(
                2, Previous(Result.model_validate_json(ours(settings, alert)), region)
            )
            sides = {
                "the usual alert": partial(ours, settings, alert),
                "with plan, windows, MOC and changes": partial(
                    ours, observing, alert, None, history
                ),
                "the same with no site: every field counts": partial(
                    ours, planning, alert, None, history
                ),
                "a GBM error circle": partial(ours, settings, notice),
                "a GBM map": partial(ours, settings, notice, Downloaded("", skymap)),
            }
            report(interleave(sides, 30)[0])

            flat = flat_map(folder)
            sides = {
                "read_sky_map reads a flat nside-1024 map": partial(read_sky_map, flat, moc=True),
                "skyrank ranks it": lambda: rank_content(
                    connection, settings, flat.read_bytes(), "flat"
                ),
            }
            report(interleave(sides, 3)[0])
            command = [
                COMMAND,
                "rank",
                "--json",
                flat,
                "-c",
                write_config(folder / "flat.toml", config),
            ]
            megabytes = float(
                subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *command])
            )
            print(f"  `skyrank rank` on it peaks at {megabytes:.0f} MB\n")
        report(
            interleave(
                {"skyrank --help": partial(subprocess.check_output, [COMMAND, "--help"])}, 20
            )[0]
        )


if __name__ == "__main__":
    main()
