"""What weights, host probabilities and distance errors add to an alert, by catalogue size.

python -m benchmarks.hosts.speed [GALAXIES ...]
"""

import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from sqlalchemy import delete

from benchmarks.alerts import workload
from skyrank.config import Settings
from skyrank.db.grids import store_missing_grids
from skyrank.db.tables.reference import weight_grids
from skyrank.ranking.catalog_index import current_catalogs


def variants(folder: Path, count: int) -> dict[str, dict[str, Any]]:
    """Configurations of one set of galaxies. Masses scatter by 0.7 dex."""
    if not (path := folder / f"hosts-{count}.parquet").exists():
        random, galaxies = np.random.default_rng(1), workload.seeded_galaxies(count)
        columns = {
            "name": pa.array(np.arange(count)).cast(pa.string()),
            **galaxies._asdict(),
            "mass": 10 ** random.normal(10, 0.7, count),
            "error": random.choice([4.4, 65, 150], count, p=[0.2, 0.2, 0.6]),  # much as in GLADE+
        }
        parquet.write_table(pa.table(columns), path)
    weighted = {"source": str(path), "weight": "mass"}
    hosts = weighted | {"mean_density": 3e8}
    return {
        "plain": {"source": str(path)},
        "weighted": weighted,
        "with hosts": hosts,
        "with errors too": hosts | {"columns": {"distance_error": "error"}},
    }


def loaded_name(variant: str, count: int) -> str:
    """A mean density needs no load of its own."""
    return f"{variant.replace('with hosts', 'weighted').replace(' ', '-')}-{count}"


def main(counts: list[int]) -> None:
    with workload.workspace() as folder:
        base = workload.configuration(folder)
        cases = {
            f"{count:,} {variant}": {loaded_name(variant, count): config}
            for count in counts
            for variant, config in variants(folder, count).items()
        }
        catalogs = {name: config for case in cases.values() for name, config in case.items()}
        with (
            workload.loaded(base | {"catalogs": catalogs}) as (engine, _),
            engine.connect() as connection,
        ):
            for event, alert in workload.alerts().items():
                sides = {
                    label: partial(
                        workload.with_skyrank,
                        connection,
                        Settings.model_validate(base | {"catalogs": case}),
                        alert,
                    )
                    for label, case in cases.items()
                }
                workload.interleave(sides, 1)
                times = workload.interleave(sides, 20)[0]
                print(event)
                first = next(iter(times.values())).median
                for label, each in times.items():
                    print(f"  {label:32}{each}  {each.median / first:.2f} times the first")
            for count in counts:
                with connection.begin():
                    catalog = current_catalogs(connection)[loaded_name("weighted", count)]
                    connection.execute(delete(weight_grids).filter_by(catalog_id=catalog.id))
                start = time.perf_counter()
                store_missing_grids(connection)
                print(f"Upgrading {count:,} galaxies: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [workload.GALAXIES])
