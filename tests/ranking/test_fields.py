from types import SimpleNamespace

import healpy
import numpy as np
import pytest
from astropy.table import Table
from mocpy import MOC

from skyrank.events.assembly import pointings
from skyrank.events.assembly.telescopes import preload_footprints
from skyrank.events.trial import rank_content
from skyrank.planning.coverage import masks
from tests.support.alerts import fits_table
from tests.support.pipeline import pipeline


def stored_footprints(sky, telescope):
    rows = sky.loaded.query(f"""
        SELECT field_id, edges FROM fields JOIN telescopes ON id = telescope_id
        WHERE name = '{telescope}' ORDER BY ordinal
    """)
    return {
        name: MOC.from_depth29_ranges(29, np.array(edges, dtype=np.uint64).reshape(-1, 2))
        for name, edges in rows
    }


def by_mocpy(mocs, random_map):
    table = Table({name: random_map.columns[name] for name in ("UNIQ", "PROBDENSITY")})
    return np.array(MOC.probabilities_in_multiordermap(list(mocs), table, n_threads=1))


@pytest.mark.parametrize("telescope", ["chips", "round"])
def test_field_probabilities_match_mocpy(sky, random_map, telescope):
    footprints = stored_footprints(sky, telescope)
    truth = dict(zip(footprints, by_mocpy(footprints.values(), random_map), strict=True))
    for limit in (3, 100):
        fields = sky.rank(random_map.content, max_fields=limit).telescopes[telescope].fields
        best = sorted((p for p in truth.values() if p >= 1e-9), reverse=True)[:limit]
        assert [field.probability for field in fields] == pytest.approx(best, rel=1e-6, abs=1e-12)
        assert [truth[field.id] for field in fields] == pytest.approx(best, rel=1e-6, abs=1e-12)
        assert [field.rank for field in fields] == list(range(1, len(best) + 1))


def test_the_plan_is_the_brute_force_greedy_one(sky, random_map):
    footprints = stored_footprints(sky, "chips")
    near = by_mocpy(footprints.values(), random_map) > 1e-10
    footprints = {
        name: moc for (name, moc), keep in zip(footprints.items(), near, strict=True) if keep
    }
    plan = sky.rank(random_map.content, max_fields=1, max_pointings=8).telescopes["chips"].plan
    covered, total = MOC.new_empty(29), 0
    for pointing in plan:
        unions = {name: covered.union(moc) for name, moc in footprints.items()}
        totals = dict(zip(unions, by_mocpy(unions.values(), random_map), strict=True))
        assert totals[pointing.id] == pytest.approx(max(totals.values()), abs=1e-9)
        assert pointing.added_probability == pytest.approx(totals[pointing.id] - total, abs=1e-9)
        covered, total = unions[pointing.id], totals[pointing.id]
        assert pointing.cumulative_probability == pytest.approx(total, abs=1e-9)
    assert len(plan) == 8


def test_identical_fields_are_planned_once(sky):
    uniform = fits_table({"PROB": np.full(12, 1 / 12)}, ORDERING="RING")
    part = sky.rank(uniform, max_pointings=1000).telescopes["round"]
    places = [(pointing.ra, pointing.dec) for pointing in part.plan]
    assert len(part.fields) == sky.centres.shape[1]
    assert len(places) == len(set(places)) >= len(part.fields) - 4


def test_fields_of_very_different_sizes_are_planned_exactly(database_url, tmp_path):
    halves = {"wide": 4, "inside": 0.01, "beside": 0.5}
    rows = [
        [name, *np.ravel([(ra + x * half, y * half) for x in (-1, 1) for y in (-1, 1)])]
        for (name, half), ra in zip(halves.items(), (180, 181, 184), strict=True)
    ]
    (fields := tmp_path / "corners.csv").write_text("\n".join(",".join(map(str, r)) for r in rows))
    uniform = fits_table({"PROB": np.full(12, 1 / 12)}, ORDERING="RING")
    with (
        pipeline(database_url, telescopes={"mixed": {"fields": str(fields)}}) as loaded,
        loaded.engine.connect() as connection,
    ):
        part = rank_content(connection, loaded.settings, uniform, "map").result.telescopes["mixed"]
        wide, _, beside = stored_footprints(SimpleNamespace(loaded=loaded), "mixed").values()
    assert [pointing.id for pointing in part.plan] == ["wide", "beside"]
    expected = [wide.sky_fraction, wide.union(beside).sky_fraction]
    assert [each.cumulative_probability for each in part.plan] == pytest.approx(expected, rel=1e-9)


def test_a_plan_fetches_no_footprint_that_was_loaded_in_advance(sky, monkeypatch):
    with sky.loaded.engine.connect() as connection:
        preload_footprints(connection, sky.loaded.settings)
    monkeypatch.setattr(pointings, "stored_edges", None)
    uniform = fits_table({"PROB": np.full(12, 1 / 12)}, ORDERING="RING")
    assert len(sky.rank(uniform, max_pointings=60).telescopes["chips"].plan) == 60

    masks.keep_only([])
    with pytest.raises(AssertionError, match="left out"):
        sky.rank(uniform)


def test_a_peak_in_a_chip_gap_is_missed(sky):
    probability = np.zeros(12 * 1024**2, dtype="f4")
    probability[healpy.ang2pix(1024, 180, 0, nest=True, lonlat=True)] = 1
    result = sky.rank(fits_table({"PROB": probability}, 1024, ORDERING="NESTED"))
    holding = {
        name: {f.id: f.probability for f in t.fields} for name, t in result.telescopes.items()
    }
    assert holding["round"]["3"] == pytest.approx(1)
    assert "3" not in holding["chips"]


def test_one_blob_ranks_the_same_as_ring_nested_and_multi_order(sky):
    nside = 64
    pixels = np.arange(12 * nside**2)
    nested = np.exp(400 * (np.dot([-1, 0.01, 0.02], healpy.pix2vec(nside, pixels, nest=True)) - 1))
    nested /= nested.sum()
    files = [
        fits_table({"PROB": nested}, ORDERING="NESTED"),
        fits_table({"PROB": healpy.reorder(nested, n2r=True)}, 1024, ORDERING="RING"),
        fits_table(
            {"UNIQ": 4 * nside**2 + pixels, "PROBDENSITY": nested / healpy.nside2pixarea(nside)}
        ),
    ]
    first, *others = (sky.rank(content) for content in files)
    for other in others:
        for result in (first, other):
            assert result.catalogs["plain"].count > 500
        for name, part in first.telescopes.items():
            assert {f.id: f.probability for f in other.telescopes[name].fields} == pytest.approx(
                {f.id: f.probability for f in part.fields}, abs=1e-12
            )
        names = [[g.name for g in r.catalogs["massive"].galaxies] for r in (first, other)]
        assert names[0] == names[1]


def test_the_moc_in_the_message_holds_the_whole_region(sky, random_map):
    density = random_map.columns["PROBDENSITY"]
    order = np.argsort(-density)
    crossing = order[np.searchsorted(np.cumsum((density * random_map.area)[order]), 0.9)]
    inside = density >= density[crossing]
    region = MOC.from_healpix_cells(random_map.index[inside], random_map.level[inside], 29)
    exact, coarse = (
        MOC.from_string(sky.rank(random_map.content, moc_ranges=count).skymap.moc_90)
        for count in (10**6, 20)
    )
    np.testing.assert_array_equal(exact.to_depth29_ranges, region.to_depth29_ranges)
    assert len(coarse.to_depth29_ranges) <= 20
    assert region.difference(coarse).empty()
