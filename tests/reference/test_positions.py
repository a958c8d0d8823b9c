"""Candidates' positions, typed or in a file."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from skyrank.errors import BadInputError
from skyrank.reference.positions import parse_position, read_positions


@given(
    st.floats(0, 359.99),
    st.floats(-90, 90) | st.floats(-1, 0),
    st.sampled_from([":", " ", "hms"]),
)
def test_sexagesimal_as_astropy_writes_it(ra, dec, marks):
    place = SkyCoord(ra, dec, unit="deg")
    ra_text = place.ra.to_string("hour", sep=marks, precision=5, pad=True)
    dec_text = place.dec.to_string("deg", sep=marks.replace("h", "d"), precision=4, pad=True)
    assert parse_position(ra_text, dec_text) == pytest.approx((ra, dec), abs=1e-6)


@pytest.mark.parametrize(
    ("ra", "dec"),
    [("187.5", "-0.5"), ("-172.5", "−0,5"), ("12.5h", "-0.5°"), ("187d30m", "-00°30′00″")],
)
def test_other_spellings(ra, dec):
    assert parse_position(ra, dec) == (187.5, -0.5)


@pytest.mark.parametrize(
    ("ra", "dec"),
    [
        ("", "1"),
        ("nan", "1"),
        ("1", "91"),
        ("361", "0"),
        ("25:00:00", "0"),
        ("1:61:00", "0"),
        ("1", "2h"),
    ],
)
def test_what_is_no_position(ra, dec):
    with pytest.raises(BadInputError, match=r"not a position|off the sky"):
        parse_position(ra, dec)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("a 12:30:00 -00:30:00\nb 10.5 20\n", ["a", "b"]),
        ("187.5,-0.5\n10.5,20\n", ["1", "2"]),
        ('RA Dec ID\n"12 30 00" "-00 30 00" "AT 1"\n10.5 20 b\n', ["AT 1", "b"]),
        ('a,187.5d,-00°30\u201900\u201d\n"#2",10.5,20\n', ["a", "#2"]),
        ("ra (h),dec\n12.5,-0.5\n00:42:00,20\n", ["1", "2"]),
    ],
)
def test_files(table, names, write):
    positions = read_positions(write(table))
    assert (positions.names, positions.distance_mpc) == (names, None)
    np.testing.assert_allclose([positions.ra, positions.dec], [[187.5, 10.5], [-0.5, 20]])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("name,ra,dec\na,oops,oops\nb,1,2\n", r"1 row with no valid position \(line 2\)"),
        (
            "187.5 20.5 40\n",
            'no header to say which of its 3 columns is ra: give one the heading "ra"',
        ),
        ("13h09m48s 23d22m 19.5\n", "no header to say"),
        ("name,x,y\na,1,2\n", "no ra column among name, x, y"),
        ("name,lon,lat\na,1,2\n", "does not say which frame"),
    ],
)
def test_no_candidate_is_dropped_or_guessed_at(table, cause, write):
    with pytest.raises(BadInputError, match=cause):
        read_positions(write(table))


def test_a_missing_file(tmp_path):
    with pytest.raises(BadInputError, match="No such file"):
        read_positions(tmp_path / "absent.csv")
