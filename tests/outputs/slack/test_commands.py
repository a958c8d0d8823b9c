import json
import sys

import pytest
import yaml

from skyrank.cli import main
from tests.outputs.slack.fake_slack import SCOPES, TOKEN, check_limits
from tests.support.data import DATA, ROOT, needs_data


@pytest.fixture
def skyrank(monkeypatch, capsys):
    """Runs the command, and gives its status, output and errors."""

    def run(*arguments, **slack):
        for key, value in slack.items():
            monkeypatch.setenv(f"SKYRANK_SLACK__{key.upper()}", value)
        monkeypatch.setattr(sys, "argv", ["skyrank", "slack", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def test_the_manifests_scopes_are_enough_and_no_more(skyrank, slack):
    manifest = yaml.safe_load((ROOT / "config" / "slack-app-manifest.yaml").read_text())
    slack.scopes = set(manifest["oauth_config"]["scopes"]["bot"])
    status, output, _ = skyrank("test", **slack.bot)
    assert (status, output.splitlines()[-1]) == (0, "Uploaded a picture.")
    [card] = slack.cards
    assert (card.edits, len(card.replies), len(card.pictures)) == (1, 1, 1)
    assert slack.scopes <= {SCOPES.get(path.removeprefix("/api/")) for path in slack.requests}


def test_a_webhook_can_be_tested(skyrank, slack):
    assert skyrank("test", **slack.webhook)[0] == 0
    assert "not an alert" in slack.cards[0].text


@pytest.mark.parametrize(
    ("broken", "cure"),
    [
        ({"token": "another"}, "Bot User OAuth Token"),
        ({"channels": {}}, "invite the bot"),
        ({"scopes": {"chat:write"}}, "files:write"),
        ({"routes": {}}, "check slack.api_url"),
    ],
)
def test_a_bad_set_up_is_answered_with_its_cure(skyrank, slack, broken, cure):
    vars(slack).update(broken)
    status, output, errors = skyrank("test", **slack.bot)
    assert status == 1
    assert cure in errors
    assert TOKEN not in output + errors


def test_no_set_up_is_an_error(skyrank, slack):
    status, _, errors = skyrank("test", api_url=slack.bot["api_url"])
    assert (status, "not set up" in errors) == (1, True)


@needs_data
def test_preview_prints_cards_and_sends_nothing(skyrank, slack, engine, database_url, monkeypatch):
    monkeypatch.setenv("SKYRANK_DATABASE_URL", database_url)
    alert, mock = DATA / "lvk/S230518h-initial.json", DATA / "lvk/MS181101ab-ext-update.json"
    status, output, errors = skyrank("preview", alert, mock, mention="here", **slack.bot)
    assert status == 0
    assert "S230518h: neutron star–black hole merger (86%)" in output
    assert "False alarms: 1 per 98 years" in output
    assert "S230518h would get a card, with the mention." in errors
    assert "MS181101ab would get no new card: it is a test" in errors

    check_limits(**json.loads(skyrank("preview", "--json", alert)[1]))
    assert not slack.requests
