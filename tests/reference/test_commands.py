"""`init` and `load`, as a user runs them."""

import re

import pytest
from typer.testing import CliRunner

from skyrank.cli import app
from skyrank.config import load_settings
from skyrank.errors import ConfigError
from tests.reference import published
from tests.support.data import ROOT


@pytest.fixture
def skyrank(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, words, catch_exceptions=False)


def test_init_writes_the_example_once(skyrank, tmp_path):
    assert "skyrank load" in skyrank("init").stdout
    example = (ROOT / "config" / "skyrank.example.toml").read_text()
    assert (tmp_path / "skyrank.toml").read_text() == example
    assert load_settings(tmp_path / "skyrank.toml").telescopes["mine"].size_deg == (7, 7)
    with pytest.raises(ConfigError, match="already exists"):
        skyrank("init")


def test_the_commented_keys_of_the_example_are_real(write):
    example = (ROOT / "config" / "skyrank.example.toml").read_text()
    enabled = re.sub(r"(?m)^# (?!radius_deg|footprint)(\[|\S+ = )", r"\1", example)
    assert list(load_settings(write(enabled)).catalogs) == ["2mrs", "hosts"]


def test_load_reports_on_each_and_fails_for_any(skyrank, write, database_url, monkeypatch):
    monkeypatch.setenv("SKYRANK_DATABASE_URL", database_url)
    write("name,ra,dec\na,1,2\nb,1,99\n", "good.csv")
    write('catalogs.bad.source = "absent.csv"\ncatalogs.good.source = "good.csv"\n', "c.toml")
    result = skyrank("load", "-c", "c.toml")
    assert result.exit_code == 1
    assert re.fullmatch(r"error: catalog bad: Cannot read .*: No such file.*\n", result.stderr)
    assert result.stdout.splitlines() == [
        "catalog good: 1 galaxy, 0 with a distance",
        '  Columns: ra = "ra", dec = "dec", name = "name"',
        "  Skipped 1 row with no valid position (line 3)",
    ]
    with pytest.raises(ConfigError, match="To remove everything"):
        skyrank("load", "--prune")  # with --config forgotten


def test_regalade_is_fetched_with_its_readme(skyrank, write, web, database_url, monkeypatch):
    monkeypatch.setenv("SKYRANK_DATABASE_URL", database_url)
    folder = "/ftp/J/A+A/706/A284"
    web.routes[f"{folder}/ReadMe"], web.routes[f"{folder}/regalade.dat.gz"] = published.regalade()
    mirror = f'download.mirrors."https://cdsarc.cds.unistra.fr" = "{web.url}"'
    write(f'data_dir = "data"\n{mirror}\ncatalogs.r.preset = "regalade"\n', "c.toml")
    assert "catalog r: 2 galaxies, 2 with a distance" in skyrank("load", "-c", "c.toml").stdout
