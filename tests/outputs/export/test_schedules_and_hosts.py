"""Schedules, networks, hosts and free pointings in the exports and the terminal."""

import gzip
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from regions import Regions
from sqlalchemy import text

from skyrank.db.history import require_ranked
from skyrank.outputs.export import export_file, exports_of, table_files
from skyrank.outputs.export.lists import Lists
from tests.support.alerts import T0, lvk
from tests.support.stored_events import observatory, observer_of

EVENT = "S300101a"


@pytest.fixture(scope="module")
def observer(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("schedules")
    with observer_of(cluster, folder, **observatory(folder)) as observer:
        observer.pipeline.feed(lvk(), lvk("Ssummer", event_time=T0 + timedelta(days=230)))
        yield observer


@pytest.fixture(scope="module")
def message(observer):
    return observer.json("show", EVENT)[0]


def rows(observer, *words, event=EVENT, suffix="ecsv"):
    observer.run("export", event, *words, "-o", path := observer.folder / f"out.{suffix}")
    table = Table.read(path, **{"use_names_over_ids": True} if suffix == "vot" else {})
    columns = [[cell if cell != "" else None for cell in c.tolist()] for c in table.itercols()]
    return [dict(zip(table.colnames, row, strict=True)) for row in zip(*columns, strict=True)]


def assert_same(found, entries):
    assert len(found) == len(entries) > 0
    for row, entry in zip(found, entries, strict=True):
        entry = entry | {"galaxies": "; ".join(entry.get("galaxies") or ()) or None}
        entry.pop("window", None)
        assert {key: row.get(key) for key in entry} == entry


@pytest.mark.parametrize("suffix", ["ecsv", "vot"])
def test_a_schedule_holds_exactly_the_messages_exposures(observer, message, suffix):
    sent = [
        exposure | {"telescope": name, "step": step}
        for name, part in message["telescopes"].items()
        for step, exposure in enumerate(part["schedule"], start=1)
    ]
    assert {each["telescope"] for each in sent} == {"scope", "partner", "narrow"}
    assert any(each["galaxies"] and each["added_host_probability"] for each in sent)
    assert_same(rows(observer, "schedule", suffix=suffix), sent)


@pytest.mark.parametrize("name", ["partner", "narrow"])
def test_ranking_one_telescope_again_minds_its_network_and_catalogue(observer, message, name):
    part = message["telescopes"][name]
    for product in ("schedule", "plan"):
        again = rows(observer, product, "--telescope", name, "--at", part["schedule_from"])
        assert_same(again, part[product])


def test_another_night_has_another_schedule_or_a_reason(observer):
    spring = rows(observer, "schedule", "--telescope", "scope", "--at", "2030-03-01")
    assert {row["start"][:10] for row in spring} == {"2030-03-01"}
    summer = observer.invoke("export", EVENT, "schedule", "--at", "2030-08-20")
    assert len(summer.stdout.splitlines()) == 1
    assert "Sun" in summer.stderr


def test_all_galaxies_have_the_messages_host_probabilities(observer, message):
    listed = message["catalogs"]["gal"]
    found = rows(observer, "galaxies", "--all")
    assert len(found) == listed["count"] > len(listed["galaxies"])
    for key in ("name", "score", "host_probability"):
        sent = [galaxy[key] for galaxy in listed["galaxies"]]
        assert [row[key] for row in found[: len(sent)]] == pytest.approx(sent)
    assert 0 < sum(row["host_probability"] for row in found) <= listed["host_probability"]


def test_treasure_map_gets_planned_pointings_of_the_instruments_that_it_knows(observer, message):
    outcome = observer.invoke("export", EVENT, "schedule", "--format", "treasuremap")
    body, sent = json.loads(outcome.stdout), message["telescopes"]["scope"]["schedule"]
    assert body["graceid"] == EVENT
    for pointing, exposure in zip(body["pointings"], sent, strict=True):
        time = datetime.strptime(pointing.pop("time") + "Z", "%Y-%m-%dT%H:%M:%S.%f%z")
        assert time == datetime.fromisoformat(exposure["start"])
        band = {"g": "g", "H-alpha": "other"}[exposure["filter"]]
        where = {"ra": exposure["ra"], "dec": exposure["dec"]}
        assert pointing == {"status": "planned", "instrumentid": 47, "band": band, **where}
    assert "telescopes.partner.schedule.treasuremap_id" in outcome.stderr
    alone = observer.error("export", EVENT, "schedule", "--telescope", "narrow", "-o", "a.json")
    assert "telescopes.narrow.schedule.treasuremap_id" in alone


@pytest.mark.parametrize(("product", "key"), [("footprints", "plan"), ("schedule", "schedule")])
def test_free_pointings_have_footprints(observer, message, product, key):
    text = observer.run("export", EVENT, product, "--telescope", "narrow", "--format", "ds9")
    sent = message["telescopes"]["narrow"][key]
    for region, pointing in zip(Regions.parse(text, format="ds9"), sent, strict=True):
        assert region.meta["tag"] == [f"narrow {pointing['id']}"]
        centre = SkyCoord(pointing["ra"], pointing["dec"], unit="deg")
        assert centre.separation(region.vertices).deg == pytest.approx(0.1 * np.sqrt(2), rel=1e-3)


def test_a_failure_halfway_leaves_the_old_file(observer, monkeypatch):
    def fail(*_):
        raise OSError(0, "the connection broke")

    (path := observer.folder / "kept.csv").write_text("yesterday's")
    monkeypatch.setattr(table_files, "_rows", fail)
    assert "broke" in observer.error("export", EVENT, "plan", "-o", path)
    assert path.read_text() == "yesterday's"


def test_a_name_that_ends_in_gz_is_gzipped(observer):
    observer.run("export", EVENT, "plan", "-o", path := observer.folder / "plan.ecsv.gz")
    plain = observer.run("export", EVENT, "plan", "--format", "ecsv")
    assert gzip.decompress(path.read_bytes()).decode() == plain


def test_a_file_stands_for_an_event_and_leaves_nothing(observer, message):
    (path := observer.folder / "alert.json").write_bytes(lvk("Sfile"))
    counts = "SELECT (SELECT count(*) FROM events), (SELECT count(*) FROM skymaps)"
    before = observer.pipeline.query(counts)
    plan = message["telescopes"]["narrow"]["plan"]
    assert_same(rows(observer, "plan", "--telescope", "narrow", event=path), plan)
    assert rows(observer, "galaxies", "--all", event=path) == rows(observer, "galaxies", "--all")
    assert observer.run("show", path).startswith("Sfile revision 1")
    assert observer.pipeline.query(counts) == before


def test_the_terminal_gives_what_an_observer_decides_by(observer, message):
    shown = observer.run("show", EVENT, "--top", 3)
    scope, hosts = message["telescopes"]["scope"], message["catalogs"]["gal"]

    def figures(pattern):
        return [float(number) for number in re.search(pattern, shown).groups()]

    def about(*values):
        return pytest.approx(values, rel=0.006)

    schedule = r"Schedule for scope: (\d+) exposures of \d+ fields, covering (\S+)%"
    last = scope["schedule"][-1]["cumulative_probability"]
    assert figures(schedule) == about(len(scope["schedule"]), 100 * last)
    network = message["networks"]["pair"]["covered_probability"]
    assert figures(r"Network pair \(scope, partner\).* (\S+)%") == about(100 * network)
    best = sum(galaxy["host_probability"] for galaxy in hosts["galaxies"][:3])
    expected = about(100 * best, 100 * hosts["host_probability"])
    assert figures(r"The host: (\S+)% in the galaxies below, (\S+)% in this") == expected
    first = scope["schedule"][0]
    latitude = SkyCoord(first["ra"], first["dec"], unit="deg").galactic.b.deg
    assert figures(rf"{first['start'][11:19]} +{first['id']} +\S+ +\S+ +(\S+)°") == [
        round(latitude)
    ]
    assert message["telescopes"]["narrow"]["plan"][0]["galaxies"][0] in shown.split("Catalogue")[0]
    assert "not observable" not in shown

    hidden = observer.run("show", "Ssummer")
    assert "not observable" in hidden.split("Telescope narrow")[0]
    assert "Schedule for scope: no exposures" in hidden


def test_every_offered_export_of_a_pruned_event_needs_no_write(observer):
    running = observer.pipeline
    running.query("DELETE FROM skymaps")
    with running.engine.connect() as connection:
        connection.execute(text("SET TRANSACTION READ ONLY"))
        stored = require_ranked(connection, EVENT, None)
        offered = exports_of(stored.result, running.settings)
        files = [export_file(Lists(connection, running.settings, stored), *e) for e in offered]
    assert {("schedule", "treasuremap"), ("map", "fits"), ("galaxies", "csv")} < set(offered)
    assert len({file.name for file in files}) == len(offered)
    assert all(len(file.content) > 500 for file in files)
    bare = stored.result.model_copy(update={"telescopes": {}, "catalogs": {}})
    assert exports_of(bare, running.settings) == [("region", "fits"), ("map", "fits")]
