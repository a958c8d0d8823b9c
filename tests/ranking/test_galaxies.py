from types import SimpleNamespace

import healpy
import numpy as np
import pytest
from scipy import optimize, stats

from tests.support.alerts import blob


def look_up(sky, random_map):
    """Each galaxy's densities, by brute force and with none of skyrank's code."""
    galaxies, columns = sky.galaxies, random_map.columns
    deepest = healpy.ang2pix(2**29, galaxies["ra"], galaxies["dec"], nest=True, lonlat=True)
    starts = random_map.index << 2 * (29 - random_map.level)
    tile = np.argsort(starts)[np.searchsorted(np.sort(starts), deepest, side="right") - 1]
    density, probability = columns["PROBDENSITY"], columns["PROBDENSITY"] * random_map.area
    with np.errstate(all="ignore"):
        normal = stats.norm.logpdf(
            galaxies["distance_mpc"], columns["DISTMU"][tile], columns["DISTSIGMA"][tile]
        )
        log_sky = np.log(density[tile])
        log_volume = log_sky + np.log(columns["DISTNORM"][tile]) + normal
    denser = {t: probability[density > density[t]].sum() for t in set(tile)}
    as_dense = {t: probability[density >= density[t]].sum() for t in set(tile)}
    return SimpleNamespace(
        log_sky=log_sky,
        log_volume=log_volume,
        in_area=np.array([denser[t] < 0.9 for t in tile]),
        level=np.array([as_dense[t] for t in tile]),
    )


def assert_listed(sky, catalog, truth, selected, in_3d, weights, limit):
    galaxies = sky.galaxies
    follows = np.isnan(galaxies["distance_mpc"]) & in_3d
    log_score = np.where(follows | (not in_3d), truth.log_sky, truth.log_volume) + np.log(weights)
    order = [n for n in np.lexsort([galaxies["name"], -log_score, follows]) if selected[n]]
    assert catalog.count == len(order)
    assert [galaxy.name for galaxy in catalog.galaxies] == list(galaxies["name"][order[:limit]])
    wanted = {
        "score": np.where(follows, np.nan, np.exp(np.minimum(log_score - log_score[order[0]], 0))),
        "probdensity": np.exp(truth.log_sky),
        "probdensity_vol": np.exp(truth.log_volume) if in_3d else truth.level * np.nan,
        "credible_level": truth.level,
    }
    for key, values in wanted.items():  # null is NaN on both sides
        found = np.array([getattr(galaxy, key) for galaxy in catalog.galaxies], dtype=float)
        np.testing.assert_allclose(found, values[order[:limit]], rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize("in_3d", [True, False])
def test_the_area_selection_matches_brute_force(sky, random_map, in_3d):
    truth = look_up(sky, random_map)
    content = random_map.content if in_3d else random_map.without_distances
    for limit in (1, 20, 5000):
        result = sky.rank(content, max_galaxies=limit, max_pointings=0)
        for name, weights in (("plain", 1.0), ("massive", sky.galaxies["mass"])):
            assert_listed(sky, result.catalogs[name], truth, truth.in_area, in_3d, weights, limit)
    assert any("sky position alone" in warning for warning in result.warnings) is not in_3d


def test_the_volume_selection_matches_a_voxel_grid(sky, random_map):
    truth, columns = look_up(sky, random_map), random_map.columns
    kept = (columns["DISTNORM"] > 0) & (columns["PROBDENSITY"] * random_map.area > 1e-8)
    radii = np.arange(0.125, 400, 0.25)
    normal = stats.norm.pdf(radii, columns["DISTMU"][kept, None], columns["DISTSIGMA"][kept, None])
    density = (columns["PROBDENSITY"] * columns["DISTNORM"])[kept, None] * normal
    mass = density * random_map.area[kept, None] * radii**2 * 0.25
    threshold = optimize.brentq(lambda t: mass[density > np.exp(t)].sum() - 0.9, -60, 40, xtol=1e-4)
    result = sky.rank(random_map.content, galaxy_selection="volume", max_galaxies=30)
    catalog = result.catalogs["massive"]
    assert catalog.selection == "volume"
    assert catalog.count == pytest.approx(np.sum(truth.log_volume >= threshold), rel=0.01, abs=1)
    densest = np.sort(np.nan_to_num(truth.log_volume, nan=-np.inf))[-catalog.count]
    assert_listed(sky, catalog, truth, truth.log_volume >= densest, True, sky.galaxies["mass"], 30)


def test_warnings_say_why_a_list_is_poor(sky):
    distant = sky.rank(blob(180, 0, 5, 3000), galaxy_selection="volume")
    assert distant.catalogs["plain"].count == 0
    assert "No galaxy of plain is in the 90% volume: the event lies beyond it." in distant.warnings
    assert any("lies beyond most of plain" in warning for warning in distant.warnings)
    assert any("galaxies lies there" in w for w in sky.rank(blob(90, 10, 0.01)).warnings)
    assert sky.rank(blob(180, 0, 5, 100)).warnings == []


def test_a_weighted_list_is_not_said_to_go_by_position_alone(sky):
    assert sky.rank(blob(180, 0, 5, None)).warnings == [
        "The map has no distances, so plain is ordered by sky position alone.",
        "The map has no distances, so massive is ordered by sky position and mass.",
    ]


@pytest.mark.parametrize(("distance", "fits"), [(0.05, False), (100, True)])
def test_a_list_of_galaxies_far_from_the_events_distance_says_that_none_fits(sky, distance, fits):
    result = sky.rank(blob(180, 0, 5, distance))
    assert result.catalogs["plain"].galaxies[0].score == 1
    assert sum("No catalogued galaxy fits" in each for each in result.warnings) == 2 * (not fits)
