"""Commands that are given another configuration than the daemon's, on its embedded database."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from skyrank.cli import app
from skyrank.cli.load import ready_to_rank
from skyrank.config import load_settings
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.startup import Startup
from skyrank.db.engine import open_database
from skyrank.errors import ConfigError
from tests.support.alerts import lvk, small_reference, write_csv
from tests.support.daemon import write_config
from tests.support.pipeline import Pipeline


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    """The daemon's workers, not yet started, beside trial.toml and an alert."""
    monkeypatch.chdir(tmp_path)
    config = {"data_dir": "data", "download": {"allowed_hosts": []}, **small_reference(tmp_path)}
    other_grid = write_csv(tmp_path / "other.csv", id=["trial"], ra=[150], dec=[25])
    trial = {"telescopes": {"scope": {"fields": other_grid, "size_deg": [5, 5]}}}
    write_config(Path("trial.toml"), config | trial)
    Path("alert.json").write_bytes(lvk("S1trial"))
    settings = load_settings(write_config(Path("daemon.toml"), config), {})
    with open_database(settings) as engine:
        workers = Pipeline(engine, settings)
        yield workers
        workers.ranker.close()


def start(daemon):
    Startup(daemon.engine, daemon.settings, Problems()).step()


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def best_field(done):
    return json.loads(done.stdout)["telescopes"]["scope"]["fields"][0]["id"]


def test_a_trial_changes_nothing_that_the_daemon_publishes(daemon):
    start(daemon)
    (before,) = daemon.feed(lvk("S1before"))

    tried = run("rank", "alert.json", "--json", "-c", "trial.toml")
    assert best_field(tried) == "trial"
    assert "telescope scope: 1 field of" in tried.stderr
    assert run("slack", "preview", "alert.json", "-c", "trial.toml").exit_code == 0
    with (
        pytest.raises(ConfigError, match="Not loaded as configured: scope"),
        ready_to_rank(load_settings(Path("trial.toml"), {}), stores=True),
    ):
        pass
    (running,) = daemon.feed(lvk("S1running"))
    assert running.telescopes == before.telescopes

    Path("fields.csv").unlink()  # so that a restart could not repair anything
    start(daemon)
    (restarted,) = daemon.feed(lvk("S1restarted"))
    assert restarted.telescopes == before.telescopes
    same = run("rank", "alert.json", "--json", "-c", "daemon.toml")
    assert best_field(same) == before.telescopes["scope"].fields[0].id
    assert "fields.csv. Using what is loaded." in same.stderr


def test_a_first_daemon_never_ranks_on_what_a_trial_left(daemon):
    assert best_field(run("rank", "alert.json", "--json", "-c", "trial.toml")) == "trial"
    Path("fields.csv").write_text("nonsense")
    start(daemon)
    (result,) = daemon.feed(lvk())
    assert (list(result.telescopes), list(result.catalogs)) == ([], ["gal"])
