"""The `skyrank` schema, as seen by a role that may read nothing else and has no search path."""

import json
import math

import numpy as np
import pytest
import sqlalchemy as sa
from astropy.coordinates import SkyCoord

from skyrank.db.skymaps import store_skymap
from skyrank.db.tables import reference
from skyrank.db.tables.events import events, results
from skyrank.healpix import ProbabilityMap, Tile, bulk_load, ranges
from skyrank.healpix.binary import pack_edges
from skyrank.skymaps.skymap import Distances, SkyMap
from tests.healpix import shapes
from tests.healpix.manual import PAGE, examples
from tests.healpix.shapes import SKY, STERADIANS, runs_of, united
from tests.support.alerts import lvk
from tests.support.postgres import migrated
from tests.web.observatory import observatory

RNG = np.random.default_rng(4)
BOUNDS, DENSITY = shapes.random_map(RNG)
TILES = np.column_stack([BOUNDS[:-1], BOUNDS[1:]])
FIELDS = {name: runs_of(united(shapes.random_runs(RNG, 12))) for name in ("7", "1000", "2000", "x")}
GALAXIES = np.concatenate([RNG.integers(0, SKY, 300), np.ravel(FIELDS["7"]) % SKY, BOUNDS[:-1]])
AWKWARD_TEXT = "nul \0, backslash \\u0000, both \\\0"


def add(connection, table, **values):
    return connection.execute(sa.insert(table), values).inserted_primary_key[0]


def add_event(connection, event_id, map_ids, is_test=False):
    facts = {"event_id": event_id, "is_test": is_test, "source": "lvk"}
    event_pk = add(connection, events, **facts, revision=len(map_ids))
    for revision, map_id in enumerate(map_ids, 1):
        result = {"revision": revision, "status": "ranked" if map_id else "retracted"}
        result["message"] = json.dumps({**result, "note": AWKWARD_TEXT})
        keys = {"event_pk": event_pk, "skymap_id": map_id}
        add(connection, results, **keys, **result, announced=True, basis={})


def add_reference(connection, telescope, catalog, current):
    version = {"current": current, "fingerprint": ""}
    telescope_id = add(connection, reference.telescopes, name=telescope, **version, field_count=4)
    for ordinal, (name, runs) in enumerate(FIELDS.items()):
        edges = np.ravel(runs)
        keys = {"telescope_id": telescope_id, "ordinal": ordinal, "field_id": name}
        arrays = {"edges": edges.tolist(), "cover": ranges.cover(edges, 1).tolist()}
        arrays["covered"] = ranges.running_length(edges).tolist()
        arrays["packed"] = pack_edges(edges)
        add(connection, reference.fields, **keys, **arrays, ra=0, dec=0, area=area_of(runs))
    counts = dict.fromkeys(["galaxy_count", "distance_count", "blank_weight_count"], 0)
    number = add(connection, reference.catalogs, name=catalog, **version, **counts, max_weight=1)
    partition = f"galaxies_{number} PARTITION OF galaxies FOR VALUES IN ({number})"
    connection.exec_driver_sql(f"CREATE TABLE {partition}")
    unused = {"ra": 0, "dec": 0, "weight": 1, "ordinal": 0}
    names = GALAXIES.astype(str)
    bulk_load(connection, reference.galaxies, unused, catalog_id=number, hpx=GALAXIES, name=names)


