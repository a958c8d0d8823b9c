"""Telescopes of every kind and a clustered catalogue, loaded once."""

from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from skyrank.config import Settings
from skyrank.events.assembly.history import History
from skyrank.events.assembly.result import rank
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.notices.notice import Notice
from skyrank.skymaps.localization import Localization
from tests.support.alerts import random_sky, write_csv
from tests.support.pipeline import pipeline
from tests.support.sky import CHIPS, scatter


def ranked(running, skymap, telescopes, history=None, left_out=0, **config):
    """The result for a map, with some of the loaded telescopes and further keys for each."""
    loaded = running.settings.model_dump(include={"telescopes", "catalogs"}, exclude_unset=True)
    config["telescopes"] = {n: loaded["telescopes"][n] | keys for n, keys in telescopes.items()}
    if any("catalog" in keys for keys in telescopes.values()):
        config["catalogs"] = loaded["catalogs"]
    notice = Notice(
        event_id="S1", source="file", type="FILE", event_time=datetime(2024, 3, 10, tzinfo=UTC)
    )
    with running.engine.connect() as connection:
        settings, located = Settings.model_validate(config), Localization(skymap, "file")
        result = rank(
            connection, settings, notice, located, Stopwatch(), history or History()
        ).result
    assert len([warning for warning in result.warnings if "left out" in warning]) == left_out
    return result


@pytest.fixture(scope="session")
def rank_with():
    return ranked


@pytest.fixture(scope="session")
def observatory(cluster, tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("observatory"), np.random.default_rng(0)
    (folder / "chips.reg").write_text(CHIPS)
    ra, dec = random_sky(random, 600)
    angles = random.uniform(0, 360, len(ra))
    fields = write_csv(folder / "f.csv", id=range(len(ra)), ra=ra, dec=dec, position_angle=angles)

    centres = np.transpose(scatter(random, (150, 25), 8, 500))
    ra, dec = np.hstack([scatter(random, centre, 0.08, 6) for centre in centres])
    galaxies = {
        "name": np.array([f"G{n}" for n in range(len(ra))]),
        "ra": ra,
        "dec": dec,
        "distance_mpc": np.repeat(random.uniform(60, 180, len(centres)), 6),
        "mass": 10 ** random.normal(10, 0.5, len(ra)),
    }
    catalog = {"source": write_csv(folder / "g.csv", **galaxies), "weight": "mass"}
    reference = {
        "telescopes": {
            "grid": {"size_deg": (9, 7)},
            "chips": {"fields": fields, "footprint": str(folder / "chips.reg")},
            "round": {"radius_deg": 2, "pointing": "free"},
            "mosaic": {"footprint": str(folder / "chips.reg")},
            "degree": {"size_deg": (1, 1), "pointing": "free"},
            "narrow": {"size_deg": (0.17, 0.17)},
        },
        "catalogs": {"measured": catalog | {"mean_density": 3e8}, "unmeasured": catalog},
    }
    with cluster.database() as url, pipeline(url, **reference) as running:
        yield SimpleNamespace(
            rank=lambda *arguments, **config: ranked(running, *arguments, **config),
            running=running,
            galaxies=galaxies,
            angles=angles,
        )
