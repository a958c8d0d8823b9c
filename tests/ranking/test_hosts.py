"""Host probabilities against sums and integrals that use none of skyrank's code."""

from types import SimpleNamespace

import healpy
import numpy as np
import pytest
from scipy import special, stats
from sqlalchemy import text

from skyrank.config import Settings
from skyrank.events.assembly.catalogs import rank_catalogs
from skyrank.healpix.index import NPIX
from skyrank.ranking.catalog_index import current_catalogs
from skyrank.ranking.galaxies import GalaxyRanker
from skyrank.skymaps.fits import read_skymap
from tests.support.alerts import random_sky, write_csv
from tests.support.data import DATA, needs_data
from tests.support.pipeline import pipeline
from tests.support.survey import GALACTIC_POLE, event_map, volume_per_mpc, with_distance

MEAN_DENSITY = 1e15  # so high that these catalogues are all but empty


@pytest.fixture(scope="module")
def site(cluster, sky, tmp_path_factory):
    """The sky's galaxies with distance errors from none to far more than the distance."""
    folder, random = tmp_path_factory.mktemp("hosts"), np.random.default_rng(2)
    galaxies = sky.galaxies | {
        "error": random.choice([0, 0.01, 4.4, 65, 900], len(sky.galaxies["ra"]))
    }
    ra, dec = random_sky(random, 2000)
    near = {"ra": ra, "dec": dec, "distance": 30 * np.cbrt(random.random(2000))}
    catalogs = {
        "vague": {
            "source": write_csv(folder / "vague.csv", **galaxies),
            "weight": "mass",
            "columns": {"distance_error": "error"},
            "mean_density": MEAN_DENSITY,
        },
        "shallow": {"source": write_csv(folder / "near.csv", **near), "mean_density": 0.018},
        "lone": {
            "source": write_csv(folder / "one.csv", ra=[10], dec=[20], distance=[90]),
            "mean_density": 0.01,
        },
        "flat": {"source": write_csv(folder / "flat.csv", ra=ra, dec=dec), "mean_density": 0.01},
    }
    with (
        cluster.database() as url,
        pipeline(url, catalogs=catalogs) as running,
        running.engine.connect() as connection,
    ):
        connection.execute(text("SET TRANSACTION READ ONLY"))
        loaded = current_catalogs(connection)

        def rank(skymap):
            lists = rank_catalogs(running.engine, running.settings, loaded, skymap, None)
            assert lists.catalogs.keys() == catalogs.keys(), lists.warnings
            return lists.catalogs

        yield SimpleNamespace(connection=connection, loaded=loaded, galaxies=galaxies, rank=rank)


def read(content):
    return read_skymap(content, Settings().limits)


def integrated_scores(galaxies, skymap):
    """Weight times dP/dV, integrated over each galaxy's distance by Gaussian quadrature."""
    tile = skymap.tiles_at(
        healpy.ang2pix(2**29, galaxies["ra"], galaxies["dec"], nest=True, lonlat=True)
    )
    mu, sigma, norm = (column[tile, None] for column in skymap.distances)
    stated, error = galaxies["distance_mpc"][:, None], np.maximum(galaxies["error"], 1e-5)[:, None]
    mu = np.where(norm > 0, mu, 0)
    # Over whichever is narrower, the galaxy's distribution or the tile's.
    near = np.where(error < 9, np.maximum(stated - 9 * error, 0), 0)
    far = np.where(error < 9, stated + 9 * error, np.where(mu < 0, sigma, mu + 9 * sigma))
    nodes, weights = special.roots_legendre(400)
    radii = near + (far - near) * (nodes + 1) / 2
    with np.errstate(divide="ignore"):
        log_density = np.log(norm) + stats.norm.logpdf(radii, mu, sigma)
    chance = stats.norm.pdf(radii, stated, error) / special.ndtr(stated / error)
    averaged = np.sum(np.exp(log_density) * chance * weights * (far - near) / 2, axis=1)
    return np.nan_to_num(galaxies["mass"] * skymap.probdensity[tile] * averaged), tile


def comoving_share(skymap):
    """Of the map's probability, each part scaled by its comoving over its Euclidean volume."""
    kept = (skymap.distances.distnorm > 0) & (skymap.probabilities > 1e-7)
    mu, sigma, norm = (column[kept, None] for column in skymap.distances)
    radii = np.geomspace(0.01, 500, 600)
    along = np.exp(np.log(norm) + stats.norm.logpdf(radii, mu, sigma)) @ (
        volume_per_mpc(radii) * np.gradient(radii)
    )
    return np.sum(along * skymap.probabilities[kept])


@pytest.mark.parametrize("random_map", [0, 5, 6, 9], indirect=True)
def test_distance_errors_widen_the_match_as_an_integral_does(site, random_map):
    skymap = read(random_map.content)
    scores, tiles = integrated_scores(site.galaxies, skymap)
    chances = scores / (scores.sum() + MEAN_DENSITY * comoving_share(skymap))
    best = np.argsort(-scores * skymap.credible_tiles(0.9)[tiles])[:200]
    result = site.rank(skymap)["vague"]
    listed = result.galaxies[:200]
    assert [galaxy.name for galaxy in listed] == list(site.galaxies["name"][best])
    assert [galaxy.score for galaxy in listed] == pytest.approx(
        scores[best] / scores[best[0]], rel=1e-5
    )
    assert [galaxy.host_probability for galaxy in listed] == pytest.approx(chances[best], rel=0.01)
    assert result.host_probability == pytest.approx(chances.sum(), rel=0.02)


