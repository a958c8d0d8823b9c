"""A quick form of benchmarks.hosts.calibration."""

import numpy as np
import pytest

from skyrank.config import Settings
from skyrank.skymaps.fits import read_skymap
from tests.support.data import DATA, needs_data
from tests.support.survey import REAL_MAPS, Survey, event_map, tally, trials


@pytest.fixture(scope="module")
def even(cluster, tmp_path_factory):
    survey = Survey()
    with cluster.database() as url, survey.loaded(url, tmp_path_factory.mktemp("even")) as rank:
        yield survey, rank


def assert_near_exact_bayes(survey, rank, skymap):
    result, exact = rank(skymap), survey.exact_probabilities(skymap)
    assert result.host_probability == pytest.approx(exact.sum(), rel=0.15)
    found = {int(galaxy.name): galaxy.host_probability for galaxy in result.galaxies}
    assert list(found.values()) == pytest.approx(exact[list(found)], rel=0.15)


@pytest.mark.parametrize("distance", [40, 150, 270])
@pytest.mark.parametrize(
    "place", [(180, 40, 6), (20, -50, 6), (270, -25, 25)], ids=["deep", "shallow", "across the gap"]
)
def test_round_maps_give_what_exact_bayes_does(even, place, distance):
    assert_near_exact_bayes(*even, event_map(*place, distance, distance / 5))


@needs_data
@pytest.mark.parametrize("name", REAL_MAPS)
def test_real_maps_give_what_exact_bayes_does(even, name):
    skymap = read_skymap((DATA / "skymaps" / name).read_bytes(), Settings().limits)
    assert_near_exact_bayes(*even, skymap)


def assert_calibrated(survey, rank, allowance):
    for outcomes, edges in zip(trials(survey, rank, 150), ([0.02, 0.1, 1], [0, 1]), strict=True):
        _, expected, found, error = tally(outcomes, edges)
        assert expected.min() > 10
        assert np.all(abs(found - expected) < np.maximum(3 * error, allowance * expected))


def test_hosts_turn_up_as_often_as_is_said(even):
    assert_calibrated(*even, allowance=0)


def test_they_nearly_do_with_clustering_and_distance_errors(database_url, tmp_path):
    survey = Survey(clustered=True, errors=65)
    with survey.loaded(database_url, tmp_path) as rank:
        assert_calibrated(survey, rank, allowance=0.25)
