"""The cards in docs/slack.md are the code's own. Run this module to write them afresh."""

import re
import tomllib

from skyrank.config import Settings
from skyrank.outputs.slack.card import build_card, build_reply
from skyrank.outputs.slack.news import compare
from tests.outputs.slack.results import burst, grb, merger, retraction
from tests.support.data import ROOT

PAGE = ROOT / "docs" / "slack.md"


def examples():
    distance = {"mean": 38, "std": 6}
    update = merger(
        revision=2,
        notice={"type": "UPDATE", "properties": {"HasNS": 1, "HasRemnant": 0.62}},
        skymap={"sha256": "b", "area_90_deg2": 120, "distance_mpc": distance},
    )
    return {
        "merger": build_card(merger()),
        "burst": build_card(burst()),
        "grb": build_card(grb()),
        "reply": build_reply(update, compare(merger(), update, 0.97).lines),
        "retraction": build_card(retraction(revision=3)),
    }


def with_fresh_examples(page):
    for name, message in examples().items():
        block = rf"(?<=<!-- example: {name} -->\n```text\n).*?```"
        page, count = re.subn(block, f"{message.as_text()}\n```", page, flags=re.DOTALL)
        assert count == 1, f"no place for the example called {name}"
    return page


def test_the_examples_are_current():
    page = PAGE.read_text()
    assert page == with_fresh_examples(page), "run `python -m tests.outputs.slack.test_docs`"


def test_the_configuration_examples_are_valid():
    blocks = re.findall(r"```toml\n(.*?)```", PAGE.read_text(), flags=re.DOTALL)
    assert blocks
    for block in blocks:
        values = tomllib.loads(block)
        values["slack"] |= {"token": "xoxb-1", "channel": "C1"}
        Settings.model_validate(values)


if __name__ == "__main__":
    PAGE.write_text(with_fresh_examples(PAGE.read_text()))
