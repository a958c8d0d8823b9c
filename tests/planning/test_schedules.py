"""What schedules choose, how they go round what is done, and what they say when they can't."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.schedule.cases import MAPS, case
from skyrank.config import Settings
from skyrank.config.schedule import Schedule
from skyrank.config.site import Site
from skyrank.db.events import Visit
from skyrank.events.assembly.history import History
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.skymap import SkyMap
from tests.planning import truth
from tests.support.data import needs_data

PALOMAR = {"latitude": 33.36, "longitude": -116.86}
LA_PALMA = {"latitude": 28.76, "longitude": -17.88}
DAYTIME = datetime(2024, 3, 10, 14, tzinfo=UTC)  # new Moon, and no longer dark at either site
OVERHEAD = truth.circle(170, 30, 25)
BOTH = {"north": {"telescopes": ["grid", "round"]}}


def at(site=PALOMAR, **rules):
    return {"site": site, "schedule": {"exposure_seconds": 600, **rules}}


def alone(observatory, keys, skymap=OVERHEAD, **history):
    result = observatory.rank(skymap, {"grid": keys}, History(**{"at": DAYTIME} | history))
    return result.telescopes["grid"], result.warnings


def test_no_schedule_is_made_unless_asked_for(observatory):
    part, warnings = alone(observatory, {"site": PALOMAR})
    assert (part.schedule, part.schedule_from, warnings) == (None, None, [])


def test_with_time_for_a_few_it_takes_the_plans_best_and_the_peak_first(observatory):
    part, _ = alone(observatory, at(max_minutes=52), at=DAYTIME + timedelta(hours=17))
    assert len(part.schedule) == 5
    assert part.schedule[0].start == part.schedule_from
    assert part.schedule[0].added_probability == pytest.approx(part.fields[0].probability, rel=0.02)
    covered = part.schedule[-1].cumulative_probability
    assert covered == pytest.approx(part.plan[4].cumulative_probability, rel=0.01)


def test_a_lesser_field_that_is_setting_goes_first(observatory):
    setting, high = truth.circle(73, 30, 1), truth.circle(130, 30, 1)
    bounds = np.union1d(setting.bounds, high.bounds)
    densities = [each.probdensity[each.tiles_at(bounds[:-1])] for each in (setting, high)]
    skymap = SkyMap(bounds, 0.2 * densities[0] + 0.8 * densities[1])
    keys = {"round": at(exposure_seconds=5400, hours=20, min_added_probability=0.1)}
    result = observatory.rank(skymap, keys, History(at=DAYTIME))
    added = [exposure.added_probability for exposure in result.telescopes["round"].schedule]
    assert added == pytest.approx([0.2, 0.8], abs=0.005)


def test_no_least_probability_fills_the_night(observatory):
    small = truth.circle(170, 30, 1)
    assert len(alone(observatory, at(), small)[0].schedule) <= 4
    filled = alone(observatory, at(min_added_probability=0), small)[0].schedule
    assert filled[-1].end - filled[0].start > timedelta(hours=9)
    assert len(filled) * timedelta(seconds=610) > 0.95 * (filled[-1].end - filled[0].start)


def test_visits_a_day_apart_fall_on_two_nights(observatory):
    keys = at(filters=["r", "r"], revisit_minutes=1440, hours=48)
    part, _ = alone(observatory, keys)
    truth.assert_well_timed(Schedule(**keys["schedule"]), DAYTIME, part.schedule)
    assert part.schedule[-1].cumulative_probability > 0.9


def test_what_is_begun_is_finished_and_what_is_finished_is_not_repeated(observatory):
    keys = at(filters=["g", "r"], revisit_minutes=90, max_minutes=150)
    done, *begun = alone(observatory, keys)[0].schedule[:3]
    now = begun[-1].end
    part, _ = alone(
        observatory,
        keys,
        now=now,
        observed={"grid": [done.id]},
        visits={"grid": [Visit(each.id, each.filter, each.start) for each in begun]},
        spent_exposures={"grid": 4},
    )
    assert part.schedule_from == now + timedelta(seconds=60) <= part.schedule[0].start
    assert done.id not in {exposure.id for exposure in part.schedule}
    for first in begun:
        (second,) = (exposure for exposure in part.schedule if exposure.id == first.id)
        assert (second.visit, {first.filter, second.filter}) == (2, {"g", "r"})
        assert second.start - first.start >= timedelta(minutes=90)
    assert len(part.schedule) == 10
    covered = truth.union(OVERHEAD, [("grid", each) for each in (done, *part.schedule)], 9)
    assert part.schedule[-1].cumulative_probability == pytest.approx(covered, rel=0.01)


def test_a_network_leaves_no_sky_to_a_telescope_whose_fields_failed(observatory, monkeypatch):
    keys = {"grid": at(max_minutes=100), "round": at(LA_PALMA, max_minutes=100)}
    lone = observatory.rank(OVERHEAD, {"round": keys["round"]}, History(at=DAYTIME))

    monkeypatch.setattr("skyrank.ranking.fields.field_integrals", None)
    result = observatory.rank(OVERHEAD, keys, History(at=DAYTIME), left_out=1, networks=BOTH)

    assert result.networks["north"].telescopes == ["round"]
    assert result.telescopes == lone.telescopes


def test_a_network_shares_the_sky_and_takes_over_from_a_closed_telescope(observatory):
    keys = {"grid": at(max_minutes=100), "round": at(LA_PALMA, max_minutes=100)}

    def rank(**history):
        return observatory.rank(OVERHEAD, keys, History(at=DAYTIME, **history), networks=BOTH)

    def covered(result):
        entries = [(name, e) for name, part in result.telescopes.items() for e in part.schedule]
        return truth.union(OVERHEAD, entries, 10)

    apart, shared = observatory.rank(OVERHEAD, keys, History(at=DAYTIME)), rank()
    assert covered(shared) > covered(apart) + 0.02
    assert shared.telescopes["round"].plan == apart.telescopes["round"].plan

    closed = rank(closed_until={"grid": DAYTIME + timedelta(days=2)})
    assert closed.telescopes["grid"].schedule == []
    assert closed.warnings == ["Telescope grid is closed until 2024-03-12 14:00 UTC."]
    assert covered(closed) > shared.telescopes["round"].schedule[-1].cumulative_probability

    peak = apart.telescopes["grid"].fields[0]
    later = rank(observed={"grid": [peak.id]}, closed_until={"grid": DAYTIME + timedelta(days=2)})
    own = [("round", exposure) for exposure in later.telescopes["round"].schedule]
    both = truth.union(OVERHEAD, [("grid", peak), *own], 10)
    assert later.networks["north"].covered_probability == pytest.approx(both, rel=0.01)
    assert both > peak.probability + 0.95 * truth.union(OVERHEAD, own, 10)


def test_a_small_map_goes_to_the_telescope_that_is_in_the_dark_first(observatory):
    keys = {"grid": at(), "round": at(LA_PALMA)}
    result = observatory.rank(truth.circle(170, 30, 2), keys, History(at=DAYTIME), networks=BOTH)
    assert result.telescopes["round"].schedule[-1].cumulative_probability > 0.95


@pytest.mark.parametrize(
    ("position", "site", "days", "reason"),
    [
        ((350, 0), {}, 0, "too near the Sun"),
        ((170, -70), {}, 0, "never above 30° here"),
        ((180, 0), {}, 14, "too near the Moon"),
        ((170, 30), {"dec_range_deg": (-30, 10)}, 0, "outside the mount's declination range"),
        ((90, 23), {"min_galactic_latitude_deg": 15}, 0, "too near the Galactic plane"),
        ((170, 30), {"hour_angle_range_deg": (120, 170)}, 0, "outside the mount's hour angles"),
        ((170, 60), {"latitude": 80}, 90, "in a sky where the Sun stays above -18°"),
    ],
)
def test_a_telescope_that_reaches_nothing_is_told_why(observatory, position, site, days, reason):
    skymap, start = truth.circle(*position, 3), DAYTIME + timedelta(days=days)
    part, (warning,) = alone(observatory, at(PALOMAR | site), skymap, at=start)
    assert part.schedule == []
    assert f"100% of the map is {reason}" in warning


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ({"hours": 3}, "not dark there within 3 hours"),
        ({"max_minutes": 5}, "max_minutes (5)"),
        ({"min_added_probability": 0.5}, "adds min_added_probability (0.5)"),
    ],
)
def test_an_empty_schedule_has_a_reason(observatory, rules, reason):
    part, (warning,) = alone(observatory, at(**rules))
    assert part.schedule == []
    assert reason in warning


@pytest.mark.parametrize(
    "limits",
    [{"max_altitude_deg": 20}, {"dec_range_deg": (40, -10)}, {"hour_angle_range_deg": (0, 200)}],
)
def test_limits_that_make_no_sense_are_refused(limits):
    with pytest.raises(ValueError, match=next(iter(limits))):
        Site(**PALOMAR, **limits)


@needs_data
@pytest.mark.parametrize(
    ("setup", "least", "hours_to_half"),
    [
        ("ZTF, one pass", (0.312, 0.973, 0.98), (1.2, 11.9, 2.48)),
        ("ZTF, g and r", (0.215, 0.973, 0.97), (1.6, 12.4, 3.6)),
    ],
)
def test_ztf_covers_real_maps_well_and_early(ztf, rank_with, setup, least, hours_to_half):
    for name, total, hours in zip(MAPS, least, hours_to_half, strict=True):
        path, start, telescopes = case(name, setup)
        skymap = read_skymap(path.read_bytes(), Settings().limits)
        schedule = rank_with(ztf, skymap, telescopes, History(at=start)).telescopes["ztf"].schedule
        covered = schedule[-1].cumulative_probability
        half = next(each for each in schedule if each.cumulative_probability >= covered / 2)
        assert covered >= total
        assert half.end - start <= timedelta(hours=hours)
