"""What the columns of a catalogue mean."""

import gzip

import astropy.units as u
import numpy as np
import pyarrow as pa
import pytest
from astropy.cosmology import Planck15
from astropy.table import Table

from skyrank.errors import BadInputError
from skyrank.reference.catalogs import statistics
from skyrank.reference.catalogs.sorting import SkySorter
from tests.reference.published import glade_24, glade_plus, ned_lvs, two_mrs
from tests.reference.reading import read_catalog
from tests.support.data import DATA, needs_data

NAN = np.nan


def column_of(heading, cells):
    return f"name,ra,dec,{heading}\n" + "".join(f"g,1,2,{cell}\n" for cell in cells)


def test_distance_then_redshift_then_cz(write):
    cells = ["40,0.5,1", ",0.1,1", "0,2.5,", ",,9999", "-99,-0.001,-300", "9999,99.99,99999"]
    galaxies, _ = read_catalog(write(column_of("Dist,Z,cz", cells)))
    exact = Planck15.luminosity_distance([0.1, 2.5, 9999 / 299792.458]).to_value(u.Mpc)
    np.testing.assert_allclose(galaxies["distance_mpc"], [40, *exact, NAN, NAN], rtol=1e-6)


def test_placeholders_and_the_least_distance(write):
    cells = ["0.01", "999.999", "1e20", "inf", "n/a", "77", "unk", "oops", "99.9", "10000", "0.05"]
    galaxies, account = read_catalog(write(column_of("dist", cells)), missing=[77, "UNK"])
    np.testing.assert_equal(galaxies["distance_mpc"], [NAN] * 7 + [99.9, 10000, 0.05])
    assert "Skipped 1 row nearer than min_distance_mpc = 0.04 (line 2)" in account
    assert '1 row whose "dist" is not a number (line 9)' in account


@pytest.mark.parametrize(
    ("scale", "cells", "expected"),
    [
        (None, ["2e10", "0", "-1", "", "1e-320", "1e300"], [2e10, NAN, NAN, NAN, 1e-100, 1e100]),
        ("log10", ["10", "-99", "-1"], [1e10, NAN, 0.1]),
        ("absolute-magnitude", ["-20", "99.99"], [1e8, NAN]),
        ("apparent-magnitude", ["10", "0"], [1e8, NAN]),  # at 10 Mpc the modulus is 30
    ],
)
def test_weights(scale, cells, expected, write):
    path = write(column_of("dist,W", [f"10,{cell}" for cell in cells]))
    galaxies, _ = read_catalog(path, weight="w", weight_scale=scale)
    np.testing.assert_allclose(galaxies["weight"], expected)


def test_names_are_printable_and_never_blank(write):
    galaxies, _ = read_catalog(
        write("name,ra,dec\n\x1b[2Jx\0,1,2\n,10.5,-3.25\nTotal,11.5,-1.25\n")
    )
    assert galaxies["name"] == ["\ufffd[2Jx\ufffd", "J010.50000-03.25000"]


SKY_IN_HOURS = "ra,dec\n" + "".join(f"{n},{7 * n - 80}\n" for n in range(24))
STRIP_IN_HOURS = "ra,dec\n" + "".join(f"{n},-30\n" for n in range(24))
LOG_MASSES = column_of("mass", np.linspace(7, 12, 20))
SKY_IN_RADIANS = "ra,dec\n" + "".join(f"{n / 4},{n / 10 - 1.2}\n" for n in range(24))


@pytest.mark.parametrize(
    ("table", "keys", "key", "remedy"),
    [
        (column_of("RAJ2000", [3]), {}, "columns.ra", {"columns": {"ra": "RAJ2000"}}),
        (column_of("r,i,z", ["1,1,1"]), {}, "columns.redshift", {"columns": {"redshift": "z"}}),
        (column_of("z", [17.5]), {}, "columns.redshift", {"columns": {"redshift": "none"}}),
        (column_of("dist (new)", [1e9]), {}, "units.distance", {"units": {"distance": "pc"}}),
        (column_of("logM", [9]), {"weight": "logM"}, "weight_scale", {"weight_scale": "log10"}),
        (column_of("mass", [9]), {"weight": "mas"}, "weight", {"weight": "mass"}),
        (column_of("V,D", ["900,12"]), {}, "columns.distance", {"columns": {"distance": "D"}}),
        (LOG_MASSES, {"weight": "mass"}, "weight_scale", {"weight_scale": "linear"}),
        (STRIP_IN_HOURS, {}, "units.ra", {"units": {"ra": "hour"}}),
        (SKY_IN_HOURS, {}, "units.ra", {"units": {"ra": "hour"}}),
        (SKY_IN_RADIANS, {}, "units.ra", {"units": {"ra": "rad", "dec": "rad"}}),
        ("a 1.5 2.5 3\n", {}, "columns.ra", {"columns": {"ra": 2, "dec": 3}}),
        ("ra,dec\n" + "10,200\n" * 9, {}, "columns", {"columns": {"ra": "dec", "dec": "ra"}}),
    ],
)
def test_two_readings_name_the_key_that_settles_it(table, keys, key, remedy, write):
    path = write(table)
    with pytest.raises(BadInputError, match=f"set catalogs.c.{key}"):
        read_catalog(path, **keys)
    assert read_catalog(path, **keys | remedy)[0]["name"]


