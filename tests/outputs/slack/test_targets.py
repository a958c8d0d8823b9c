from datetime import timedelta

import pytest

from skyrank.message.telescopes import Exposure, NetworkResult
from skyrank.outputs.slack.card import build_card
from tests.outputs.slack.results import merger
from tests.support.alerts import T0


def test_a_schedule_gives_its_first_exposure_its_end_and_its_coverage():
    result = merger()
    result.networks["north"] = NetworkResult(telescopes=["ztf", "goto"], covered_probability=0.61)
    result.telescopes["ztf"].schedule = [
        Exposure(
            start=T0 + timedelta(hours=n),
            end=T0 + timedelta(hours=n, minutes=5),
            id="7",
            ra=1,
            dec=2,
            filter=band,
            visit=n + 1,
            airmass=1.2,
            added_probability=0.4 * n,
            cumulative_probability=0.4 * n,
        )
        for n, band in enumerate(["<!here>", "r"])
    ]
    card = build_card(result)
    assert "ztf: 2 exposures from 1 Jan 06:00 to 1 Jan 07:05 UTC, 40% covered" in card.as_text()
    assert "north (ztf, goto) covers 61%" in card.as_text()
    assert "<!here>" not in str(card.blocks)
    result.telescopes["ztf"].schedule = []
    assert "ztf: nothing is scheduled" in build_card(result).as_text()


@pytest.mark.parametrize(
    ("count", "opening"),
    [(12, "The ten best galaxies hold 34%; "), (1, "The best galaxy holds 3.4%; "), (0, "\n")],
)
def test_host_probabilities_are_summed_up(count, opening):
    result = merger()
    (catalog,) = result.catalogs.values()
    catalog.host_probability = 0.59
    catalog.galaxies = [catalog.galaxies[0].model_copy(update={"host_probability": 0.034})] * count
    assert f"{opening}41% is in galaxies not catalogued" in build_card(result).as_text()
