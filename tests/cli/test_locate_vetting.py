"""`locate` on a candidate's distance and time, and the galaxy nearest to it."""

import io
from datetime import UTC, datetime

import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from ligo.skymap.distance import parameters_to_moments

from tests.support.alerts import blob, lvk
from tests.support.stored_events import observer_of

SKYMAP = blob(197, -23, 3)
CANDIDATES = """name,ra,dec,dist,Discovery Date (UT)
near,197.001,-23,45,2030-01-02 18:00:00
far,197,-22.5,400,2030-01-01 00:00:00
unknown,197,-23.2,,
"""


@pytest.fixture(scope="module")
def observer(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("vetting")
    (folder / "hosts.csv").write_text("name,ra,dec,dist\nA,197,-23,41\nB,197,-22.4,38\n")
    (folder / "at.csv").write_text(CANDIDATES)
    catalogs = {"hosts": {"source": str(folder / "hosts.csv"), "mean_density": 0.01}}
    with observer_of(cluster, folder, catalogs=catalogs) as observer:
        notice = lvk("Svet", skymap=SKYMAP, event_time=datetime(2030, 1, 1, 6, tzinfo=UTC))
        (observer.result,) = observer.pipeline.feed(notice)
        yield observer


def test_distance_time_and_nearest_galaxy(observer):
    near, far, unknown = observer.json("locate", observer.folder / "at.csv")
    tile = Table.read(io.BytesIO(SKYMAP))[0]  # every tile has the same distances
    mean, deviation, _ = parameters_to_moments(tile["DISTMU"], tile["DISTSIGMA"])
    sigmas = [near["distance_sigma"], far["distance_sigma"]]
    assert sigmas == pytest.approx([(45 - mean) / deviation, (400 - mean) / deviation])
    assert [each["days_after_event"] for each in (near, far, unknown)] == [1.5, -0.25, None]
    assert unknown["distance_sigma"] is None
    offset = SkyCoord(197.001, -23, unit="deg").separation(SkyCoord(197, -23, unit="deg"))
    assert (near["nearest_galaxy"], far["nearest_galaxy"]) == ("A", "B")
    assert near["nearest_galaxy_arcsec"] == pytest.approx(offset.arcsec)
    hosts = {g.name: g.host_probability for g in observer.result.catalogs["hosts"].galaxies}
    assert 0 < near["nearest_galaxy_host_probability"] == hosts["A"]


def test_the_table_shows_only_what_is_known(observer):
    table = observer.run("locate", observer.folder / "at.csv")
    assert all(text in table for text in ("0.25 d BEFORE", "3.3″", "6.0′", "σ"))
    assert "Found" not in observer.run("locate", 197, -23)


def test_a_map_file_stands_for_an_event(observer):
    (observer.folder / "map.fits").write_bytes(SKYMAP)
    (found,) = observer.json("locate", 197, -23, "--event", observer.folder / "map.fits")
    (stored,) = observer.json("locate", 197, -23)
    assert (found["credible_level"], found["nearest_galaxy"]) == (stored["credible_level"], "A")
