import json

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from mocpy import MOC
from regions import Regions

from skyrank.events.trial import rank_content
from skyrank.healpix.index import NPIX
from tests.support.daemon import skyrank, write_config
from tests.support.data import DATA, needs_data
from tests.support.ztf import REFERENCE, assert_top_fields, expected_rankings, real_file

pytestmark = needs_data


def assert_galaxies(catalog, expected):
    assert len(catalog["galaxies"]) == min(catalog["count"], 500)
    by_name = {galaxy["name"]: galaxy for galaxy in catalog["galaxies"]}
    for galaxy, wanted in zip(catalog["galaxies"], expected["top"], strict=False):
        (key,) = wanted.keys() - {"name"}
        assert galaxy[key] == pytest.approx(wanted[key], rel=1e-3)
        assert by_name[wanted["name"]][key] == pytest.approx(wanted[key], rel=1e-3)


@pytest.mark.parametrize("selection", ["area", "volume"])
def test_rank_matches_the_reference_answers(ztf, tmp_path, selection):
    expected = expected_rankings()
    url = ztf.settings.database_url.get_secret_value()
    config = {"database_url": url, "ranking": {"galaxy_selection": selection}, **REFERENCE}
    config_file = write_config(tmp_path / "skyrank.toml", config)
    done = skyrank("rank", "--json", "--config", config_file, *map(real_file, expected))
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert len(lines) == 21
    for (name, wanted), result in zip(expected.items(), map(json.loads, lines), strict=True):
        print(name)
        for area in ("area_50_deg2", "area_90_deg2"):
            assert result["skymap"][area] == pytest.approx(wanted[area], rel=1e-3)
        fields = result["telescopes"]["ztf"]["fields"]
        assert_top_fields(fields, wanted["ztf_top_fields"], 0.03 if "IPN" in name else 0.01)
        catalog = result["catalogs"]["gwgc"]
        if selection == "volume" and (volume := wanted.get("gwgc_volume")):
            assert catalog["selection"] == "volume"
            assert catalog["count"] == pytest.approx(volume["count"], rel=0.01, abs=1)
            assert_galaxies(catalog, volume)
        else:
            assert catalog["selection"] == "area"
            assert catalog["count"] == pytest.approx(wanted["gwgc_area"]["count"], rel=1e-3)
            assert_galaxies(catalog, wanted["gwgc_area"])
    assert ztf.query("SELECT count(*) FROM skymaps UNION SELECT count(*) FROM events") == [(0,)]


def true_footprint(pointing, depth):
    outline = Regions.read(DATA / "fields/ZTF.reg")
    frame = SkyCoord(pointing.ra * u.deg, pointing.dec * u.deg).skyoffset_frame()
    corners = np.array([[chip.vertices.ra.deg, chip.vertices.dec.deg] for chip in outline])
    moved = SkyCoord(corners[:, 0] * u.deg, corners[:, 1] * u.deg, frame=frame).icrs
    chips = MOC.from_polygons(moved, max_depth=depth, n_threads=1)
    return chips[0].union(*chips[1:])


def probability_in(moc, skymap):
    cumulative = np.append(0, np.cumsum(skymap.probabilities))
    ends = np.interp(moc.to_depth29_ranges / NPIX, skymap.bounds / NPIX, cumulative)
    return float(np.sum(ends[:, 1] - ends[:, 0]))


@pytest.mark.parametrize(
    "name",
    [
        "S230518h-preliminary.json",
        "S230627c_Bilby.multiorder.fits",
        "glg_healpix_all_bn180417689.fit",
    ],
)
def test_the_plan_covers_what_the_union_of_the_true_footprints_holds(ztf, name):
    with ztf.engine.connect() as connection:
        result, skymap = rank_content(connection, ztf.settings, real_file(name).read_bytes(), name)
    plan = result.telescopes["ztf"].plan
    assert len(plan) == 20
    covered = {depth: MOC.new_empty(depth) for depth in (13, 14)}
    for pointing in plan:
        covered = {d: moc.union(true_footprint(pointing, d)) for d, moc in covered.items()}
        # A cover's excess halves with each level, so two of them give the outline itself.
        truth = 2 * probability_in(covered[14], skymap) - probability_in(covered[13], skymap)
        assert pointing.cumulative_probability == pytest.approx(truth, rel=0.01)
        assert pointing.cumulative_probability <= 1
