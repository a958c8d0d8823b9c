"""How the time grows with galaxies, fields, tiles and stored maps.

python -m benchmarks.alerts.scaling
"""

import io
from functools import partial
from pathlib import Path

import numpy as np
import pybase64
from astropy.table import Table
from matplotlib.figure import Figure
from sqlalchemy import text

from benchmarks.alerts import workload
from benchmarks.alerts.extras import report
from benchmarks.alerts.workload import interleave, with_skyrank
from skyrank.config import Settings
from skyrank.daemon.samples import lvk_alert
from skyrank.db.skymaps import store_skymap
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.localization import localize

PLOT = Path("build/scaling.png")
ROUNDS = 15
Curve = dict[int, workload.Times]


def with_more_tiles(alert: bytes, factor: float) -> tuple[int, bytes]:
    """The same map, with its densest tiles split in four until it has so many times as many."""
    table = Table.read(io.BytesIO(pybase64.b64decode(parse_notice(alert).skymap or "")))
    for _ in range(3):
        if (count := min(int((factor - 1) * len(table)) // 3, len(table))) == 0:
            break
        table.sort("PROBDENSITY", reverse=True)
        before = len(table)
        table = table[np.concatenate([np.repeat(np.arange(count), 4), np.arange(count, before)])]
        table["UNIQ"][: 4 * count] = 4 * table["UNIQ"][: 4 * count] + np.arange(4 * count) % 4
        factor *= before / len(table)
    table.write(file := io.BytesIO(), format="fits")
    return len(table), lvk_alert("S1a", "UPDATE", file.getvalue())


def plot(curves: dict[str, Curve]) -> None:
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    for axes, (name, curve) in zip(figure.subplots(1, 3, sharey=True), curves.items(), strict=True):
        sizes, medians = np.array(list(curve)), [times.median for times in curve.values()]
        axes.loglog(sizes, medians, "o-", color="#d9480f", label="skyrank")
        axes.loglog(
            sizes, medians[0] * sizes / sizes[0], ":", color="#868e96", label="in proportion"
        )
        axes.set(xlabel=name, ylim=(20, 2000))
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes], fontsize=8)
        axes.set_xticks([], minor=True)
    figure.axes[0].set_ylabel("Milliseconds")
    figure.axes[0].legend(frameon=False, fontsize=8)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=110)
    print(f"The plot is in {PLOT}.")


def main() -> None:
    with workload.workspace() as folder:
        base, alert = workload.configuration(folder), workload.usual_alert()
        catalogs = {
            f"g{n}": workload.catalog(folder, n) for n in (2 * 10**6, 6 * 10**6, 20 * 10**6)
        }
        # Plain squares, because 17,780 of ZTF's own footprints would take 4 GB.
        telescopes = {
            f"t{n}": {"fields": workload.even_fields(folder, n), "size_deg": [6.85, 6.85]}
            for n in (1778, 5600, 17780)
        }
        everything = base | {
            "catalogs": base["catalogs"] | catalogs,
            "telescopes": base["telescopes"] | telescopes,
        }
        with workload.loaded(everything) as (engine, _), engine.connect() as connection:

            def side(payload: bytes = alert, **changes: object) -> partial:
                run = partial(
                    with_skyrank, connection, Settings.model_validate(base | changes), payload
                )
                run()
                return run

            sides = {
                "Galaxies": {int(n[1:]): side(catalogs={n: c}) for n, c in catalogs.items()},
                "Fields": {int(n[1:]): side(telescopes={n: t}) for n, t in telescopes.items()},
                "Tiles": {n: side(a) for n, a in (with_more_tiles(alert, f) for f in (1, 3.2, 10))},
            }
            curves = {}
            for name, sizes in sides.items():
                times = interleave(
                    {f"{n:,} {name.lower()}": run for n, run in sizes.items()}, ROUNDS
                )[0]
                report(times)
                curves[name] = dict(zip(sizes, times.values(), strict=True))
            plot(curves)

            # The two states cannot be interleaved, so an empty table is timed on both sides.
            stored, skymap = {}, localize(parse_notice(alert), Settings()).skymap
            for label, count in (("no maps stored", 0), ("1,000 maps", 1000), ("none again", 0)):
                with connection.begin():
                    connection.execute(text("TRUNCATE skymaps CASCADE"))
                    for _ in range(count):
                        store_skymap(connection, skymap)
                    connection.execute(text("CHECKPOINT"))
                stored |= interleave({label: side()}, 2 * ROUNDS)[0]
            report(stored)


if __name__ == "__main__":
    main()
