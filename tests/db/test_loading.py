"""Loads into real PostgreSQL: what is stored, when it is replaced, and what survives a failure."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from skyrank.config import Settings
from skyrank.db.engine import is_outage, open_database
from skyrank.db.loading import load_reference, not_loaded
from skyrank.db.locks import Lock, hold
from skyrank.errors import BadInputError, UnavailableError
from skyrank.healpix import ranges
from skyrank.healpix.index import index_at
from skyrank.reference import sources
from skyrank.reference.catalogs.presets import PRESETS
from tests.reference import published
from tests.reference.serving import Served
from tests.support.waiting import wait_for

GALAXIES = "name,ra,dec,dist,mass\nfar,200,-10,90,8\nblank,10,60,,\nnear,10,20,5,2\n"
CATALOG = {"c": {"source": "hosts.csv", "weight": "mass"}}
TELESCOPE = {"t": {"fields": "fields.csv", "size_deg": (7, 7)}}


class Observatory:
    def __init__(self, engine, folder):
        self.engine, self.folder = engine, folder
        self.hosts, self.fields = folder / "hosts.csv", folder / "fields.csv"
        self.hosts.write_text(GALAXIES)
        self.fields.write_text("id,ra,dec\n000247,10,20\nB,0,-90\n")

    def settings(self, **keys):
        values = {"data_dir": "data", "telescopes": TELESCOPE, "catalogs": CATALOG} | keys
        return Settings.model_validate(values, context={"folder": self.folder})

    def load(self, *, prune=False, tolerant=False, progress=None, **keys):
        options = {"prune": prune, "tolerant": tolerant, "progress": progress}
        return {r.name: r for r in load_reference(self.engine, self.settings(**keys), **options)}

    def changed(self, **keys):
        return [name for name, report in self.load(**keys).items() if report.changed]

    def stale(self, **keys):
        with self.engine.connect() as connection:
            return not_loaded(connection, self.settings(**keys))

    def query(self, sql):
        with self.engine.connect() as connection:
            connection.execute(text("SET LOCAL lock_timeout = '5s'"))
            return connection.execute(text(sql)).all()

    def partition(self):
        return f"galaxies_{self.query('SELECT id FROM catalogs WHERE current')[0].id}"

    def names(self):
        return {row.name for row in self.query(f"SELECT name FROM {self.partition()}")}

    def partitions(self):
        return self.query("SELECT tablename FROM pg_tables WHERE tablename ~ '^galaxies_'")


@pytest.fixture
def site(engine, tmp_path):
    return Observatory(engine, tmp_path)


def test_what_is_stored(site):
    reports = site.load()
    fields = site.query("SELECT * FROM fields ORDER BY ordinal")
    assert [row[1:5] for row in fields] == [(0, "247", 10, 20), (1, "B", 0, -90)]
    for row in fields:
        assert row.area == pytest.approx(np.radians(7) ** 2, rel=0.01)
        assert row.covered == ranges.running_length(np.array(row.edges)).tolist()
        assert row.cover == ranges.cover(np.array(row.edges), 6).tolist()

    galaxies = site.query("SELECT * FROM galaxies ORDER BY ctid")
    assert [row.ordinal for row in galaxies] == [0, 1, 2]
    assert [row.hpx for row in galaxies] == sorted(index_at([200, 10, 10], [-10, 60, 20]))
    stored = {row.name: (row.ra, row.dec, row.distance_mpc, row.weight) for row in galaxies}
    assert stored == {"far": (200, -10, 90, 8), "blank": (10, 60, None, 2), "near": (10, 20, 5, 2)}
    assert site.query("SELECT * FROM catalogs")[0][5:] == (3, 2, 5, 90, 90, "mass", 8, 1, 2, None)
    assert "Blank weights (1) are 2, the 10th percentile of the others" in reports["c"].lines


def test_a_new_partition_is_ready_for_index_only_scans_despite_an_old_transaction(site):
    places = np.random.default_rng(0).uniform(-80, 80, (40_000, 2))
    np.savetxt(site.hosts, places, "%.4f", header="ra dec")
    with site.engine.connect().execution_options(isolation_level="REPEATABLE READ") as old:
        old.execute(text("SELECT 1"))
        site.load(catalogs={"c": {"source": "hosts.csv"}})
    scan = f"SELECT weight, ordinal FROM {site.partition()} WHERE hpx BETWEEN 0 AND {2**57}"
    plan = site.query(f"EXPLAIN (ANALYZE, FORMAT JSON) {scan}")[0][0][0]["Plan"]
    assert (plan["Node Type"], plan["Heap Fetches"]) == ("Index Only Scan", 0)
    assert plan["Plan Rows"] == pytest.approx(plan["Actual Rows"], rel=0.2)
    ordinals = site.query("SELECT ordinal FROM galaxies ORDER BY hpx, ctid")
    assert [row.ordinal for row in ordinals] == list(range(40_000))


def test_only_what_changed_is_loaded_again(site):
    assert site.stale() == site.changed() == ["t", "c"]
    assert site.stale() == site.changed() == []
    site.hosts.write_text(GALAXIES.replace("far", "fur"))
    assert site.stale() == site.changed() == ["c"]
    site.fields.rename(site.folder / "moved.csv")
    moved = TELESCOPE["t"] | {"fields": "moved.csv", "site": {"latitude": 1, "longitude": 2}}
    assert site.stale(telescopes={"t": moved}) == site.changed(telescopes={"t": moved}) == []
    wider = {"t": moved | {"size_deg": (8, 7)}}
    assert site.stale(telescopes=wider) == site.changed(telescopes=wider) == ["t"]
    assert (len(site.partitions()), site.query("SELECT count(*) FROM fields")) == (1, [(2,)])


def test_keys_that_leave_no_mark_on_the_rows_load_nothing(site):
    site.load()
    schedule = {"site": {"latitude": 1, "longitude": 2}, "schedule": {"exposure_seconds": 30}}
    keys = {
        "telescopes": {"t": TELESCOPE["t"] | schedule | {"catalog": "c"}},
        "catalogs": {"c": CATALOG["c"] | {"mean_density": "stellar-mass"}},
    }
    assert site.stale(**keys) == site.changed(**keys) == []


def test_what_an_earlier_reader_loaded_serves_until_it_can_be_read_again(site, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(sources, "READER_VERSION", sources.READER_VERSION - 1)
        site.load()
    site.hosts.unlink()
    assert site.stale() == []
    reports = site.load(tolerant=True)
    assert reports["t"].changed
    assert "an earlier skyrank may have misread" in reports["c"].warning
    assert site.names() == {"far", "blank", "near"}
    site.hosts.write_text(GALAXIES)
    assert (site.changed(), site.changed()) == (["c"], [])


def test_a_large_file_is_hashed_only_after_it_is_touched(site, monkeypatch):
    hashed, hash_file = [], sources._hash_file
    monkeypatch.setattr(sources, "_ALWAYS_HASHED_BYTES", 0)
    site.load()
    monkeypatch.setattr(sources, "_hash_file", lambda path: hashed.append(path) or hash_file(path))
    os.utime(site.hosts, (0, 0))
    assert site.changed() == site.changed() == site.stale() == []
    assert hashed == [site.hosts]


def test_only_prune_removes(site):
    site.load()
    assert "--prune" in site.load(telescopes={}, catalogs={})["c"].lines[0]
    assert site.stale() == []
    assert site.changed(telescopes={}, catalogs={}, prune=True) == ["t", "c"]
    assert site.partitions() == site.query("SELECT FROM fields UNION SELECT FROM catalogs") == []


def test_failures_leave_the_old_data(site):
    site.load()
    site.fields.unlink()
    with pytest.raises(UnavailableError):
        site.load()
    site.hosts.write_text("name,ra,dec,mass\na,1,2,-20\n")
    with pytest.raises(BadInputError, match="no usable weight"):
        site.load(telescopes={})
    others = {"new": {"fields": "fields.csv", "radius_deg": 1}, "good": {"size_deg": (90, 90)}}
    reports = site.load(tolerant=True, telescopes=TELESCOPE | others)
    assert "Keeping the t that is loaded" in reports["t"].warning
    assert [name for name, report in reports.items() if report.error] == ["new", "c"]
    assert reports["good"].changed
    assert (site.names(), site.stale()) == ({"far", "blank", "near"}, ["c"])


def test_the_old_data_can_be_read_at_every_stage(site):
    site.load()
    site.hosts.write_text("name,ra,dec,mass\nnew,1,2,3\n")
    site.fields.write_text("id,ra,dec\n9,1,2\n")
    seen = {}

    def look(stage, _fraction):
        current = "SELECT field_id FROM fields JOIN telescopes t ON t.id = telescope_id AND current"
        seen[stage] = len(site.query(current)) if stage.startswith("t") else len(site.names())

    site.load(progress=look)
    assert seen == {"t: drawing fields": 2, "c: reading": 3, "c: writing": 3, "c: indexing": 3}
    assert site.names() == {"new"}


def test_a_ranking_in_flight_keeps_its_partition(site):
    site.load()
    old = site.partition()
    site.hosts.write_text("name,ra,dec,mass\nnew,1,2,3\n")
    with ThreadPoolExecutor() as pool, site.engine.connect() as ranking:
        ranking.execute(text("LISTEN skyrank"))
        ranking.commit()
        hold(ranking, Lock.REFERENCE, shared=True)
        load = pool.submit(site.load)
        wait_for(lambda: site.query("SELECT FROM catalogs WHERE current AND galaxy_count = 1"))
        time.sleep(0.3)  # long enough for the load to drop the old one, if it were going to
        assert site.names() == {"new"}
        assert ranking.scalar(text(f"SELECT count(*) FROM {old}")) == 3
        ranking.commit()
        load.result()
        ranking.execute(text("SELECT 1"))
        assert ranking.connection.notifies
    assert site.partitions() == [(site.partition(),)]


def test_replicas_that_start_together_load_once(site):
    with ThreadPoolExecutor() as pool:
        changes = list(pool.map(lambda _: site.changed(), range(4)))
    assert sorted(changes) == [[], [], [], ["t", "c"]]


KILLED_BEFORE_THE_SWAP = """
import os, signal, sys
from skyrank.config import Settings
from skyrank.db.engine import open_database
from skyrank.db.loading import load_reference

