"""Today's daemon takes over a database that the released version has filled."""

import io
import json
import os
import subprocess
import tarfile
import tomllib
from contextlib import ExitStack

import pytest
from typer.testing import CliRunner

from skyrank.cli import app
from tests.outputs.slack.fake_slack import FakeSlack
from tests.support.alerts import blob, lvk, svom
from tests.support.daemon import Deployment, write_config
from tests.support.data import ROOT
from tests.support.waiting import wait_for
from tests.upgrade import story
from tests.upgrade.story import BURST, OBSERVED, RETRACTED, SVOM, WAVE
from tests.upgrade.surface import RELEASED_COMMIT, RELEASED_SURFACE

INSTALLED = os.environ.get("SKYRANK_TEST_RELEASED")
"""The release with the dependencies that it locked, which `make test-upgrade` installs."""


@pytest.fixture
def released_path(tmp_path):
    """A PYTHONPATH under which `python -m skyrank` is the released version."""
    if INSTALLED:
        return INSTALLED
    try:
        archive = subprocess.check_output(["git", "archive", RELEASED_COMMIT, "worker"], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs git, and commit {RELEASED_COMMIT} in the history")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tmp_path, filter="data")
    return str(tmp_path / "worker")


@pytest.mark.kafka
@pytest.mark.timeout(900)
@pytest.mark.parametrize("database", ["server", "embedded"] if INSTALLED else ["server"])
def test_an_upgrade_keeps_everything(database, released_path, database_url, broker, web, tmp_path):
    with ExitStack() as stack:
        slack = stack.enter_context(FakeSlack())
        config = story.configuration(tmp_path, slack, web)
        url = database_url if database == "server" else None
        deployment = stack.enter_context(Deployment(tmp_path, url, broker, **config))
        before = story.run_the_release(deployment, released_path)
        assert RELEASED_SURFACE - before.surface == set()
        cards = {card.ts: len(card.replies) for card in slack.cards}

        sources = tmp_path / "gal.csv", tmp_path / "moduli.csv"
        away = [file.rename(file.with_suffix(".away")) for file in sources]
        config = tomllib.loads(deployment.config.read_text())
        config["catalogs"]["gal"]["mean_density"] = 1e-4
        write_config(deployment.config, config)

        replica = deployment.start().ready()
        assert replica.log.count("an earlier skyrank may have misread") == len(sources)
        check_what_was_stored(deployment, before)
        check_that_waiting_work_finishes(deployment, before, web)
        check_that_events_go_on(deployment)
        check_that_a_burst_spans_formats(deployment)
        check_that_cards_go_on(deployment, slack, cards)

        distance = "SELECT distance_mpc FROM skyrank.galaxies WHERE catalog = 'misread'"
        assert deployment.query(distance) == [(None,)]
        for file in away:
            file.rename(file.with_suffix(".csv"))
        run(deployment, "load")
        assert deployment.query(distance) == [(pytest.approx(100),)]


def check_what_was_stored(deployment, before):
    assert story.views(deployment) == before.views
    for (event, revision), message in before.messages.items():
        assert run(deployment, "show", event, "--revision", revision, "--json") == message + b"\n"
    for event, tiles in before.pruned_tiles.items():
        assert story.first_tiles(deployment, event) is None
        assert event.encode() in run(deployment, "show", event)
        run(deployment, "rebuild", event)
        assert story.first_tiles(deployment, event) == tiles


def check_that_waiting_work_finishes(deployment, before, web):
    deployment.received(len(before.messages))
    assert story.by_revision(deployment.raw()) == before.messages
    web.routes[story.BURST_MAP] = blob(152, 27, 6, None)
    assert published(deployment, BURST, 2)["skymap"]["origin"] == "downloaded"


def check_that_events_go_on(deployment):
    """A repeated notice and one after a retraction change nothing; an update is a revision."""
    known = len(deployment.received(0))
    deployment.send(lvk(WAVE), lvk(RETRACTED, "UPDATE", 1200))
    deployment.send(lvk(WAVE, "UPDATE", 1200, blob(151, 24, 6)))
    update = published(deployment, WAVE, 5)
    assert deployment.received(0)[known:] == [update]
    assert update["notice"]["type"] == "UPDATE"
    assert sorted(update["telescopes"]) == ["grid", "scope"]
    scope = update["telescopes"]["scope"]
    assert sorted(scope["observed"]) == OBSERVED
    assert scope["plan"]
    assert not {pointing["id"] for pointing in scope["plan"]} & set(OBSERVED)
    catalog = update["catalogs"]["gal"]  # whose file is gone
    assert 0 < catalog["galaxies"][0]["host_probability"] < catalog["host_probability"] <= 1


def check_that_a_burst_spans_formats(deployment):
    """GRM's wide position does not replace the release's from ECLAIRs, but MXT's does."""
    first = published(deployment, SVOM, 1)
    trigger = 18 * 3600
    deployment.send(svom(201, "GRM", (160, 30, 8), 900, delay=trigger))
    deployment.send(svom(209, "MXT", (150.05, 25, 0.02), 60, delay=trigger + 500))
    second = published(deployment, SVOM, 2)
    assert second["skymap"]["peak"]["ra"] == pytest.approx(150.05, abs=0.01)
    assert (second["source"], second["event_time"]) == (first["source"], first["event_time"])


def check_that_cards_go_on(deployment, slack, replies_before):
    wait_for(lambda: not deployment.query("SELECT FROM slack_queue"))
    assert [card.ts for card in slack.cards] == list(replies_before)
    (card,) = [card for card in slack.cards if card.text.startswith(WAVE)]
    assert len(card.replies) > replies_before[card.ts]


def run(deployment, *arguments):
    """The standard output of one of today's commands."""
    done = CliRunner().invoke(app, [*map(str, arguments), "--config", str(deployment.config)])
    assert done.exit_code == 0, done.exception
    return done.stdout_bytes


def published(deployment, event, revision):
    return json.loads(wait_for(lambda: story.by_revision(deployment.raw()).get((event, revision))))
