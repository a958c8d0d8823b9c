"""The benchmarks' telescope, galaxies and alerts: real where the data are at hand."""

import base64
import io
import json
import os
import platform
import statistics
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from astropy.table import Table
from pyarrow import parquet
from sqlalchemy import Connection, Engine

from skyrank.background import in_background
from skyrank.config import Settings
from skyrank.daemon.samples import blob_fits, lvk_alert
from skyrank.db.engine import open_database
from skyrank.db.loading import load_reference
from skyrank.db.schema import migrate
from skyrank.events.assembly.encoding import encode
from skyrank.events.assembly.history import History
from skyrank.events.assembly.result import rank
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.events.assembly.telescopes import preload_footprints
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.localization import Downloaded, localize
from tests.support.data import DATA

IS_REAL = DATA.is_dir()
GALAXIES = 2_000_000
BARE = {"max_pointings": 0, "moc_ranges": 0}
PALOMAR = {"latitude": 33.357, "longitude": -116.860, "height": 1712}


class Galaxies(NamedTuple):
    ra: np.ndarray
    dec: np.ndarray
    distance_mpc: np.ndarray


def seeded_galaxies(count: int = GALAXIES) -> Galaxies:
    """Even in volume out to 1,000 Mpc. Each is named by its place in these arrays."""
    random = np.random.default_rng(230518)
    ra, sine, volume = random.random((3, count))
    return Galaxies(360 * ra, np.degrees(np.arcsin(2 * sine - 1)), 1 + 999 * np.cbrt(volume))


def catalog(folder: Path, count: int = GALAXIES) -> dict[str, Any]:
    if not (path := folder / f"galaxies-{count}.parquet").exists():
        names = pa.array(np.arange(count)).cast(pa.string())
        mass = 10 ** np.random.default_rng(1).normal(9.5, 0.7, count)
        columns = {"name": names, **seeded_galaxies(count)._asdict(), "mass": mass}
        parquet.write_table(pa.table(columns), path)
    return {"source": str(path)}


def telescope(folder: Path) -> dict[str, Any]:
    """ZTF, or without its files a camera of the same size with as many chips and fields."""
    if IS_REAL:
        return {
            "fields": str(DATA / "fields/ZTF_Fields.txt"),
            "footprint": str(DATA / "fields/ZTF.reg"),
        }
    centres = 0.9 * (np.arange(8) - 3.5)
    boxes = [f"box({x % 360},{y},0.854,0.854,0)" for x in centres for y in centres]
    (folder / "chips.reg").write_text("\n".join(["icrs", *boxes, ""]))
    return {"fields": even_fields(folder, 1778), "footprint": str(folder / "chips.reg")}


def even_fields(folder: Path, count: int) -> str:
    """A Fibonacci lattice."""
    step = np.arange(count)
    rows = [step, step * 137.50776405 % 360, np.degrees(np.arcsin((2 * step + 1) / count - 1))]
    path = folder / f"fields-{count}.csv"
    np.savetxt(path, np.transpose(rows), fmt="%d,%.6f,%.6f", header="id,ra,dec", comments="")
    return str(path)


def alerts() -> dict[str, bytes]:
    """A small map, one of the usual size, and one over most of the sky."""
    if not IS_REAL:
        blobs = {"small": (5, 290), "usual": (18, 275), "all-sky": (100, 3000)}
        return {
            f"generated, {name}": lvk_alert("S1a", "UPDATE", blob_fits(150, 25, *blob))
            for name, blob in blobs.items()
        }
    small = (DATA / "skymaps/S230627c_Bilby.multiorder.fits").read_bytes()
    return {
        "S230627c": lvk_alert("S230627c", "UPDATE", small),
        **{n: (DATA / f"lvk/{n}-preliminary.json").read_bytes() for n in ("S230518h", "S230522a")},
    }


