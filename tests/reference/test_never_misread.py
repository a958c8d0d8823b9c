"""A table gives its galaxies, or a refusal whose advice leads to them. Never other galaxies."""

import io
import re
import tomllib

import astropy.units as u
import numpy as np
import openpyxl
import pytest
from astropy.coordinates import FK5, SkyCoord
from astropy.cosmology import Planck15
from astropy.table import Table

from skyrank.errors import BadInputError
from tests.reference.galaxies import assert_are_the_galaxies, rows
from tests.reference.reading import read_catalog

COUNT = 40
_sky = np.random.default_rng(16)
PLACES = SkyCoord(
    _sky.uniform(0, 360, COUNT), [-0.3, 0.3, *_sky.uniform(-85, 85, COUNT - 2)], unit="deg"
)
Z = _sky.uniform(0.004, 0.08, COUNT)
MPC = Planck15.luminosity_distance(Z).value
FRAMES = {
    ("RA", "Dec"): PLACES,
    ("RAJ2000", "DEJ2000"): PLACES,
    ("RA_B1950", "DE_B1950"): PLACES.fk4,
    ("RA_J1975", "DE_J1975"): PLACES.transform_to(FK5(equinox="J1975")),
    ("l", "b"): PLACES.galactic,
    ("SGL", "SGB"): PLACES.supergalactic,
    ("ELON", "ELAT"): PLACES.barycentricmeanecliptic,
}
DISTANCES = [
    ("dist", "Mpc", MPC),
    ("distance", "kpc", MPC * 1e3),
    ("D_L", "pc", MPC * 1e6),
    ("bestdist", "Mpc", MPC),
    ("logD", "", np.log10(MPC)),
    ("DM", "mag", 5 * np.log10(MPC) + 25),
    ("distmod", "mag", 5 * np.log10(MPC) + 25),
    ("z", "", Z),
    ("z_cmb", "", Z),
    ("cz", "km/s", Z * 299792.458),
]
DECLARING = ["fits", "votable", "ascii.ecsv", "ascii.ipac"]
PLAIN = ["ascii.csv", "ascii.tab", "ascii.fixed_width_two_line", "ascii.latex", "aligned", "xlsx"]


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def position_columns(rng):
    """Each column's heading, unit and values."""
    (first, second) = names = pick(rng, FRAMES)
    lon, lat = FRAMES[names].spherical.lon, FRAMES[names].spherical.lat
    styles = ["deg", "rad", *["hour", ":", " ", "split", "joined"] * first.startswith("RA")]
    style = pick(rng, styles)
    if style in ("deg", "rad", "hour"):
        units = {"hour": ("hourangle", "deg")}.get(style, (style, style))
        return [
            (n, unit, a.to_value(unit).round(8))
            for n, unit, a in zip(names, units, (lon, lat), strict=True)
        ]
    mark = ":" if style == ":" else " "
    ra = lon.to_string("hour", sep=mark, precision=3, pad=True)
    dec = lat.to_string("deg", sep=mark, precision=2, pad=True, alwayssign=True)
    if style == "joined":
        return [(f"{first} {second}".replace(" ", "_"), "", np.char.add(np.char.add(ra, " "), dec))]
    if style != "split":
        return [(first, "", ra), (second, "", dec)]
    parts = np.array([f"{a} {b}".split() for a, b in zip(ra, dec, strict=True)]).T
    headings = [
        f"{first}_h",
        f"{first}_m",
        f"{first}_s",
        f"{second}_d",
        f"{second}_m",
        f"{second}_s",
    ]
    return [(heading, "", cells) for heading, cells in zip(headings, parts, strict=True)]


def save(table, kind, path):
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Hosts"], [], table.colnames, *table.as_array().tolist()]:
            book.active.append(row)
        book.save(content := io.BytesIO())
        path.write_bytes(content.getvalue())
    elif kind == "aligned":
        cells = [[name, *map(str, table[name])] for name in table.colnames]
        padded = [[cell.ljust(max(map(len, column)) + 2) for cell in column] for column in cells]
        path.write_text("".join("".join(row) + "\n" for row in zip(*padded, strict=True)))
    else:
        table.write(path, format=kind)


