import json
from collections import Counter
from datetime import timedelta

import jsonschema
import pytest

from skyrank.events.assembly.encoding import encode
from skyrank.message import Result
from skyrank.message.telescopes import Exposure, NetworkResult, Pointing, TelescopeResult
from tests.support.alerts import T0, blob
from tests.support.data import ROOT

SCHEMA = ROOT / "docs" / "result.schema.json"


def test_a_result_fits_the_schema_even_with_new_keys(sky):
    message = json.loads(encode(sky.rank(blob(180, 0))), parse_constant=pytest.fail)
    jsonschema.validate(message | {"later": 1}, json.loads(SCHEMA.read_text()))
    assert message["ranked_at"].endswith("Z")


def test_a_long_message_loses_galaxies_then_fields_before_the_plan(sky):
    whole = sky.rank(blob(180, 0), max_galaxies=5000)
    bare = len(encode(whole.model_copy(update={"catalogs": {}})))
    for limit, cut in ((900_000, ["galaxy"]), (bare, ["galaxy", "field"])):
        assert len(whole.model_dump_json()) > limit
        message = encode(whole.model_copy(deep=True), limit)
        assert limit - 3000 - limit / 100 < len(message.encode()) < limit
        result = Result.model_validate_json(message)
        assert [warning.split()[1] for warning in result.warnings] == cut
        for name, catalog in result.catalogs.items():
            assert catalog.count == whole.catalogs[name].count
            assert catalog.galaxies == whole.catalogs[name].galaxies[: len(catalog.galaxies)]
        for name, telescope in result.telescopes.items():
            assert telescope.plan == whole.telescopes[name].plan


def night(fields, first_second):
    """Blocks of five fields, each visited in g and then in r. Every field adds 0.0001."""
    order = [(b + n, visit) for b in range(0, fields, 5) for visit in (1, 2) for n in range(5)]
    return [
        Exposure(
            id=str(field),
            ra=0,
            dec=0,
            airmass=1,
            filter="gr"[visit - 1],
            start=T0 + timedelta(seconds=first_second + 40 * place),
            end=T0 + timedelta(seconds=first_second + 40 * place + 30),
            visit=visit,
            added_probability=1e-4 * (visit == 2),
            cumulative_probability=1e-4 * (field + 1 if visit == 2 else field // 5 * 5),
        )
        for place, (field, visit) in enumerate(order)
    ]


def test_then_it_loses_the_plans_tail_and_last_of_all_whole_fields_of_the_schedules(sky):
    whole = sky.rank(blob(180, 0))
    step = {"ra": 0, "dec": 0, "added_probability": 0, "cumulative_probability": 0}
    plan = [Pointing(id=str(number), **step) for number in range(4500)]
    for name, first_second in (("east", 0), ("west", 5010), ("alone", 50_000)):
        schedule = night(200, first_second)
        whole.telescopes[name] = TelescopeResult(fields=[], plan=plan[:], schedule=schedule)
    whole.networks = {"pair": NetworkResult(telescopes=["east", "west"], covered_probability=0.3)}

    def cut_to(limit):
        message = encode(whole.model_copy(deep=True), limit)
        assert limit * 0.98 < len(message.encode()) < limit
        result = Result.model_validate_json(message)
        return result, [warning.split()[1] for warning in result.warnings]

    result, cut = cut_to(900_000)
    assert cut == ["galaxy", "field", "plan"]
    east = result.telescopes["east"]
    assert east.plan == plan[: len(east.plan)] != []
    assert east.schedule == whole.telescopes["east"].schedule

    result, cut = cut_to(200_000)
    assert cut == ["galaxy", "field", "plan", "schedule"]
    lost = {}
    for name in ("east", "west", "alone"):
        before, after = whole.telescopes[name].schedule, result.telescopes[name].schedule
        visits = Counter(exposure.id for exposure in after)
        assert set(visits.values()) == {2}
        assert after == [exposure for exposure in before if exposure.id in visits]
        assert after[-1].cumulative_probability == pytest.approx(1e-4 * len(visits))
        lost[name] = [e.end for e in before if e.id not in visits and e.visit == 2]
    pair = lost["east"] + lost["west"]
    assert min(pair) > max(result.telescopes[name].schedule[-1].end for name in ("east", "west"))
    assert result.networks["pair"].covered_probability == pytest.approx(0.3 - 1e-4 * len(pair))


def test_a_moc_that_would_crowd_out_the_lists_goes_instead(sky):
    whole = sky.rank(blob(180, 0))
    whole.skymap.moc_90 = "9/" + "1 " * 500_000
    result = Result.model_validate_json(encode(whole.model_copy(deep=True)))
    assert (result.skymap.moc_90, result.catalogs) == (None, whole.catalogs)
    assert "MOC was dropped" in result.warnings[0]