settings = Settings(database_url=sys.argv[1], catalogs={"c": {"source": "hosts.csv"}})
with open_database(settings) as engine:
    die = lambda *at: at == ("c: indexing", 1) and os.kill(os.getpid(), signal.SIGKILL)
    load_reference(engine, settings, progress=die)
"""


def test_the_next_load_clears_up_after_a_killed_one(site, database_url):
    site.load()
    command = [sys.executable, "-c", KILLED_BEFORE_THE_SWAP, database_url]
    assert subprocess.run(command, cwd=site.folder, check=False).returncode == -signal.SIGKILL
    assert (len(site.partitions()), site.stale()) == (2, [])
    assert site.changed() == []
    assert site.partitions() == [(site.partition(),)]


def test_an_outage_is_raised_even_when_tolerant(site):
    def cut_off(stage, _fraction):
        if stage == "c: reading":
            site.query("""
                SELECT pg_terminate_backend(pid, 5000) FROM pg_locks JOIN pg_database d
                ON d.oid = database WHERE locktype = 'advisory' AND datname = current_database()
            """)

    with pytest.raises(DBAPIError, check=is_outage):
        site.load(tolerant=True, progress=cut_off)
    assert site.changed() == ["c"]


def test_a_load_outlasts_the_statement_timeout_without_lifting_it_for_others(site, database_url):
    hasty = site.settings(database_url=database_url, limits={"statement_seconds": 0.3})
    with open_database(hasty) as engine, ThreadPoolExecutor() as pool:
        with site.engine.begin() as blocker:
            blocker.execute(text("LOCK catalogs"))
            load = pool.submit(load_reference, engine, hasty)
            wait_for(
                lambda: site.query(
                    "SELECT FROM pg_locks WHERE waitstart < now() - '0.5s'::interval"
                )
            )
        assert all(report.changed for report in load.result())
        with engine.connect() as connection:
            assert connection.scalar(text("SHOW statement_timeout")) == "300ms"


def test_presets_through_a_mirror_that_breaks_off(site, web):
    files = {
        "glade+": published.glade_plus(),
        "glade2.4": published.glade_24(),
        "ned-lvs": published.ned_lvs(),
        "2mrs": published.two_mrs(),
    }
    web.routes = {f"/{name}": Served(content, cuts=[50]) for name, content in files.items()}
    keys = {
        "telescopes": {},
        "catalogs": {name: {"preset": name} for name in files},
        "download": {"mirrors": {PRESETS[name].url: f"{web.url}/{name}" for name in files}},
    }
    assert site.changed(**keys) == list(files)
    assert site.query("SELECT galaxy_count, citation > '' FROM catalogs") == [(2, True)] * 4
    keys["catalogs"]["glade+"]["weight"] = "stellar_mass"
    assert site.changed(**keys) == ["glade+"]
    assert [route.starts for route in web.routes.values()] == [[0, 49]] * 4


@pytest.mark.parametrize("serve", [Served, bytes], ids=["with an ETag", "without"])
def test_a_url_is_followed_as_it_changes_and_vanishes(serve, site, web):
    keys = {"telescopes": {}, "catalogs": {"c": {"source": f"{web.url}/hosts"}}}
    web.routes["/hosts"] = serve(GALAXIES.encode())
    assert (site.changed(**keys), site.changed(**keys)) == (["c"], [])
    assert site.changed(**keys, data_dir="replica") == []
    assert (site.folder / "replica").exists() == (serve is bytes)
    web.routes["/hosts"] = serve(b"name,ra,dec\nnew,1,2\n")
    assert site.changed(**keys) == ["c"]
    web.routes.clear()
    assert "HTTP 404" in site.load(tolerant=True, **keys)["c"].warning
    assert (site.names(), site.stale(**keys)) == ({"new"}, [])