@pytest.mark.parametrize("seed", range(120))
def test_one_catalogue_in_random_layouts(seed, tmp_path):
    rng = np.random.default_rng(seed)
    kind, says_units = pick(rng, DECLARING + PLAIN), rng.random() < 0.7
    groups = [position_columns(rng), [pick(rng, DISTANCES)], [("Bmag", "mag", MPC % 7 + 10)]]
    groups.append([("name", "", [f"NGC {number}" for number in range(COUNT)])])
    if rng.random() < 0.4:
        groups.append([("velocity", "km/s", Z * 299792.458)])
    table = Table()
    for heading, unit, values in (c for n in rng.permutation(len(groups)) for c in groups[n]):
        in_heading = f" ({unit})" * bool(unit and says_units and kind in PLAIN)
        table[heading + in_heading] = values
        if unit and says_units and kind in DECLARING:
            table[heading].unit = unit.replace("hourangle", "h")
    save(table, kind, tmp_path / "t")
    try:
        galaxies, account = read_catalog(tmp_path / "t")
    except BadInputError as refusal:
        cause = str(refusal)
    else:
        apart = SkyCoord(galaxies["ra"], galaxies["dec"], unit="deg").separation(PLACES)
        np.testing.assert_array_less(apart.arcsec, 0.1, account)
        np.testing.assert_allclose(galaxies["distance_mpc"], MPC, rtol=1e-4, err_msg=account)
        assert galaxies["name"] == list(table["name"])
        return
    assert not says_units, cause
    assert re.search("may be in (hours|radians)|gives no unit", cause)


@pytest.mark.parametrize(
    ("header", "row", "line"),
    [
        ("ra,dec,dist,z", "{ra},{dec},{kpc},{z}", 'units.distance = "kpc"'),
        ("ra,dec,dist,z", "{ra},{dec},{mu},{z}", 'units.distance = "mag"'),
        ("ra,dec,dist,z", "{ra},{dec},{log},{z}", 'units.distance = "log(Mpc)"'),
        ("ra,dec,dist", "{ra},{dec},{kpc}", 'units.distance = "kpc"'),
        ("ra,dec,distance,z", "{ra},{dec},0.{n},{z}", 'columns.distance = "none"'),
        ("ra,dec,D", "{ra},{dec},{mpc}", 'columns.distance = "D"'),
        ("ra,dec,our_dist2", "{ra},{dec},{mpc}", 'columns.distance = "our_dist2"'),
        ("ra,dec,x,y,z", "{ra},{dec},5,6,{z}", 'columns.redshift = "z"'),
        ("lon,lat,z", "{l},{b},{z}", 'units.frame = "galactic"'),
        ("ra,dec,RAJ2000,DEJ2000,z", "1,2,{ra},{dec},{z}", 'columns.ra = "RAJ2000"'),
    ],
)
def test_a_refusal_gives_the_line_that_reads_it_right(header, row, line, write):
    path = write(f"name,{header}\n" + rows("{name}," + row))
    with pytest.raises(BadInputError, match=r"Under \[catalogs.c\], add .*" + re.escape(line)):
        read_catalog(path)
    assert_are_the_galaxies(path, **tomllib.loads(line))


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("name,l,b,dist\n", "{l},{b},{mpc}", {"ra": "l", "dec": "b"}),
        (
            "name,RAh,RAm,RAs,DEd,DEm,DEs,z\n",
            "{h},{m},{s},{d},{am},{asec},{z}",
            {"ra": 2, "dec": 5},
        ),
        ("", "{h},{m},{s},{d},{am},{asec},{z}", {"name": 1, "ra": 2, "dec": 5, "redshift": 8}),
        ("name,ra,dec,modbest\n", "{ra},{dec},{mu}", {"distance": "modbest"}),
    ],
)
def test_naming_a_column_does_not_change_what_it_holds(header, row, columns, write):
    assert_are_the_galaxies(write(header + rows("{name}," + row)), columns=columns)


def test_a_comment_that_names_two_frames(write):
    path = write("# B1950\n# or J2000?\nname,ra,dec,z\n" + rows("{name},{ra50},{dec50},{z}"))
    with pytest.raises(BadInputError, match=r'units\.frame = "B1950"'):
        read_catalog(path)
    assert_are_the_galaxies(path, units={"frame": "B1950"})


@pytest.mark.parametrize("unit", ["arcsec", "arcmin"])
def test_the_angle_from_a_searchs_centre_is_no_distance(unit, write):
    angles = np.linspace(1, 50, 12)
    places = PLACES[5].directional_offset_by(np.arange(12) * 137 * u.deg, angles * u.Unit(unit))
    lines = (
        f"{p.ra.deg:.5f},{p.dec.deg:.5f},{a:.2f}\n" for p, a in zip(places, angles, strict=True)
    )
    galaxies, account = read_catalog(write("ra,dec,distance\n" + "".join(lines)))
    assert np.isnan(galaxies["distance_mpc"]).all()
    assert "angle from a search's centre" in account


def test_distances_in_a_cluster_need_not_follow_redshifts(write):
    lines = (f"{187 + n % 3},{n % 7},{15 + n % 4},{300 + 70 * n}\n" for n in range(30))
    galaxies, _ = read_catalog(write("ra,dec,dist,cz\n" + "".join(lines)))
    assert galaxies["distance_mpc"] == [15 + n % 4 for n in range(30)]
