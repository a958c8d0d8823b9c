"""Centres chosen for each alert, and plans for the host."""

from datetime import UTC, datetime

import healpy
import numpy as np
import pytest

from skyrank.config import Settings
from skyrank.config.telescopes import Telescope
from skyrank.events.assembly.history import History
from skyrank.healpix.index import PIXEL_AREA
from skyrank.ranking.fields import footprint_edges
from skyrank.ranking.reference import current_reference
from skyrank.skymaps.fits import read_skymap
from tests.planning import truth
from tests.support.alerts import blob
from tests.support.data import DATA, needs_data
from tests.support.pipeline import pipeline


def read(content):
    return read_skymap(content, Settings().limits)


@pytest.mark.parametrize("dec", [-90, -89.8, -41.8, 0, 30, 75, 89.4, 90])
def test_a_small_circle_gets_one_centred_pointing(observatory, dec):
    skymap = truth.circle(359.99, dec, 0.3)
    part = observatory.rank(skymap, {"degree": {}}).telescopes["degree"]
    (pointing,), (field,) = part.plan, part.fields
    offset = healpy.rotator.angdist([pointing.ra, pointing.dec], [359.99, dec], lonlat=True)
    assert np.degrees(offset) < 0.01
    assert pointing.id == field.id == f"J{pointing.ra:08.4f}{pointing.dec:+08.4f}"
    held = truth.union(skymap, [("degree", pointing)], 13)
    assert held > 0.995
    assert field.probability == pointing.added_probability == pytest.approx(held, abs=0.002)


def test_a_point_source_is_kept_out_of_a_gap_at_the_centre(observatory):
    skymap = truth.circle(40, 60, 0.001)
    (pointing,) = observatory.rank(skymap, {"mosaic": {}}).telescopes["mosaic"].plan
    assert truth.is_inside("mosaic", pointing, healpy.ang2vec([40], [60], lonlat=True).T)
    assert pointing.added_probability == pytest.approx(1)


# Round a pole, squares with north up must overlap or leave wedges.
@pytest.mark.parametrize(("dec", "share"), [(0, 0.95), (70, 0.95), (-90, 0.9)])
def test_pointings_tile_a_map_nearly_as_well_as_a_disc_of_their_area(observatory, dec, share):
    skymap = truth.circle(0, dec, 8)
    result = observatory.rank(skymap, {"degree": {}}, ranking={"max_pointings": 100})
    part = result.telescopes["degree"]
    held = truth.union(skymap, [("degree", pointing) for pointing in part.plan], 12)
    assert part.plan[-1].cumulative_probability == pytest.approx(held, rel=0.01)
    assert held > share * (1 - 0.1 ** (100 / (np.pi * 8**2)))
    assert {field.id for field in part.fields} == {pointing.id for pointing in part.plan}


def test_an_observed_position_is_planned_around(observatory):
    skymap, history = truth.circle(10, 20, 1), History(observed={"degree": ["J010.1000+20.0000"]})
    part = observatory.rank(skymap, {"degree": {}}, history).telescopes["degree"]
    seen = part.plan[0].model_copy(update={"id": "seen", "ra": 10.1, "dec": 20})
    entries = [("degree", each) for each in (seen, *part.plan[:2])]
    assert part.observed_probability == pytest.approx(
        truth.union(skymap, entries[:1], 13), rel=0.01
    )
    both = truth.union(skymap, entries, 13)
    assert part.plan[1].cumulative_probability == pytest.approx(both, rel=0.01)


def test_ids_are_read_as_people_write_them_and_have_footprints(observatory):
    with observatory.running.engine.connect() as connection:
        loaded = current_reference(connection).telescopes
        free = footprint_edges(connection, loaded["degree"], ["J197.4500-23.3800", "12"])
        fixed = footprint_edges(connection, loaded["grid"], ["J197.4500-23.3800", "12", "3"])
    areas = {
        name: np.sum(edges[1::2] - edges[::2]) * PIXEL_AREA * np.degrees(1) ** 2
        for name, edges in (free | fixed).items()
    }
    assert areas == pytest.approx({"J197.4500-23.3800": 1, "12": 63, "3": 63}, rel=0.01)
    spellings = {
        " j197.45−23.38": "J197.4500-23.3800",
        "J359.99999-0.00001": "J000.0000+00.0000",
        "J0012+0030": None,
        "J130948.0-232253.0": None,
        "J010.0+91.0": None,
    }
    assert {text: loaded["degree"].known_id(text) for text in spellings} == spellings
    assert [loaded["grid"].known_id(text) for text in ("0012", "9999")] == ["12", None]


