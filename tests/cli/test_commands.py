import json
import os
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import httpx
import psutil
import pytest

from skyrank.config import Settings
from skyrank.daemon.intake.replay import Replayer, topic_of
from skyrank.errors import ConfigError
from tests.support.alerts import blob, gbm, lvk, small_reference
from tests.support.daemon import skyrank, write_config
from tests.support.data import DATA, needs_data

HEASARC = "https://heasarc.gsfc.nasa.gov"


@pytest.fixture
def config(tmp_path, web):
    download = {"allowed_hosts": [], "mirrors": {HEASARC: web.url}}
    values = {"data_dir": "data", "download": download, **small_reference(tmp_path)}
    return write_config(tmp_path / "skyrank.toml", values)


def test_rank_goes_on_past_bad_sources_and_prints_only_results(config, tmp_path, web):
    files = {
        "alert.json": lvk(),
        "cut.json": lvk()[:999],
        "map.fits": blob(),
        "alert.xml": gbm("alert"),
        "final.xml": gbm(),
        "retraction.json": lvk(kind="RETRACTION"),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    web.routes["/remote.fits"] = blob()
    sources = [*files, "absent", f"{web.url}/remote.fits", f"{web.url}/absent"]
    done = skyrank("--config", config, "rank", "--json", *sources, cwd=tmp_path)
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert [
        (r["event_id"], r["source"], r["skymap"] and r["skymap"]["origin"]) for r in results
    ] == [
        ("S300101a", "lvk", "embedded"),
        ("map", "file", "file"),
        ("GBM915170400", "fermi-gbm", "error-circle"),
        ("S300101a", "lvk", None),
        ("remote", "file", "file"),
    ]
    assert results[0]["telescopes"] == results[1]["telescopes"]
    errors = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert [line.split(": ")[1] for line in errors] == ["cut.json", "absent", f"{web.url}/absent"]
    assert "alert.xml: nothing to rank" in done.stderr
    assert "glg_healpix_all_bn300101292.fit" in done.stderr
    assert web.requests == ["/remote.fits", "/absent"]
    assert done.returncode == 1

    web.routes[results[2]["skymap"]["url"].removeprefix(HEASARC)] = blob(width=4, distance=None)
    done = skyrank("rank", "final.xml", "--download", "--plot=a.png", "-c", config, cwd=tmp_path)
    assert "Map (downloaded): 50.2 deg²" in done.stdout
    assert "Catalogue gal" in done.stdout
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_rank_changes_nothing_in_an_outside_database(config, database_url, tmp_path, monkeypatch):
    monkeypatch.setenv("SKYRANK_CONFIG", str(config))
    monkeypatch.setenv("SKYRANK_DATABASE_URL", database_url)
    (source := tmp_path / "map.fits").write_bytes(blob())
    refused = skyrank("rank", source)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "run `skyrank load`" in refused.stderr
    assert skyrank("load").returncode == 0
    assert "Telescope scope" in skyrank("rank", source).stdout


@pytest.mark.parametrize(
    ("arguments", "variables", "complaint"),
    [
        (["run"], {}, "No input is configured"),
        (["run", "--config", "absent.toml"], {}, "Cannot read the configuration"),
        (
            ["run"],
            {"GCN__KAFKA__BOOTSTRAP_SERVERS": "127.0.0.1:1", "GCN__KAFKA__NO_SUCH": "1"},
            'No such configuration property: "no.such"',
        ),
        (["watch"], {}, "nothing to watch"),
        (["status"], {"DATABASE_URL": "postgresql://u:hush-hush@127.0.0.1:1/d"}, "PostgreSQL: "),
    ],
)
def test_a_mistake_gets_one_line(monkeypatch, arguments, variables, complaint):
    for name, value in variables.items():
        monkeypatch.setenv(f"SKYRANK_{name}", value)
    done = skyrank(*arguments)
    (line,) = done.stderr.splitlines()
    assert complaint in line
    assert "hush" not in line
    assert done.returncode == 1


def test_help_imports_nothing_heavy():
    code = "import sys, skyrank.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "sqlalchemy", "pydantic", "astropy", "rich.console"} & set(loaded)


@pytest.mark.parametrize(
    "kafka", [{}, {"bootstrap.servers": "127.0.0.1:1,KAFKA.gcn.nasa.gov:9092"}]
)
def test_replay_refuses_gcn(kafka, monkeypatch):
    monkeypatch.delattr("skyrank.daemon.intake.replay.Publisher")  # so that a failure dials nothing
    with pytest.raises(ConfigError, match="never writes to GCN"):
        Replayer(Settings.model_validate({"gcn": {"kafka": kafka}}))


@needs_data
@pytest.mark.parametrize(
    ("file", "topic"),
    [
        ("lvk/MS181101ab-retraction.json", "igwn.gwalert"),
        ("fermi/voevent/546126856_GBM_SubThresh_6.xml", "gcn.classic.voevent.FERMI_GBM_SUBTHRESH"),
        ("fermi/stream_2026/793795080_lat_offline_29.xml", "gcn.classic.voevent.FERMI_LAT_OFFLINE"),
        ("fermi/json/gbm.trigger.final.example.json", "gcn.notices.fermi.gbm"),
        ("other/einstein_probe.wxt.alert_247.json", "gcn.notices.einstein_probe.wxt.alert"),
    ],
)
def test_replay_finds_each_notices_topic(file, topic):
    settings = Settings.model_validate({"gcn": {"topics": ["gcn.notices.fermi.gbm"]}})
    assert topic_of((DATA / file).read_bytes(), settings) == topic


def test_the_demo_tells_its_story_and_cleans_up(monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder := Path(tempfile.mkdtemp())))
    folder.chmod(0o755)
    monkeypatch.setenv("SKYRANK_DATABASE_URL", "postgresql://127.0.0.1:1/not-for-the-demo")
    done = skyrank("demo")
    assert done.returncode == 0, done.stderr
    for phrase in (
        "is generated",
        "3: RETRACTED",
        "Map (error-circle)",
        "Map (downloaded)",
        "Network north",
        "Schedule for narrow",
    ):
        assert phrase in done.stdout
    assert not [
        p for p in psutil.process_iter(["cmdline"]) if str(folder) in str(p.info["cmdline"])
    ]
    folder.rmdir()  # fails unless it is empty


def test_the_demo_can_stay_up_with_its_page():
    command = [sys.executable, "-m", "skyrank", "demo", "--serve"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            found = next(
                filter(None, (re.search(r"page is at (\S+)", line) for line in demo.stdout))
            )
            assert "S300101demo" in httpx.get(found[1]).text
        finally:
            demo.terminate()
        assert "cleaned up" in demo.stdout.read()
    assert demo.returncode == 0


def test_the_version_is_the_packages():
    assert skyrank("--version").stdout == f"skyrank {version('skyrank')}\n"


def test_tables_print_in_a_locale_that_lacks_their_signs(tmp_path):
    config = write_config(tmp_path / "skyrank.toml", {"data_dir": "data"})
    (tmp_path / "map.fits").write_bytes(blob())
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = skyrank("rank", "map.fits", "--config", config, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert r"deg\xb2 (90%)" in done.stdout