@pytest.fixture(scope="module")
def reader_engine(cluster):
    cluster.administer("CREATE ROLE view_reader LOGIN")
    with cluster.database() as url, migrated(url) as engine:
        with engine.begin() as connection:
            distances = Distances(*np.array([[40.0, np.inf], [10, 1], [1e-3, 0]]))
            halves = SkyMap(np.array([0, SKY // 2, SKY]), np.full(2, 0.25 / math.pi), distances)
            old, new = (store_skymap(connection, m) for m in (halves, SkyMap(BOUNDS, DENSITY)))
            add_event(connection, "S230518h", [old], is_test=True)
            add_event(connection, "S230518h", [old, new])
            add_event(connection, "S1", [old, None])
            add_event(connection, "unranked", [])
            add_reference(connection, "ztf", "gwgc", current=False)
            add_reference(connection, "ztf", "gwgc", current=True)
            add_reference(connection, "decam", "glade", current=True)
            connection.exec_driver_sql("""
                GRANT USAGE ON SCHEMA skyrank TO view_reader;
                GRANT SELECT ON ALL TABLES IN SCHEMA skyrank TO view_reader
            """)
        reader = sa.create_engine(engine.url.set(username="view_reader"))
        yield reader
        reader.dispose()


@pytest.fixture
def ask(reader_engine):
    with reader_engine.connect() as connection:
        yield lambda sql: connection.execute(sa.text(sql) if isinstance(sql, str) else sql).all()


def area_of(runs):
    return united(runs).sky_fraction * 4 * math.pi


def galaxies_in(runs):
    return sorted(
        str(hpx) for hpx in GALAXIES if any(lower <= hpx < upper for lower, upper in runs)
    )


def credible_runs(level):
    return runs_of(united(TILES[shapes.credible_tiles(BOUNDS, DENSITY, level)]))


def test_the_manual_lists_every_view_and_column(ask):
    rows = {line.split("`")[1]: line for line in PAGE.splitlines() if line.startswith("| `")}
    for joined in ("field_galaxies", "map_fields", "map_galaxies"):
        rows[joined] += rows[joined.partition("_")[2]]
    rows["schedules"] += rows["plans"]
    columns = ask("""
        SELECT table_name, column_name FROM information_schema.columns
        WHERE table_schema = 'skyrank'
    """)
    assert len({view for view, _ in columns}) == 13
    assert [(view, name) for view, name in columns if f"`{name}`" not in rows[view]] == []


def test_events_and_their_revisions(ask):
    assert set(ask("SELECT event_id, is_test, revision, status, map_id FROM skyrank.events")) == {
        ("S1", False, 2, "retracted", None),
        ("S230518h", False, 2, "ranked", 2),
        ("S230518h", True, 1, "ranked", 1),
    }
    latest = ", ".join(f"skyrank.latest_map('{name}')" for name in ("S230518h", "S1", "S2305"))
    assert ask(f"SELECT {latest}") == [(2, None, None)]
    note = AWKWARD_TEXT.replace("\0", "\N{REPLACEMENT CHARACTER}")
    revisions = "SELECT revision, map_id, message ->> 'note' FROM skyrank.results"
    assert ask(f"{revisions} WHERE event_id = 'S1' ORDER BY 1") == [(1, 1, note), (2, None, note)]


def test_map_tiles(ask):
    rows = ask("""
        SELECT lower(hpx), upper(hpx), probdensity, distmu, probdensity * skyrank.area(hpx)
        FROM skyrank.map_tiles WHERE map_id = 2 ORDER BY hpx
    """)
    lower, upper, density, distmu, probability = zip(*rows, strict=True)
    assert [*lower, SKY] == [0, *upper] == BOUNDS.tolist()
    assert density == pytest.approx(DENSITY, rel=1e-15, abs=1e-200)
    assert (set(distmu), sum(probability)) == ({None}, pytest.approx(1))
    ansatz = (
        "SELECT distmu, distsigma, distnorm FROM skyrank.map_tiles WHERE map_id = 1 ORDER BY hpx"
    )
    assert ask(ansatz) == [(40, 10, 1e-3), (None, None, None)]


@pytest.mark.parametrize(
    "query",
    [
        "map_tiles WHERE map_id = skyrank.latest_map('S230518h')",
        "map_tiles JOIN skyrank.events USING (map_id) WHERE event_id = 'S230518h' AND NOT is_test",
    ],
)
def test_only_the_chosen_map_is_unpacked(ask, query):
    plan = ask(f"EXPLAIN (ANALYZE, TIMING OFF) SELECT * FROM skyrank.{query}")
    (unpacking,) = [line for (line,) in plan if "Function Scan" in line]
    assert unpacking.endswith("loops=1)")


def test_the_eight_questions_of_the_manual(ask):
    (script,) = examples("sql")
    areas, counts, densities, probabilities, union, region, inside = map(
        ask, script.split(";")[:-1]
    )
    chosen = runs_of(united(FIELDS["1000"] + FIELDS["2000"]))
    assert dict(areas) == pytest.approx({name: area_of(runs) for name, runs in FIELDS.items()})
    assert dict(counts) == {name: len(galaxies_in(runs)) for name, runs in FIELDS.items()}
    assert len(densities) == len(GALAXIES)
    assert dict(densities) == pytest.approx(
        {
            name: value
            for tile, value in zip(TILES, DENSITY, strict=True)
            for name in galaxies_in([tile])
        }
    )
    assert dict(probabilities) == pytest.approx(
        {name: shapes.integral(BOUNDS, DENSITY, runs) for name, runs in FIELDS.items()}
    )
    assert union[0] == pytest.approx((area_of(chosen), shapes.integral(BOUNDS, DENSITY, chosen)))
    assert region[0][0] == pytest.approx(area_of(credible_runs(0.9)))
    assert sorted(name for (name,) in inside) == galaxies_in(credible_runs(0.9))


def test_the_manuals_sqlalchemy_example(ask):
    names = {"sa": sa, "Tile": Tile, "ProbabilityMap": ProbabilityMap}
    exec(examples("python")[-1], names)
    assert ask(names["half_area"])[0][0] == pytest.approx(area_of(credible_runs(0.5)))


@pytest.mark.parametrize("level", [1e-9, 0.5, 1])
def test_credible_regions_are_the_daemons(ask, level):
    found = ask(f"SELECT lower(r), upper(r) FROM unnest(skyrank.credible_region(2, {level})) AS r")
    assert np.ravel(found).tolist() == SkyMap(BOUNDS, DENSITY).credible_region(level).tolist()


def test_functions_at_their_limits(ask):
    (row,) = ask("""
        SELECT skyrank.probability(2, '{(,)}'), skyrank.probability(2, '{}'),
               skyrank.probability(99, '{[0,5)}'), skyrank.credible_region(99),
               skyrank.area('{}'::int8multirange), skyrank.area('empty'::int8range),
               skyrank.area(int8range(3, 5)), skyrank.area(NULL::int8range)
    """)
    assert row == (pytest.approx(1), 0, None, None, 0, 0, 2 * STERADIANS, None)
    with pytest.raises(sa.exc.DataError, match="above 0 and at most 1, not 90"):
        ask("SELECT skyrank.credible_region(2, 90)")


def test_galactic_latitude(ask):
    sky = SkyCoord([0, 192.85948, 266.4, 12.85948], [0, 27.12825, -28.9, -27.12825], unit="deg")
    calls = (f"skyrank.galactic_latitude({each.ra.deg}, {each.dec.deg})" for each in sky)
    assert ask(f"SELECT {', '.join(calls)}")[0] == pytest.approx(sky.galactic.b.deg, abs=1e-4)
    for view in ("fields", "map_fields"):
        [(latitude,)] = ask(f"SELECT DISTINCT galactic_latitude FROM skyrank.{view}")
        assert latitude == pytest.approx(sky[0].galactic.b.deg, abs=1e-4)


def test_the_latest_results_lists_until_it_is_retracted(start, tmp_path):
    (folder := tmp_path / "observatory").mkdir()
    config = observatory(folder)
    config["telescopes"]["bare"] = {"size_deg": [20, 20]}
    flow = start(**config)
    *_, result = flow.feed(lvk(), lvk(kind="UPDATE", seconds=900))
    part, catalog = result.telescopes["scope"], result.catalogs["gal"]
    assert part.schedule
    assert flow.query("""
        SELECT telescope, start_time, end_time, field_id, filter, cumulative_probability
        FROM skyrank.schedules ORDER BY start_time
    """) == [
        ("scope", each.start, each.end, each.id, each.filter, each.cumulative_probability)
        for each in part.schedule
    ]
    plan = flow.query("SELECT step, field_id FROM skyrank.plans WHERE telescope = 'scope'")
    assert dict(plan) == {step: each.id for step, each in enumerate(part.plan, 1)}
    assert flow.query("SELECT network, telescopes, covered_probability FROM skyrank.networks") == [
        ("north", ["scope"], result.networks["north"].covered_probability)
    ]
    hosts = {galaxy.name: galaxy.host_probability for galaxy in catalog.galaxies}
    assert max(hosts.values()) > 0
    for rows in (
        f"ranked_galaxies WHERE catalog_host_probability = {catalog.host_probability}",
        "map_galaxies WHERE map_id = skyrank.latest_map('S300101a') AND host_probability >= 0",
    ):
        assert dict(flow.query(f"SELECT name, host_probability FROM skyrank.{rows}")) == hosts
    flow.feed(lvk(kind="RETRACTION", seconds=1000))
    for view in ("schedules", "plans", "networks", "ranked_galaxies"):
        assert flow.query(f"SELECT * FROM skyrank.{view}") == []