def test_a_field_list_cannot_be_free():
    with pytest.raises(ValueError, match="only one of fields and pointing"):
        Telescope(fields="fields.csv", size_deg=(1, 1), pointing="free")


@pytest.mark.parametrize("telescope", ["narrow", "mosaic", "grid"])
def test_a_plan_for_the_host_holds_the_galaxies_that_it_names(observatory, telescope):
    skymap, keys = read(blob(width=12)), {telescope: {"catalog": "measured"}}
    result = observatory.rank(skymap, keys, ranking={"max_galaxies": 3000, "credible_level": 1})
    plan, catalog = result.telescopes[telescope].plan, result.catalogs["measured"]
    chances = np.array([galaxy.host_probability for galaxy in catalog.galaxies])
    names = np.array([galaxy.name for galaxy in catalog.galaxies])
    vectors = healpy.ang2vec(*np.transpose([(g.ra, g.dec) for g in catalog.galaxies]), lonlat=True)
    inside = np.array([truth.is_inside(telescope, pointing, vectors.T) for pointing in plan])
    # A grid's footprints are cells, so a galaxy on the very edge may fall either way.
    wrong = sum(len({*p.galaxies} ^ {*names[row]}) for p, row in zip(plan, inside, strict=True))
    assert wrong <= 0.01 * inside.sum()

    sky = truth.union(skymap, [(telescope, p) for p in plan], 14 if telescope == "narrow" else 10)
    assert plan[-1].cumulative_probability == pytest.approx(sky, rel=0.01)
    in_galaxies = chances[inside.any(axis=0)].sum()
    assert in_galaxies > chances[:20].sum()
    expected = in_galaxies + sky * (1 - catalog.host_probability)
    assert plan[-1].cumulative_host_probability == pytest.approx(expected, rel=0.05)


def test_neighbours_share_a_pointing(observatory):
    result = observatory.rank(read(blob(width=3)), {"narrow": {"catalog": "unmeasured"}})
    plan = result.telescopes["narrow"].plan
    assert {pointing.added_host_probability for pointing in plan} == {None}
    galaxies = observatory.galaxies
    vectors = healpy.ang2vec(galaxies["ra"], galaxies["dec"], lonlat=True).T
    names = galaxies["name"].tolist()
    best = [names.index(pointing.galaxies[0]) for pointing in plan]
    centred = [
        pointing.model_copy(update={"ra": galaxies["ra"][n], "dec": galaxies["dec"][n]})
        for pointing, n in zip(plan, best, strict=True)
    ]
    held = [sum(truth.is_inside("narrow", p, vectors).sum() for p in ps) for ps in (plan, centred)]
    assert held[0] > 1.2 * held[1]


def test_one_members_catalogue_serves_its_network_unless_the_map_has_no_distances(observatory):
    keys = {"site": {"latitude": 30, "longitude": 0}, "schedule": {"exposure_seconds": 900}}
    telescopes = {"narrow": keys | {"catalog": "measured"}, "degree": keys}
    history, networks = (
        History(at=datetime(2024, 3, 10, 12, tzinfo=UTC)),
        {"telescopes": [*telescopes]},
    )
    near, flat = (
        observatory.rank(skymap, telescopes, history, networks={"both": networks})
        for skymap in (read(blob()), truth.circle(150, 25, 10))
    )
    exposures = [each for part in near.telescopes.values() for each in part.schedule]
    named = {name for exposure in exposures for name in exposure.galaxies}
    chances = {each.name: each.host_probability for each in near.catalogs["measured"].galaxies}
    assert {*list(chances)[:10]} <= named
    assert sum(map(chances.get, named)) <= sum(e.added_host_probability for e in exposures) <= 1
    assert {e.galaxies for e in flat.telescopes["degree"].schedule} == {None}


@needs_data
def test_a_narrow_telescope_soon_finds_the_host_of_gw170817(database_url, rank_with):
    catalog = {"source": str(DATA / "catalogs/2mrs.csv"), "weight": "kmag", "mean_density": "K"}
    catalogs = {"k": catalog | {"weight_scale": "apparent-magnitude"}}
    skymap = read((DATA / "skymaps/GW170817_preliminary-LALInference.fits.gz").read_bytes())
    telescopes = {"narrow": {"size_deg": (1 / 6, 1 / 6)}}
    with pipeline(database_url, catalogs=catalogs, telescopes=telescopes) as running:
        result = rank_with(running, skymap, {"narrow": {"catalog": "k"}})
    plan, galaxies = result.telescopes["narrow"].plan, result.catalogs["k"].galaxies
    assert any(name.startswith("J130947") for each in plan[:15] for name in each.galaxies)
    assert plan[19].cumulative_host_probability >= sum(g.host_probability for g in galaxies[:20])