def variations(alert: bytes) -> Iterator[bytes]:
    """The alert as ever new events, whose maps differ so that no cache can flatter the times.

    Each is a quarter turn further round in RA, which HEALPix does exactly, with a little noise.
    """
    document, random = json.loads(alert), np.random.default_rng(0)
    table = Table.read(io.BytesIO(base64.b64decode(document["event"]["skymap"])))
    per_face = 4 ** (np.log2(table["UNIQ"] // 4).astype(int) // 2)
    density = table["PROBDENSITY"].copy()
    while True:
        noisy = density * random.uniform(1 - 1e-6, 1 + 1e-6, len(table))
        table["PROBDENSITY"][:] = noisy / np.sum(noisy * np.pi / (3 * per_face))
        table.write(file := io.BytesIO(), format="fits")
        document["event"]["skymap"] = base64.b64encode(file.getvalue()).decode()
        yield json.dumps(document | {"superevent_id": f"S{uuid.uuid4().hex[:12]}"}).encode()
        table["UNIQ"] += np.where(table["UNIQ"] // per_face % 4 == 3, -3, 1) * per_face


def usual_alert() -> bytes:
    return list(alerts().values())[1]


@contextmanager
def workspace() -> Iterator[Path]:
    """A temporary folder, unless SKYRANK_BENCH_DIR names one in which to keep the loaded data."""
    cpu = next((line for line in _cpu_info() if line.startswith("model name")), platform.machine())
    print(
        f"{os.cpu_count()} cores of {cpu.rpartition(': ')[2]}, Python {platform.python_version()}"
    )
    if not IS_REAL:
        print("There are no real data (SKYRANK_TEST_DATA), so the maps and fields are generated.")
    with tempfile.TemporaryDirectory(prefix="skyrank-bench-") as temporary:
        folder = Path(os.environ.get("SKYRANK_BENCH_DIR") or temporary)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder


def _cpu_info() -> list[str]:
    path = Path("/proc/cpuinfo")
    return path.read_text().splitlines() if path.exists() else []


def configuration(folder: Path, **changes: Any) -> dict[str, Any]:
    return {
        "data_dir": str(folder / "data"),
        "telescopes": {"ztf": telescope(folder)},
        "catalogs": {"galaxies": catalog(folder)},
        "ranking": BARE,
        **changes,
    }


@contextmanager
def loaded(config: dict[str, Any]) -> Iterator[tuple[Engine, Settings]]:
    settings = Settings.model_validate(config)
    with open_database(settings) as engine:
        migrate(engine)
        load_reference(engine, settings)
        with engine.connect() as connection:  # as the daemon does before it is ready
            preload_footprints(connection, settings)
        yield engine, settings


def with_skyrank(
    connection: Connection,
    settings: Settings,
    payload: bytes,
    download: Downloaded | None = None,
    history: History | None = None,
) -> str:
    """The daemon's path. The map is stored anew and committed every time."""
    stopwatch = Stopwatch()
    with stopwatch.stage("parse"):
        notice = parse_notice(payload)
    with stopwatch.stage("skymap"):
        localization = localize(notice, settings, download)
    with connection.begin():
        result = rank(
            connection, settings, notice, localization, stopwatch, history, in_background
        ).result
        result.timings_ms = stopwatch.milliseconds()
        return encode(result)


class Times(list[float]):
    """Milliseconds."""

    @property
    def median(self) -> float:
        return statistics.median(self)

    def __str__(self) -> str:
        if len(self) == 1:
            return f"{self[0]:9,.1f} ms (once)"
        slow = np.percentile(self, 95)
        return f"{self.median:9,.1f} ms (95th percentile {slow:,.1f}, n={len(self)})"


def interleave(
    sides: Mapping[str, Callable[[], Any]], rounds: int, fewer: Mapping[str, int] | None = None
) -> tuple[dict[str, Times], dict[str, list[Any]]]:
    """Runs the sides in turn, so that a busy machine slows them alike. Gives times and answers.

    `fewer` has the number of runs for slow sides, which are spread over the rounds.
    """
    times: dict[str, Times] = {name: Times() for name in sides}
    answers: dict[str, list[Any]] = {name: [] for name in sides}
    for number in range(rounds):
        for name, run in sides.items():
            if number * (fewer or {}).get(name, rounds) % rounds < (fewer or {}).get(name, rounds):
                start = time.perf_counter()
                answers[name].append(run())
                times[name].append(1000 * (time.perf_counter() - start))
    return times, answers
