import base64
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest

from skyrank.healpix.index import NPIX
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.circle import circle_skymap
from skyrank.skymaps.fits import read_skymap
from tests.support.alerts import blob, common, gbm, lvk
from tests.support.data import DATA, needs_data


def latest(results):
    return {result.event_id: result for result in results}


def partners(results):
    return {name: [c.event_id for c in r.coincidences] for name, r in latest(results).items()}


def overlap_on_a_grid(skymap, notice):
    pixels = 12 * 512**2
    points = np.arange(pixels) * (NPIX // pixels) + NPIX // pixels // 2
    maps = read_skymap(skymap), circle_skymap(parse_notice(notice).circle)
    first, second = (m.probdensity[m.tiles_at(points)] for m in maps)
    return pixels * np.sum(first / first.sum() * second / second.sum())


@pytest.mark.parametrize("order", [1, -1])
def test_events_pair_in_either_order_and_the_earlier_is_revised(flow, order):
    burst = gbm("ground", (155, 28, 4), delay=1.7, trigger=7)
    results = flow.feed(*[lvk("S1a"), burst][::order])
    assert [result.revision for result in results] == [1, 1, 2]
    assert partners(results) == {"S1a": ["GBM7"], "GBM7": ["S1a"]}
    for result in results[1:]:
        assert result.coincidences[0].time_difference_s == pytest.approx(1.7)
        assert result.coincidences[0].overlap == pytest.approx(
            overlap_on_a_grid(blob(), burst), rel=0.01
        )


def test_the_overlap_is_on_the_plain_map(flow):
    combined = {"combined_skymap": base64.b64encode(blob(155, 28, 2)).decode()}
    burst = gbm("ground", (155, 28, 4), delay=1)
    result = flow.feed(burst, lvk(external_coinc=combined))[1]
    assert result.skymap.origin == "combined"
    assert result.coincidences[0].overlap == pytest.approx(
        overlap_on_a_grid(blob(), burst), rel=0.01
    )


def test_windows_go_by_the_kind_of_event_and_by_the_configuration(start):
    flow = start(coincidences={"windows": {"swift": [0, 90_000]}})
    delays = {1: -1.5, 2: -0.5, 3: 4.5, 4: 5.5}
    results = flow.feed(
        *(gbm("ground", delay=delay, trigger=trigger) for trigger, delay in delays.items()),
        gbm("sub", delay=10, trigger=5),
        common(),
        lvk("S1a"),
        lvk("S1b"),
        lvk("MS1a"),
    )
    assert partners(results)["S1a"] == ["GBM2", "GBM3", "GBM5", "Swift42"]
    assert partners(results)["GBM2"] == ["S1a", "S1b"]
    assert partners(results)["MS1a"] == partners(results)["GBM1"] == []


def test_a_retraction_removes_the_pairing(flow):
    flow.feed(lvk("S1a"), gbm("ground", delay=1, trigger=7))
    assert partners(flow.feed(lvk("S1a", "RETRACTION"))) == {"S1a": [], "GBM7": []}


def test_events_ranked_at_the_same_moment_still_pair(start):
    first, second = start(), start()
    first.accept(lvk("S1a"), gbm("ground", delay=1, trigger=7))
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda flow: flow.ranker.step(), [first, second]))
    assert partners(first.feed()) == {"S1a": ["GBM7"], "GBM7": ["S1a"]}


@needs_data
@pytest.mark.parametrize("order", [1, -1])
def test_gw170817_pairs_with_its_burst(flow, order):
    skymap = (DATA / "skymaps/GW170817_preliminary-LALInference.fits.gz").read_bytes()
    alert = lvk("S170817a", skymap=skymap, event_time=datetime(2017, 8, 17, 12, 41, 4, 400000, UTC))
    burst = (DATA / "fermi/voevent/524666471_GBM_Gnd_Pos_1.xml").read_bytes()
    results = flow.feed(*[alert, burst][::order])
    assert partners(results) == {"S170817a": ["GBM524666471"], "GBM524666471": ["S170817a"]}
    found = results[-1].coincidences[0]
    assert found.time_difference_s == pytest.approx(2.07)
    assert found.overlap == pytest.approx(overlap_on_a_grid(skymap, burst), rel=0.01)
