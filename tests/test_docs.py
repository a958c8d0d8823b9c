"""The manual's examples run, its links lead somewhere, and its generated parts are current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from astropy.io import fits
from astropy.table import Table
from prometheus_client import REGISTRY

from docs.generate import generated
from skyrank.config import load_settings
from skyrank.daemon.health import metrics  # noqa: F401  (registers them)
from skyrank.events.assembly.encoding import encode
from tests.support.alerts import blob, lvk, small_reference
from tests.support.daemon import Deployment
from tests.support.data import ROOT
from tests.support.pipeline import pipeline

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def test_generated_files_are_current():
    for path, content in generated().items():
        assert path.read_text() == content, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "block", blocks("README.md", "toml") + blocks("docs/configuration.md", "toml")
)
def test_configurations_load(block, tmp_path):
    (tmp_path / "example.toml").write_text(block)
    assert load_settings(tmp_path / "example.toml").model_fields_set


def test_the_readme_goes_from_a_map_to_pointings_in_three_commands(tmp_path):
    (script,) = (block for block in blocks("README.md", "sh") if "pointings.csv" in block)
    assert len(script.splitlines()) == 3
    (tmp_path / "bayestar.fits").write_bytes(blob())
    fits.setval(tmp_path / "bayestar.fits", "DATE-OBS", value="2030-01-01T06:00:00", ext=1)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    rows = Table.read(tmp_path / "pointings.csv")
    assert set(rows["filter"]) == {"g", "r"}
    assert rows["start"][0].startswith("2030-01-01T06")
    assert rows["cumulative_probability"][-1] > 0.9


def test_every_metric_is_described():
    ours = {family.name for family in REGISTRY.collect() if family.name.startswith("skyrank_")}
    described = re.findall(r"`(skyrank_\w+?)(?:_total)?`", (ROOT / "docs/operating.md").read_text())
    assert set(described) == ours


@pytest.mark.kafka
def test_the_subscriber_drops_repeats_and_honours_retractions(tmp_path, database_url, broker):
    with pipeline(database_url, **small_reference(tmp_path)) as flow:
        ranked, retracted = flow.feed(lvk("S1a"), lvk("S1a", "RETRACTION"))
    with Deployment(tmp_path, database_url, broker) as deployment:
        deployment.send(*(encode(result).encode() for result in (ranked, ranked, retracted)))
        command = [
            sys.executable,
            ROOT / "docs/subscribe.py",
            broker,
            deployment.input_topic,
            "scope",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber:
            try:
                lines = [subscriber.stdout.readline().split() for _ in range(2)]
            finally:
                subscriber.kill()
    plan = [pointing.id for pointing in ranked.telescopes["scope"].plan]
    assert lines == [["observe", "S1a", *plan], ["cancel", "S1a"]]
