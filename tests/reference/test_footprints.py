"""The cells of a field, against a test of every cell's centre and against exact areas."""

import math

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from astropy_healpix import HEALPix
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from regions import Regions

from skyrank.errors import BadInputError
from skyrank.healpix import ranges
from skyrank.healpix.index import DEG2_PER_SR, LEVEL, PIXEL_AREA, index_at
from skyrank.reference.telescopes.outline import Outline, pointing, unit_vectors
from skyrank.reference.telescopes.scanline import scan
from tests.reference.reading import survey
from tests.support.data import DATA, needs_data

PLACES = [(0, 90), (77, -90), (10, 89.98), (200, -88), (0, 0), (180, 0), (45, 0), (359.99, 30)]
PLACES += [(180, -60), (90, 41.81), (0, 70), (123, 0.01)]
FIELDS = "id,ra,dec\n" + "".join(f"{n},{ra},{dec}\n" for n, (ra, dec) in enumerate(PLACES))

DEPTH = 5
CENTRES = SkyCoord(*HEALPix(2**DEPTH, "nested").healpix_to_lonlat(np.arange(12 * 4**DEPTH)))


@given(st.floats(0, 360), st.floats(-90, 90), st.floats(0, 360), st.integers(0, 2**32))
@example(0, 90, 0, 1)
@example(180, -90, 30, 2)
@example(0, 0, 0, 3)
@example(300, 75, 0, 4)
def test_exactly_the_cells_whose_centres_are_inside(ra, dec, angle, seed):
    rng = np.random.default_rng(seed)
    bearings = (np.arange(7) + rng.random((3, 7))) * math.tau / 7
    stars = rng.uniform(0.05, 0.7, (3, 7, 1)) * np.dstack([np.cos(bearings), np.sin(bearings)])
    stars = stars[:, :: rng.choice([1, -1])] + rng.uniform(-0.3, 0.3, (3, 1, 2))
    loops = np.insert(stars, 0, 1, axis=2)
    loops /= np.linalg.norm(loops, axis=2, keepdims=True)
    outline = Outline.of(unit_vectors(0, 0), loops[:2], loops[2:]).rotated(pointing(ra, dec, angle))

    frame = SkyCoord(ra, dec, unit="deg").skyoffset_frame(rotation=angle * u.deg)
    forward, *across = CENTRES.transform_to(frame).cartesian.xyz.value
    first, second, hole = (Polygon(s).contains_points((across / forward).T) for s in stars)
    cells = np.arange(len(CENTRES)) << 2 * (LEVEL - DEPTH)
    inside = ranges.contains(scan(outline, DEPTH).edges(), cells)
    np.testing.assert_array_equal(inside, (forward > 0) & (first | second) & ~hole)


def rectangle_area(width, height):
    sines = np.sin(np.radians([width, height]) / 2)
    return 4 * math.asin(sines.prod()) * DEG2_PER_SR


def assert_areas(telescope, expected_deg2):
    for cells in telescope.cells():
        assert cells.area * DEG2_PER_SR == pytest.approx(expected_deg2, rel=0.01)
        assert ranges.running_length(cells.edges)[-1] * PIXEL_AREA == pytest.approx(cells.area)
        assert np.all(np.diff(cells.edges) > 0)
        assert np.array_equal(ranges.union(cells.edges, cells.cover), cells.cover)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ({"size_deg": (5 / 60, 5 / 60)}, 25 / 3600),
        ({"size_deg": (0.001, 0.001)}, 1e-6),
        ({"size_deg": (8, 0.05)}, rectangle_area(8, 0.05)),
        ({"size_deg": (60, 40)}, rectangle_area(60, 40)),
        ({"radius_deg": 1.75}, math.tau * (1 - math.cos(math.radians(1.75))) * DEG2_PER_SR),
        ({"radius_deg": 60}, math.pi * DEG2_PER_SR),
    ],
)
def test_areas_all_over_the_sky(shape, area, write):
    assert_areas(survey(fields=write(FIELDS), **shape), area)


@needs_data
@pytest.mark.parametrize(
    ("file", "area"),
    [
        ("ZTF.reg", 46.7),
        ("DECam.reg", 49 / 2 * 1.1**2 * math.sin(math.tau / 49)),  # a regular polygon
        ("Swift_UVOT.reg", 0.283354**2),
    ],
)
def test_real_footprints(file, area, write):
    assert_areas(survey(fields=write(FIELDS), footprint=DATA / "fields" / file), area)


