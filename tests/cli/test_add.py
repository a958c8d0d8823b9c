"""`skyrank add`, with no daemon and no broker."""

import json
import math
import sys
from datetime import timedelta

import pytest

from skyrank.cli import main
from skyrank.outputs.slack import SlackDelivery
from tests.outputs.slack.fake_slack import FakeSlack
from tests.support.alerts import T0, blob, common, gbm, lvk, small_reference
from tests.support.daemon import write_config
from tests.support.waiting import wait_for

OUTPUT = {"kafka": {"bootstrap.servers": "127.0.0.1:1"}}  # never dialled: only fills the outbox


@pytest.fixture
def slack():
    with FakeSlack() as server:
        yield server


@pytest.fixture
def outputs(slack):
    web = {"public_url": "https://sky.example.org"}
    return {"output": OUTPUT, "slack": slack.bot | {"pictures": False}, "web": web}


@pytest.fixture
def daemon(start, outputs):
    return start(**outputs)


@pytest.fixture
def add(daemon, outputs, database_url, tmp_path, monkeypatch, capsys):
    """Runs the command. Gives its results or, if it failed, its complaint."""
    values = {"database_url": database_url, **small_reference(tmp_path), **outputs}
    config = write_config(tmp_path / "skyrank.toml", values)
    for name, content in {"map.fits": blob(), "alert.json": lvk("S1a")}.items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)

    def add(*arguments):
        monkeypatch.setattr(
            sys, "argv", ["skyrank", "add", "--json", "-c", *map(str, [config, *arguments])]
        )
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        return printed.err if ending.value.code else [*map(json.loads, printed.out.splitlines())]

    return add


def waiting(daemon):
    return daemon.query("SELECT (SELECT count(*) FROM outbox), (SELECT count(*) FROM slack_queue)")[
        0
    ]


def test_a_map_is_stored_under_its_name_and_nothing_is_sent(add, daemon):
    (result,) = add("map.fits")
    assert (result["event_id"], result["skymap"]["origin"]) == ("map", "file")
    assert result["skymap"]["area_90_deg2"] == pytest.approx(100 * math.pi, rel=0.01)
    (named,) = add("map.fits", "--event", "GRB 1", "--time", "2030-01-01T06:00")
    assert (named["event_id"], named["event_time"]) == ("GRB 1", "2030-01-01T06:00:00Z")
    assert named["telescopes"] == result["telescopes"]
    assert add("--retract", "GRB 1")[0]["status"] == "retracted"
    assert (waiting(daemon), daemon.query("SELECT * FROM jobs")) == ((0, 0), [])


def test_a_quiet_copy_neither_hides_the_real_notice_nor_pairs(add, daemon):
    assert add("alert.json")[0]["revision"] == 1
    assert add("alert.json") == []
    burst = daemon.feed(gbm("ground", delay=1))[-1]
    assert burst.coincidences == []
    assert waiting(daemon) == (1, 1)
    real = daemon.feed(lvk("S1a"))[0]
    assert (real.revision, len(real.coincidences)) == (2, 1)
    assert waiting(daemon)[0] == 3


def test_a_quiet_map_cannot_silence_a_real_notice_that_is_still_waiting(add, daemon):
    daemon.accept(lvk("S1a"))
    add("map.fits", "--event", "S1a")
    assert daemon.feed()[-1].source == "lvk"
    assert waiting(daemon) == (1, 1)
    daemon.feed(common(ra=None, healpix_url="https://example.org/later.fits"))
    assert "needs --publish" in add("map.fits", "--event", "Swift42")


def test_an_announced_event_changes_only_with_publish(add, daemon):
    daemon.feed(lvk("S1a"))
    circular = ["--position", 150, -25.5, 0.01, "--event", "S1a"]
    assert "needs --publish" in add(*circular)
    assert "only that can retract it" in add("--retract", "S1a", "--publish")
    assert (daemon.feed(), daemon.outcomes()) == ([], ["ranked"])
    (result,) = add(*circular, "--publish", "--time", (T0 + timedelta(hours=1)).isoformat())
    assert (result["revision"], result["source"]) == (2, "lvk")
    assert result["event_time"] == "2030-01-01T06:00:00Z"
    assert result["skymap"]["peak"]["dec"] == pytest.approx(-25.5, abs=0.002)
    assert waiting(daemon) == (2, 2)


def test_a_published_position_gets_a_card(add, daemon, slack):
    add("--position", 150, 25, 1, "--event", "GRB300101A", "--publish")
    add("--retract", "--event", "GRB300101A", "--publish", "--time", "2020-01-01")
    add("--position", 150, 25, 1, "--event", "GRB300101B", "--publish")
    delivery = SlackDelivery(daemon.engine, daemon.settings)
    wait_for(lambda: delivery.step() is None)
    assert [card.text.split(":")[0] for card in slack.cards] == ["GRB300101B"]
    assert "<https://sky.example.org/events/GRB300101B|" in slack.cards[0].body
    assert waiting(daemon) == (3, 0)


def test_an_alert_with_no_map_gets_a_card_that_its_map_completes(daemon, slack):
    alert = json.loads(lvk("S1a"))
    alert["event"]["skymap"] = None
    delivery = SlackDelivery(daemon.engine, daemon.settings)
    daemon.feed(json.dumps(alert).encode())
    wait_for(lambda: delivery.step() is None)
    [card] = slack.cards
    assert ("map is awaited" in card.body, waiting(daemon)) == (True, (0, 0))
    daemon.feed(lvk("S1a", "UPDATE", 90))
    wait_for(lambda: delivery.step() is None)
    assert (len(slack.cards), "*scope:*" in card.body, len(card.replies)) == (1, True, 1)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "Give files"),
        (["--position", 1, 2, 3], "with --event"),
        (["--position", 1, 95, 3, "--event", "X"], "dec is not valid"),
        (["alert.json", "--event", "X"], "its own id"),
        (["--retract", "X"], "No event is called X"),
    ],
)
def test_a_mistake_stores_nothing(add, daemon, arguments, complaint):
    assert complaint in add(*arguments)
    assert daemon.outcomes() == []
