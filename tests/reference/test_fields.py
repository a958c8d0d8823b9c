"""Field lists, and the grid that stands in for one."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from pydantic import ValidationError

from skyrank.config.reference import Catalog
from skyrank.config.telescopes import Telescope
from skyrank.errors import BadInputError, ConfigError
from skyrank.healpix import ranges
from skyrank.healpix.index import DEG2_PER_SR, NPIX, index_at
from skyrank.reference.fields import normalise_field_id
from tests.reference.reading import survey
from tests.support.data import DATA, needs_data


def test_ids():
    spellings = ["000247", "247.0", " 247 ", "000", "247.5", "A007", "1e3"]
    assert list(map(normalise_field_id, spellings)) == ["247"] * 3 + ["0", "247.5", "A007", "1e3"]
    assert normalise_field_id(f"{247:.18e}") == "247"


@needs_data
@pytest.mark.parametrize(
    ("file", "count", "first"),
    [
        ("ZTF_Fields.txt", 1778, ("1", 0, -89.05)),
        ("DECam_Fields.csv", 13092, ("3115", 296.68502, 37.99953)),
        ("LSST_Fields.csv", 4206, ("1", 0, -90)),
        ("GOTO-4.tess", 2384, ("0", 0, -90)),
        (
            "ztf_field_corners.csv",
            1830,
            ("199", pytest.approx(0.6, abs=0.1), pytest.approx(-31.4, abs=0.1)),
        ),
    ],
)
def test_real_lists_need_no_settings(file, count, first):
    fields = survey(fields=DATA / "fields" / file, radius_deg=1).fields
    assert (len(fields.ids), (fields.ids[0], fields.ra[0], fields.dec[0])) == (count, first)


def test_position_angle_is_east_of_north(write):
    path = write("field,ra,dec,PA\n1,100,50,30\n2,100,50,\n")
    turned, upright = survey(fields=path, size_deg=(0.2, 4)).cells()
    centre = SkyCoord(100, 50, unit="deg")
    points = centre.directional_offset_by([30, -30, 0] * u.deg, 1.5 * u.deg)
    cells = index_at(points.ra.deg, points.dec.deg)
    assert ranges.contains(turned.edges, cells).tolist() == [True, False, False]
    assert ranges.contains(upright.edges, cells).tolist() == [False, False, True]


@pytest.mark.parametrize("header", ["id,RA1,Dec1,RA2,Dec2,RA3,Dec3,RA4,Dec4\n", ""])
def test_corners_in_any_order(header, write):
    rows = "1,359,-1,1,-1,1,1,359,1\n2,359,-1,1,1,1,-1,359,1\n3,0,89,90,89,180,89,270,89\n"
    telescope = survey(fields=write(header + rows))
    in_turn, zigzag, polar = telescope.cells()
    np.testing.assert_array_equal(in_turn.edges, zigzag.edges)
    assert [in_turn.area * DEG2_PER_SR, polar.area * DEG2_PER_SR] == pytest.approx([4, 2], rel=0.01)
    assert telescope.fields.dec == pytest.approx([0, 0, 90], abs=1e-9)


@pytest.mark.parametrize(
    ("table", "shape", "cause"),
    [
        ("id,ra,dec\n01,1,2\n1.0,3,4\n", {"radius_deg": 1}, "lists field 1 more than once"),
        ("id,ra,dec\n1,1,2\n2,3,94\n", {"radius_deg": 1}, r"no valid position \(line 3\)"),
        ("id,ra,dec\n1,1,2\n,3,4\n", {"radius_deg": 1}, r"blank or overlong id \(line 3\)"),
        ("id,ra,dec,pa\n1,1,2,up\n", {"radius_deg": 1}, r"position angle \(line 2\)"),
        ("id,ra,dec,pa\n1,1,2,-999\n", {"radius_deg": 1}, r"position angle \(line 2\)"),
        ("1.05e+01 2.05e+01 4.5e+01\n", {"radius_deg": 1}, "set telescopes.t.columns.ra"),
        ("key,ra,dec\n1,1,2\n", {"radius_deg": 1}, "set telescopes.t.columns.id"),
        ("10.5 20.5 45\n", {"radius_deg": 1}, "set telescopes.t.columns.ra"),
        ("id,ra,dec\n1,1,2\n", {}, "set telescopes.t.size_deg"),
        ("7,1,1,1,1,1,1,1,1\n", {}, "corners of field 7 enclose no sky"),
    ],
)
def test_a_bad_list_is_refused_with_the_reason(table, shape, cause, write):
    with pytest.raises(BadInputError, match=cause):
        list(survey(fields=write(table), **shape).cells())


@pytest.mark.parametrize(
    "shape",
    [
        {"size_deg": (14, 14)},
        {"size_deg": (40, 7)},
        {"size_deg": (100, 100)},
        {"radius_deg": 17},
        {},
    ],
)
def test_a_generated_grid_has_no_holes(shape, write):
    hexagon = write("icrs\npolygon(20,0,10,17,350,17,340,0,350,-17,10,-17)")
    cells = list(survey(**shape or {"footprint": hexagon}).cells())
    assert ranges.union(*(field.edges for field in cells)).tolist() == [0, NPIX]
    assert sum(field.area for field in cells) < 2.5 * 4 * np.pi


def test_a_fine_grid_has_no_holes_and_little_overlap():
    fields = survey(size_deg=(1, 1)).fields
    assert len(fields.ids) < 1.05 * 4 * np.pi * DEG2_PER_SR
    rng = np.random.default_rng(0)
    points = SkyCoord(rng.uniform(0, 360, 50_000), rng.uniform(-90, 90, 50_000), unit="deg")
    centres, covered = SkyCoord(fields.ra, fields.dec, unit="deg"), False
    for nth in (1, 2, 3, 4):
        near = centres[points.match_to_catalog_sky(centres, nth)[0]]
        east, north = near.spherical_offsets_to(points)
        covered |= (abs(east.deg) < 0.5) & (abs(north.deg) < 0.5)
    assert covered.all()


def test_where_no_grid_will_do(write):
    with pytest.raises(ConfigError, match="would need over 250,000 pointings"):
        survey(size_deg=(0.1, 0.1), pointing="grid")
    with pytest.raises(ConfigError, match="has gaps"):
        survey(footprint=write("icrs\nbox(1.1,0,2,2,0)\nbox(358.9,0,2,2,0)"), pointing="grid")


def test_a_section_must_say_enough_and_no_more():
    with pytest.raises(ValidationError, match="only one of size_deg and radius_deg"):
        Telescope(size_deg=(1, 1), radius_deg=1)
    with pytest.raises(ValidationError, match="give size_deg"):
        Telescope()
    with pytest.raises(ValidationError, match="a source or a preset"):
        Catalog()


@pytest.mark.parametrize("heading", ["roll", "Rotation (deg)", "sky_angle", "theta"])
def test_other_headings_that_turn_a_field(heading, write):
    fields = survey(fields=write(f"id,ra,dec,{heading}\n1,1,2,30\n"), size_deg=(8, 1)).fields
    assert fields.position_angle.tolist() == [30]


def test_a_column_that_may_turn_the_fields_stops_the_load(write):
    path = write("id,ra,dec,hour_angle,cam_rot\n1,1,2,3,30\n")
    with pytest.raises(BadInputError, match=r'columns\.position_angle = "cam_rot"'):
        survey(fields=path, size_deg=(8, 1))
    assert survey(fields=path, radius_deg=1).fields.ids == ["1"]


def test_fields_are_numbered_if_no_column_could_be_an_id(write):
    path = write("RA,Dec,exptime,filter,group\n150,20,30,g,A\n153,20,60,r,A\n")
    assert survey(fields=path, radius_deg=1).fields.ids == ["1", "2"]


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#REF!"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_spreadsheets_error_is_not_a_comment_that_renumbers_the_fields(tmp_path, error, place):
    rows = ["150,20", "153,20"]
    rows.insert(place, f"{error},21")
    (path := tmp_path / "fields.csv").write_text("\n".join(["RA,Dec", *rows, ""]))
    with pytest.raises(BadInputError, match=f"line {place + 2}"):
        survey(fields=path, size_deg=(2, 1))
