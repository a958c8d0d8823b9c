import numpy as np
import pytest
from astropy.cosmology import Planck15

from skyrank.config import Settings
from skyrank.db.grids import fetch_grid
from skyrank.db.loading import load_reference
from skyrank.healpix.index import index_at
from skyrank.reference.catalogs.grid import GridBuilder
from skyrank.skymaps.distance import comoving_share, comoving_volume
from tests.support.alerts import random_sky, write_csv
from tests.support.pipeline import pipeline

COUNT, EDGE_MPC = 40_000, 100
DENSITY = COUNT / (4 * np.pi * 3.125e5)  # per comoving Mpc³, in a complete sphere


def even_galaxies(count=COUNT):
    random = np.random.default_rng(3)
    return *random_sky(random, count), EDGE_MPC * np.cbrt(random.random(count))


def completeness(kept, places):
    """At each (ra, dec, distance), for those of the even galaxies that `kept` picks."""
    ra, dec, distance = (each[kept(*even_galaxies())] for each in even_galaxies())
    builder = GridBuilder(len(ra), 1)
    builder.add(index_at(ra, dec), distance, np.zeros(len(ra)), np.ones(len(ra)))
    ra, dec, distance = np.transpose(places)
    return builder.finish().coverage.completeness(index_at(ra, dec), distance, DENSITY)


def test_comoving_volumes_are_astropys():
    redshift = np.geomspace(1e-3, 3, 3000)
    distance = Planck15.luminosity_distance(redshift).value
    volume = Planck15.comoving_volume(redshift).value / (4 * np.pi)
    assert comoving_volume(distance) == pytest.approx(volume, rel=1e-3)
    share = np.gradient(volume, distance) / distance**2
    assert comoving_share(distance)[1:-1] == pytest.approx(share[1:-1], rel=1e-3)


def test_a_gap_and_the_far_side_of_an_edge_are_incomplete():
    found = completeness(lambda _ra, dec, _: dec > 0, [(9, 50, 60), (9, -50, 60), (9, 50, 101)])
    assert found == pytest.approx([1, 0, 0], abs=0.1)


def test_a_void_is_not_a_gap():
    def outside_void(ra, dec, distance):
        return (ra > 40) | (dec < 20) | (dec > 60) | (distance > 60)

    assert completeness(outside_void, [(20, 40, 45)]) > 0.9


def test_a_vast_hole_is_a_gap():
    def beyond_hole(_ra, _dec, distance):
        return (distance > 60) | (distance < 5)

    in_hole, beyond = completeness(beyond_hole, [(20, 40, 45), (20, 40, 90)])
    assert in_hole < 0.1 < 0.7 < beyond


@pytest.fixture
def source(tmp_path):
    ra, dec, distance = even_galaxies(4000)
    ra[:500], dec[:500] = ra[0], dec[0]
    distance[::9] = np.nan
    mass = np.random.default_rng(4).uniform(1e9, 2e9, len(ra))
    return write_csv(tmp_path / "g.csv", ra=ra, dec=dec, distance=distance, mass=mass)


def test_a_missing_grid_is_derived_from_the_stored_rows(database_url, source, monkeypatch):
    monkeypatch.setattr("skyrank.db.grids._ROWS_AT_ONCE", 300)
    with pipeline(database_url, catalogs={"g": {"source": source, "weight": "mass"}}) as running:

        def arrays():
            with running.engine.connect() as connection:
                grid = fetch_grid(connection, running.query("SELECT id FROM catalogs")[0].id)
            return grid.below, grid.heaviest, grid.sums, grid.census, *grid.bands, *grid.coverage

        from_the_file = arrays()
        running.query("DELETE FROM weight_grids")
        meanwhile = arrays()
        load_reference(running.engine, running.settings)
        assert len(running.query("SELECT FROM weight_grids")) == 1
        for wanted, *found in zip(from_the_file, meanwhile, arrays(), strict=True):
            np.testing.assert_allclose(found, [wanted] * 2, rtol=1e-6)


def test_a_load_doubts_a_unit_that_is_far_from_the_mean_density(engine, source):
    def report(mean_density):
        config = {"source": source, "weight": "mass", "mean_density": mean_density}
        (loaded,) = load_reference(engine, Settings(catalogs={"g": config}))
        return " ".join(loaded.lines)

    assert "the unit is probably wrong" in report(1.4e-4)
    assert "the unit is probably wrong" in report(1.4e16)
    assert "of the mean density" in report(1.4e6)
    assert "unit" not in report(1.4e6)