@pytest.mark.parametrize("selection", ["area", "volume"])
@pytest.mark.parametrize("random_map", [2, 7], indirect=True)
def test_the_whole_selection_continues_the_list(site, random_map, selection, monkeypatch):
    monkeypatch.setattr("skyrank.ranking.galaxy_queries._BATCH_ROWS", 100)
    ranker = GalaxyRanker(site.connection, read(random_map.content), 0.9, selection)
    result = ranker.listing(site.loaded["vague"], 150, MEAN_DENSITY).result
    batches = list(ranker.whole_selection(site.loaded["vague"], MEAN_DENSITY))
    assert max(len(batch["rank"]) for batch in batches) <= 100
    whole = {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    assert list(whole["rank"]) == list(range(1, result.count + 1))
    for key, values in whole.items():
        listed = [getattr(galaxy, key) for galaxy in result.galaxies]
        assert list(values[: len(listed)]) == listed
    assert np.array_equal(np.isnan(whole["host_probability"]), np.isnan(whole["distance_mpc"]))
    assert np.nansum(whole["host_probability"]) <= result.host_probability


@pytest.mark.parametrize("mean_density", [None, 1e6])
@pytest.mark.parametrize("random_map", [4], indirect=True)
def test_a_plan_is_given_all_of_the_probability(site, random_map, mean_density):
    ranker = GalaxyRanker(site.connection, read(random_map.content), 0.9, "area")
    result, hosts, _ = ranker.listing(site.loaded["vague"], 30, mean_density, for_planning=True)
    assert hosts.names == [galaxy.name for galaxy in result.galaxies]
    assert list(hosts.ra[:30]) == [galaxy.ra for galaxy in result.galaxies]
    assert 1 - 1e-6 < hosts.probability.sum() + hosts.elsewhere.sum() <= 1
    assert hosts.elsewhere.min() >= 0
    published = [galaxy.host_probability for galaxy in result.galaxies]
    assert published == (list(hosts.probability[:30]) if mean_density else [None] * 30)
    assert hosts.is_calibrated is (result.host_probability is not None) is bool(mean_density)


def test_a_catalogue_with_nothing_near_the_event_has_no_confident_galaxy(site):
    lists = site.rank(event_map(10, 20, 30, 200, 30))
    assert lists["shallow"].galaxies
    for name in ("shallow", "lone", "flat"):
        assert lists[name].host_probability < 1e-4
    assert lists["lone"].galaxies[0].host_probability == pytest.approx(
        lists["lone"].host_probability, rel=0.01
    )
    assert {galaxy.host_probability for galaxy in lists["flat"].galaxies} == {None}
    assert site.rank(event_map(200, -20, 0.01, 200, 30))["lone"].host_probability == 0


def test_a_complete_catalogue_holds_the_host(site):
    assert 0.9 < site.rank(event_map(10, 20, 60, 15, 3))["shallow"].host_probability < 1


@pytest.mark.parametrize("random_map", [3], indirect=True)
def test_a_map_with_no_distances_gives_no_host_probability(site, random_map):
    result = site.rank(read(random_map.without_distances))["vague"]
    assert {result.host_probability, *(each.host_probability for each in result.galaxies)} == {None}


@needs_data
def test_2mrs_by_its_k_light(database_url):
    config = {"source": str(DATA / "catalogs/2mrs.csv"), "weight": "kmag", "mean_density": "K"}
    config["weight_scale"] = "apparent-magnitude"
    latitudes = np.transpose(healpy.pix2vec(64, np.arange(12 * 64**2), nest=True)) @ GALACTIC_POLE
    density = abs(latitudes) > np.sin(np.radians(10))
    bounds = np.arange(len(density) + 1) * (NPIX // len(density))
    nearby = with_distance(bounds, density / (4 * np.pi * density.mean()), 15, 4)
    gw170817 = read((DATA / "skymaps/GW170817_preliminary-LALInference.fits.gz").read_bytes())
    with (
        pipeline(database_url, catalogs={"k": config}) as running,
        running.engine.connect() as connection,
    ):
        loaded = current_catalogs(connection)
        everywhere, real = (
            rank_catalogs(running.engine, running.settings, loaded, skymap, None).catalogs["k"]
            for skymap in (nearby, gw170817)
        )
    assert everywhere.host_probability > 0.8
    (ngc_4993,) = (galaxy for galaxy in real.galaxies if galaxy.name == "J13094770-2323017")
    assert ngc_4993.rank == 7
    assert 0.06 < ngc_4993.host_probability < 0.07


@needs_data
def test_errors_give_a_galaxy_in_a_far_tile_no_advantage(database_url, tmp_path):
    skymap = read((DATA / "skymaps/S230627c_Bilby.multiorder.fits").read_bytes())
    ra, dec = skymap.centres(np.arange(len(skymap)))
    same = np.ones(len(ra))
    source = write_csv(tmp_path / "g.csv", ra=ra, dec=dec, distance=290 * same, error=65 * same)
    config = {"source": source, "columns": {"distance_error": "error"}, "mean_density": 0.01}
    with (
        pipeline(database_url, catalogs={"g": config}) as running,
        running.engine.connect() as connection,
    ):
        ranker = GalaxyRanker(connection, skymap, 1, "area")
        result = ranker.listing(current_catalogs(connection)["g"], 500, 0.01).result
    assert skymap.distances.distmu.min() < -200
    assert max(galaxy.credible_level for galaxy in result.galaxies) < 0.5
    assert sum(galaxy.host_probability for galaxy in result.galaxies) < result.host_probability < 1