def test_ds9_shapes_as_the_regions_library_sees_them(write):
    text = """# Region file format: DS9
global color=green
fk5
box(0.5,0.2,3600",30',25) # text={chip 1}
circle(23:57:00,-00:30:00,0.5)
ellipse(0.5,-0.8,0.5,0.2,60); polygon(359,0.3,0,0.3,359.5,1)
-circle(0.5,0.2,0.1)
point(0,0)
"""
    footprint = write(text.replace("\n", "\r\n").encode("utf-16"), "camera")
    (cells,) = survey(fields=write("1 0 0\n"), footprint=footprint).cells()
    wcs = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -0.01, "CDELT2": 0.01})
    points = SkyCoord(*np.random.default_rng(0).uniform(-1.5, 1.5, (2, 20_000)), unit="deg")
    *shapes, hole, _ = (
        r.contains(points, wcs) for r in Regions.parse(text.replace("-c", "c"), "ds9")
    )
    inside = ranges.contains(cells.edges, index_at(points.ra.deg, points.dec.deg))
    assert np.mean(inside != (np.any(shapes, axis=0) & ~hole)) < 0.005
    assert not inside[hole].mean() > 0.1


@pytest.mark.parametrize(
    "text",
    [
        'global dashlist=8 3 font="helvetica 10" include=1\nfk5\nbox(0:00:00,+0:00:00,7200",1,0)',
        "fk5\n# composite(0,0,0) || composite=1\nbox(0.5,0,1,1,0) ||\nbox(359.5,0,1,1,0)",
        "ICRS\nPOLYGON(-1,-0.5,1,-0.5,1,0.5,-1,0.5,-1,-0.5)",
        "j2000; box 0 0 1 1 0 # color=red; box 0 0 2 1 0 # text={a;b}",
        "fk5\nbox(0,0,2,1,0) # chip; (new)\n# was: scale=2; box(0,0,3,3,0)",
        "fk5\nbox(0,0,2,2,0)\nbox(0,0,2,1,0) # include=0",
        "fk5\nbox(0,0,2,1,0)\nbox point 0 0\n# vector(0,0,1,0)\nimage\ntext(5,5) # text={N}",
    ],
)
def test_ds9_files_as_programs_and_people_write_them(text, write):
    assert_areas(survey(fields=write("1 0 0\n"), footprint=write(text, "camera")), 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty footprint"),
        ("icrs\npoint(0,0)", "empty footprint"),
        ("icrs\npolygon(0,0,1,0,359,0)", "empty footprint"),
        ("icrs\ncircle(0,0,1)\n-circle(0,0,2)", "empty footprint"),
        ("icrs\nbox(150,2.2,1,1,0)", "drawn around RA 150.00, Dec 2.20"),
        ("icrs\nbox(180,0,1,1,0)", "drawn around RA 180.00"),
        ("icrs\npolygon(0,0,2,0,2,2,0,2)", "must be drawn around RA 0, Dec 0"),
        ("image\nbox(0,0,100,100,0)", "in image coordinates"),
        ("galactic\ncircle(0,0,1)", "galactic coordinates"),
        ("icrs\nannulus(0,0,1,2)", "line 2 is not one whole polygon"),
        ("icrs\npolygon(1,1,359,-1,1,-1,359,1)", "crosses itself"),
        ("icrs\ncircle(0,0,1)\nbox(0,0,x,1,0)", "line 3 cannot be read"),
        ("icrs\ncircle(0,0,20p)", "line 2 cannot be read"),
        ("icrs\ncircle(0,0,1)\npolgon(1,1,2,2,1,2)", "line 3 is not one whole"),
        ("icrs\npolygon(-1,-1,1,-1,1,1,\n-1,1)", "line 2 is not one whole"),
        ("icrs\ncircle(0,0,1,5)", "4 values, which make no circle"),
        ("circle(0,0,1)", "no coordinate system"),
    ],
)
def test_a_bad_footprint_is_refused_with_the_reason(text, cause, write):
    with pytest.raises(BadInputError, match=cause):
        survey(fields=write(FIELDS), footprint=write(text, "camera"))
