"""Random sites, dates, maps and settings: no limit is broken, and the coverage claimed is true."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from skyrank.config.schedule import Schedule
from skyrank.config.site import Site
from skyrank.events.assembly.history import History
from skyrank.planning.ephemeris import sun_position
from tests.planning import truth


def some(random, chance, **keys):
    return {key: value for key, value in keys.items() if random.random() < chance}


def random_site(random, latitude, dec):
    limits = some(
        random,
        0.4,
        max_altitude_deg=random.uniform(55, 89),
        dec_range_deg=(max(dec - random.uniform(0, 40), -90), min(dec + random.uniform(2, 40), 90)),
        hour_angle_range_deg=(random.uniform(-180, 0), random.uniform(20, 180)),
        min_galactic_latitude_deg=random.uniform(0, 20),
    )
    return Site(
        latitude=latitude,
        longitude=random.uniform(-180, 360),
        height=random.uniform(0, 5000),
        min_altitude_deg=random.uniform(10, 35),
        max_sun_altitude_deg=random.uniform(-18, -3),
        min_moon_separation_deg=random.uniform(0, 60),
        **limits,
    )


def random_rules(random):
    return Schedule(
        exposure_seconds=round(random.uniform(200, 1500), 1),
        filters=[(), ("r",), ("g", "r"), ("g", "r", "g")][random.integers(4)],
        revisit_minutes=random.choice([0, 17.51, 60, 200]),
        readout_seconds=random.uniform(0, 40),
        slew_deg_per_second=10 ** random.uniform(-1.5, 0.5),
        filter_change_seconds=random.uniform(0, 200),
        hours=random.uniform(20, 72),
        min_added_probability=random.choice([0, 1e-4, 2e-3]),
        **some(random, 0.4, max_minutes=random.uniform(100, 600)),
    )


@pytest.mark.parametrize("seed", range(16))
def test_a_schedule_is_legal_and_covers_what_it_claims(observatory, seed):
    random = np.random.default_rng(seed)
    latitude = [90, -90, 89.9, -70][seed // 2] if seed < 8 else random.uniform(-60, 60)
    winter = datetime(random.integers(2016, 2024), 12 if latitude > 0 else 6, 21, tzinfo=UTC)
    start = winter + timedelta(days=random.uniform(-1, 1) * (60 if abs(latitude) > 50 else 180))
    ra = (sun_position(start)[0] + random.uniform(100, 260)) % 360
    dec = np.clip(latitude * random.uniform(0.4, 1) + random.normal(0, 10), -90, 90)
    skymap = truth.circle(ra, dec, 10 ** random.uniform(0.8, 1.8))
    names = np.roll(["grid", "chips", "round", "mosaic"], seed // 2)[: 1 + seed % 2].tolist()
    telescopes = {
        name: {"site": random_site(random, latitude, dec), "schedule": random_rules(random)}
        for name in names
    }

    networks = {"all": {"telescopes": names}}
    result = observatory.rank(skymap, telescopes, History(at=start), networks=networks)

    entries = []
    for name, keys in telescopes.items():
        part, rules = result.telescopes[name], keys["schedule"]
        assert part.schedule_from == start
        truth.assert_within_limits(keys["site"], part.schedule)
        truth.assert_well_timed(rules, start, part.schedule)
        added = [exposure.added_probability for exposure in part.schedule]
        assert [e.cumulative_probability for e in part.schedule] == pytest.approx(np.cumsum(added))
        by_field = {exposure.id: exposure.added_probability for exposure in part.schedule}
        assert all(each >= rules.min_added_probability for each in by_field.values())
        entries += [(name, exposure) for exposure in part.schedule]
    assert entries
    covered = result.networks["all"].covered_probability
    assert covered == pytest.approx(sum(exposure.added_probability for _, exposure in entries))
    assert covered == pytest.approx(truth.union(skymap, entries, 10, observatory.angles), rel=0.01)
