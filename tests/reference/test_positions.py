"""Candidates' positions, typed or in a file."""

from datetime import UTC, datetime

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from skyrank.errors import BadInputError
from skyrank.reference.positions import parse_position, parse_positions, read_positions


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


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("187.5 -0.5", "1"),
        ("187.5, -0.5", "1"),
        ("12 30 00 -00 30 00", "1"),
        ("AT 2030abc 187.5 -0.5", "AT 2030abc"),
        ("AT2030abc 12:30:00 -00:30:00 19.4 r", "AT2030abc"),
        ("M 1     12 30 00.00 -00 30 00.0 2000.0 rotdest=0 # faint", "M 1"),
        ("# name ra dec a b c d\nAT1 12 30 00.0 -00 30 00.0 2000 a=1", "AT1"),
        ("name,ra,dec\na,187.5,(0.5)\nTotal,187.5,-0.5", "a"),
        ("a,12,30,00,-00,30,00,J2000", "a"),
        ("# name ra dec equinox options\nAT 1 12 30 00.0 -00 30 00.0 2000 a=1 b=2", "AT 1"),
        ("oid,ndet,meanra,meandec,sigmara\nZTF30a,3,187.5,-0.5,1e-5", "ZTF30a"),
        ("i:objectId,i:ra,i:dec,i:distnr\nZTF30a,187.5,-0.5,2.5", "ZTF30a"),
        ("objectId,ramean,decmean,gmag\nZTF30a,187.5,-0.5,19", "ZTF30a"),
        ('"ID","Name","RA","DEC","Host Name"\n"9","AT 1","12:30:00.0","-00:30:00","b"', "AT 1"),
        (
            "# 1 NUMBER  Count\n# 2 FLUX_APER  Flux [count]\n# 4 X_WORLD  Along x [deg]\n"
            "# 5 Y_WORLD  Along y [deg]\n 7 1.5 2.5 187.5 -0.5",
            "7",
        ),
    ],
)
def test_pasted_text(text, name):
    positions = parse_positions(text)
    assert (positions.names, positions.distance_mpc, positions.notes) == ([name], None, [])
    assert (*positions.ra, *positions.dec) == (187.5, -0.5)


def test_a_star_list_gives_each_row_its_equinox():
    positions = parse_positions("a 12 30 00 +10 00 00 1950.0\nb 12 30 00 +10 00 00 2000.0")
    old = SkyCoord(187.5, 10, unit="deg", frame="fk4").icrs
    np.testing.assert_allclose(
        [positions.ra, positions.dec], [[old.ra.deg, 187.5], [old.dec.deg, 10]]
    )


@pytest.mark.parametrize(
    ("heading", "cell", "days"),
    [
        ("discoverydate", "2030-01-02 18:00:00.000", 1.5),
        ("Discovery Date (UT)", "2030/01/01.125", -0.125),
        ("date", "2030 Jan 2.75 UT", 1.5),
        ("date", "2 Jan 2030 6:00", 1),
        ("date", "02.01.2030 06:00", 1),
        ("date", "01/13/2030 06:00", 12),
        ("date", "47485.25", 1),
        ("date", "2030-01-01", 0),
        ("date", "2029-12-31", -1.25),
        ("time", "2030-01-01T09:00+03:00", 0),
        ("lastmjd,firstmjd", "62509.5,62502.75", 0.5),
        ("i:jd,i:jdstarthist", "2462509.5,2462502.25", -0.5),
    ],
)
def test_discovery_times(heading, cell, days):
    (found,) = parse_positions(f"ra,dec,{heading}\n1.5,2.5,{cell}").discoveries
    assert found.days_after(datetime(2030, 1, 1, 6, tzinfo=UTC)) == pytest.approx(days)


def test_a_doubtful_time_or_distance_is_left_out_with_a_note():
    positions = parse_positions("ra,dec,D,date\n1.5,2.5,40,01/02/2030")
    assert (positions.distance_mpc, positions.discoveries) == (None, [None])
    assert ['"D"' in positions.notes[0], '"date"' in positions.notes[1]] == [True, True]
