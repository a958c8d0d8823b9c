"""A robot that knows only the two topics."""

import json
import uuid
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.alerts import lvk, small_reference

pytestmark = pytest.mark.kafka
REVISIT = timedelta(minutes=3)


def longitude_under(ra, time):
    """Where that right ascension is on the meridian, to within a degree."""
    days = (time - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
    return (ra - 280.46 - 360.98565 * days) % 360


def start_of(exposure):
    return datetime.fromisoformat(exposure["start"])


def test_it_reports_its_first_exposures_and_is_given_the_rest(deploy, tmp_path):
    merger, topic = datetime.now(UTC) - timedelta(minutes=10), f"t{uuid.uuid4().hex}"
    # The map is overhead whenever this runs, and neither Sun nor Moon is in the way.
    site = {"latitude": 25, "longitude": longitude_under(150, merger)}
    site |= {"max_sun_altitude_deg": 90, "min_moon_separation_deg": 0}
    schedule = {"exposure_seconds": 30, "filters": ["g", "r"], "revisit_minutes": 3}
    scope = small_reference(tmp_path)["telescopes"]["scope"]
    deployment = deploy(
        telescopes={"scope": scope | {"site": site, "schedule": schedule | {"lead_seconds": 5}}},
        observations={"topic": topic},
    )
    deployment.start().ready()
    deployment.send(lvk(event_time=merger, time_created=merger.isoformat()))
    (alert,) = deployment.received(1)
    first = alert["telescopes"]["scope"]["schedule"]

    taken = [exposure for exposure in first if exposure["filter"] == "g"][:3]
    now = datetime.now(UTC)  # it is quicker than any real telescope
    about = {"event_id": alert["event_id"], "telescope": "scope", "time": now.isoformat()}
    reports = [about | {"fields": [exposure["id"]], "filter": "g"} for exposure in taken]
    deployment.send(*(json.dumps(report).encode() for report in reports), topic=topic)
    revision = deployment.received(2)[1]
    rest = revision["telescopes"]["scope"]["schedule"]

    assert len(taken) == 3
    assert start_of(rest[0]) >= datetime.fromisoformat(revision["ranked_at"]) > now
    for field in (exposure["id"] for exposure in taken):
        (left,) = (exposure for exposure in rest if exposure["id"] == field)
        assert (left["filter"], left["visit"]) == ("r", 2)
        assert start_of(left) >= now + REVISIT
    assert len({(exposure["id"], exposure["filter"]) for exposure in rest}) == len(rest)
    covered = first[-1]["cumulative_probability"]
    assert rest[-1]["cumulative_probability"] == pytest.approx(covered, abs=0.005)
    assert covered > 0.9
