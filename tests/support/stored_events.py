"""A small database of events, and the commands run against it in the test's own process."""

import json
from contextlib import contextmanager

from typer.testing import CliRunner

from skyrank.cli import app, explain
from tests.support.alerts import small_reference
from tests.support.pipeline import pipeline

PALOMAR = {"latitude": 33.357, "longitude": -116.860, "height": 1712}


def observatory(folder):
    """Settings for a network of two telescopes, and a narrow one that points at galaxies."""
    config = small_reference(folder)
    scope = config["telescopes"]["scope"] | {"site": PALOMAR}
    schedule = {"exposure_seconds": 300, "max_minutes": 70}
    two_filters = schedule | {"filters": ["g", "H-alpha"], "treasuremap_id": 47}
    narrow = {"size_deg": [0.2, 0.2], "site": PALOMAR, "catalog": "gal"}
    config["telescopes"] = {
        "scope": scope | {"schedule": two_filters},
        "partner": scope | {"schedule": schedule},
        "narrow": narrow | {"pointing": "free", "schedule": schedule},
    }
    config["catalogs"]["gal"]["mean_density"] = 1e-4
    return config | {
        "networks": {"pair": {"telescopes": ["scope", "partner"]}},
        "ranking": {"max_galaxies": 20},
    }


class Observer:
    def __init__(self, running, folder):
        self.pipeline, self.folder = running, folder
        self.config = folder / "skyrank.toml"

    def configure(self, **config):
        self.config.write_text(
            "".join(f"{key} = {_toml(value)}\n" for key, value in config.items())
        )

    def invoke(self, *words):
        return CliRunner().invoke(app, ["--config", str(self.config), *map(str, words)])

    def run(self, *words):
        outcome = self.invoke(*words)
        assert outcome.exit_code == 0, (outcome.exception, outcome.output)
        return outcome.stdout

    def json(self, *words):
        return [json.loads(line) for line in self.run(*words, "--json").splitlines()]

    def error(self, *words):
        """The one line that the user would get."""
        outcome = self.invoke(*words)
        assert outcome.exit_code != 0
        assert not outcome.stdout
        return outcome.stderr if outcome.exit_code == 2 else explain(outcome.exception)


@contextmanager
def observer_of(cluster, folder, **config):
    with cluster.database() as url, pipeline(url, **config) as running:
        observer = Observer(running, folder)
        observer.configure(database_url=url, **config)
        yield observer


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)