@pytest.mark.parametrize(
    ("preset", "content", "weight", "names", "weights"),
    [
        ("glade+", glade_plus(), "stellar_mass", ["NGC4993", "GLADE+ 2"], [2.5, NAN]),
        ("glade+", glade_plus(width=39), "luminosity", ["NGC4993", "GLADE+ 2"], [1e8, NAN]),
        (None, glade_plus(), "none", ["NGC4993", "GLADE+ 2"], [1, 1]),
        ("glade2.4", glade_24(), "luminosity", ["NGC4993", "PGC77"], [1e8, NAN]),
        ("ned-lvs", ned_lvs(), "stellar_mass", ["NGC 4993", "WISEA J1"], [2.5e10, NAN]),
    ],
    ids=["glade+", "39 columns", "recognised", "glade2.4", "ned-lvs"],
)
def test_presets(preset, content, weight, names, weights, write):
    galaxies, account = read_catalog(write(content), preset=preset, weight=weight)
    assert galaxies["name"] == names
    assert (galaxies["ra"], galaxies["dec"]) == ([197.45, 10.5], [-23.38, 20.5])
    np.testing.assert_allclose([galaxies["distance_mpc"], galaxies["weight"]], [[40, NAN], weights])
    assert "for other objects than galaxies" in account


def test_2mrs_is_read_by_byte(write):
    galaxies, _ = read_catalog(write(two_mrs()), preset="2mrs", weight="luminosity")
    assert galaxies["name"] == ["2MASX J13094770-2323017", "2MASX J00424433+4116074"]
    assert (galaxies["ra"], galaxies["dec"]) == ([197.45, 10.5], [-23.38, 20.5])
    mpc = Planck15.luminosity_distance(2951 / 299792.458).to_value(u.Mpc)
    np.testing.assert_allclose(galaxies["distance_mpc"], [mpc, NAN], rtol=1e-6)
    np.testing.assert_allclose(galaxies["weight"], [mpc**2 * 1e6, NAN], rtol=1e-5)


def test_a_preset_refuses_another_layout(write):
    with pytest.raises(BadInputError, match=r"has 22 columns, but GLADE\+ has 40"):
        read_catalog(write(gzip.compress(glade_24())), preset="glade+")
    with pytest.raises(BadInputError, match="remove the preset"):
        read_catalog(write(column_of("cz", [3000])), preset="2mrs")


@pytest.mark.parametrize("heading", ["rvz_redshift", "Vh", "RVel"])
def test_headings_from_simbad_and_vizier(heading, write):
    value = 0.01 if "redshift" in heading else 2997.92458
    galaxies, _ = read_catalog(write(f"main_id,coord.ra,coord.dec,{heading}\ng,1,2,{value}\n"))
    assert galaxies["distance_mpc"] == pytest.approx([Planck15.luminosity_distance(0.01).value])


@needs_data
@pytest.mark.parametrize(
    ("file", "ra", "dec"),
    [
        ("gwgc.csv", "RAJ2000", "DEJ2000"),
        ("2mrs.csv", "ra", "dec"),
        ("GLADE+_excerpt.txt", "col9", "col10"),
    ],
)
def test_real_catalogues_need_no_settings(file, ra, dec):
    path = DATA / "catalogs" / file
    table = Table.read(path, format="ascii.csv" if file.endswith("csv") else "ascii.no_header")
    galaxies, _ = read_catalog(path, min_distance_mpc=0)
    np.testing.assert_allclose([galaxies["ra"], galaxies["dec"]], [table[ra] % 360, table[dec]])
    assert np.isfinite(galaxies["distance_mpc"]).mean() > 0.98


def test_sorting_through_files(tmp_path):
    hpx = np.random.default_rng(0).integers(0, 30_000, 150_000)
    with SkySorter(tmp_path, run_rows=40_000) as sorter:
        for rows in np.split(np.arange(hpx.size), [0, 50_000, 70_000, 140_000]):
            sorter.add(pa.record_batch({"hpx": hpx[rows], "row": rows}))
        result = pa.concat_batches(list(sorter.sorted()))
        assert not list(tmp_path.iterdir())
    np.testing.assert_array_equal(result["hpx"], np.sort(hpx))
    np.testing.assert_array_equal(hpx[result["row"]], result["hpx"])
    assert len(result["row"].unique()) == hpx.size


def test_quantiles_from_a_sample(monkeypatch):
    monkeypatch.setattr(statistics, "_SAMPLE_SIZE", 1000)
    summary = statistics.Summary()
    for part in np.array_split(np.arange(100_000.0), 37):
        summary.add(np.append(part, NAN))
    assert (summary.count, summary.least, summary.most) == (100_000, 0, 99_999)
    assert summary.quantile(0.9) == pytest.approx(90_000, rel=0.003)
