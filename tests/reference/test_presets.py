"""What the presets know of their catalogues' layouts, masses and errors."""

import gzip
import io

import numpy as np
import pytest
from astropy.cosmology import Planck15
from astropy.table import Table

from skyrank.config.reference import Catalog
from skyrank.errors import BadInputError
from skyrank.reference.catalogs.cosmology import luminosity_distance, mpc_per_redshift
from skyrank.reference.catalogs.presets import catalog_locations
from tests.reference import published
from tests.reference.reading import read_catalog

FLOOR = 300 / Planck15.H0.value


def fits_of(**columns):
    Table(columns).write(file := io.BytesIO(), format="fits")
    return file.getvalue()


def glade_rows(*rows):
    return published.spaced(40, *({1: 1, 8: "G", 9: 1.5, 10: 2.5, 33: 10} | row for row in rows))


def test_2mrs_as_the_survey_team_writes_it(write):
    cds = gzip.decompress(published.two_mrs()).decode()
    own = "# ID RAdeg DECdeg\n" + "".join(f"{row[:173]} {row[173:]}\n" for row in cds.splitlines())
    expected, _ = read_catalog(write(cds), preset="2mrs")
    np.testing.assert_equal(read_catalog(write(own), preset="2mrs")[0], expected)
    with pytest.raises(BadInputError, match="neither of 2MRS's"):
        read_catalog(write(own.replace(" 2951", "  2951").replace("-300", " -300")), preset="2mrs")


def test_forty_columns_are_not_enough_for_glade(write):
    with pytest.raises(BadInputError, match="no G or Q in column 8"):
        read_catalog(write(glade_rows({8: 4.5})), preset="glade+")


def test_glade_estimates_blank_masses_from_light(write):
    measured = [{19: 10, 21: 9, 14: -15, 36: mass} for mass in (1, 2, 40)]
    blank = [{19: 7.5, 21: 20}, {21: 9, 14: -5, 33: 100}, {14: -17.5}, {}]
    path = write(glade_rows(*blank, *measured))
    galaxies, account = read_catalog(path, preset="glade+", weight="stellar_mass")
    np.testing.assert_allclose(galaxies["weight"], [20, 200, 20, np.nan, 1, 2, 40])
    assert "Estimated 3 blank stellar masses" in account


def test_with_no_masses_to_go_by_the_usual_ratio_serves(write):
    galaxies, _ = read_catalog(write(glade_rows({19: 8.27})), preset="glade+", weight=36)
    assert galaxies["weight"] == pytest.approx([0.6])  # 1e10 Suns in K


def test_glades_errors_include_that_of_a_photometric_redshift(write):
    path = write(
        glade_rows({32: 0.015, 34: 1.1}, {32: 1e-4, 34: 9}, {34: 1}, {}, {33: "null", 34: 5})
    )
    errors = read_catalog(path, preset="glade+")[0]["distance_error_mpc"]
    np.testing.assert_allclose(errors, [66.6, 9, FLOOR, FLOOR, 0], rtol=0.003)
    without, _ = read_catalog(path, preset="glade+", columns={"distance_error": "none"})
    assert without["distance_error_mpc"] == [0] * 5


def test_the_slope_of_distance_against_redshift():
    z = np.array([0.001, 0.03, 0.1, 0.3, 0.75])
    exact = np.diff(Planck15.luminosity_distance([z, z + 1e-6]).value, axis=0)[0] / 1e-6
    np.testing.assert_allclose(mpc_per_redshift(luminosity_distance(z)), exact, rtol=0.02)


@pytest.mark.parametrize(
    ("header", "cells", "mpc"),
    [
        ("dist,e_dist", "100,7", 7),
        ("dist (kpc),e_dist", "100000,7000", 7),
        ("dist,sigma (kpc)", "100,7000", 7),
        ("distmod,e_distmod", "35,0.2", 9.21),
        ("logD,err", "2,0.04", 9.21),
        ("z,z_err", "0.001,0.002", 8.86),
        ("cz,e_cz", "300,600", 8.87),
        ("z,e_dist", "0.02,7", 7),
        ("dist,e_dist", "100,-99", 0),
    ],
)
def test_errors_are_read_only_if_named(header, cells, mpc, write):
    path = write(f"ra,dec,{header}\n1,2,{cells}\n")
    assert read_catalog(path)[0]["distance_error_mpc"] == [0]
    named, _ = read_catalog(path, columns={"distance_error": 4})
    assert named["distance_error_mpc"] == pytest.approx([mpc], rel=0.01)


@pytest.mark.parametrize("sun", [1, 1 / 22.9, 1.672e32])
def test_ned_lvs_keeps_galaxies_and_finds_the_unit_of_their_light(sun, write):
    kinds = ["G", "GPair", "IrS", "G_Lens", "Q_Lens", "Other", "!HII", "V*"]
    same = {
        "ra": 1.0,
        "dec": 2.0,
        "DistMpc": 50.0,
        "DistMpc_unc": 6.0,
        "Mstar": 4e9,
        "Lum_W1": 1e10 * sun,
    }
    path = write(fits_of(objname=kinds, objtype=kinds, **{k: [v] * 8 for k, v in same.items()}))
    galaxies, _ = read_catalog(path, preset="ned-lvs", weight="luminosity")
    assert (galaxies["name"], galaxies["distance_error_mpc"]) == (kinds[:3], [6] * 3)
    assert galaxies["weight"] == pytest.approx([1e10] * 3, rel=0.01)


@pytest.mark.parametrize("edition", ["FITS", "CDS", "CDS, downloaded"])
def test_regalade(edition, write):
    readme, rows = published.regalade()
    own = {"name": ["PGC 1", "b"], "gal_ra": [10.5, 11], "gal_dec": [-20.5, 1], "D": [99.0, 800]}
    own |= {"D_err": [20, np.nan], "z": [np.nan, 0.9], "logM": [10, np.nan]}
    path = write(fits_of(**own) if edition == "FITS" else rows, "regalade.dat.gz")
    readme = write(readme, "ReadMe" if edition == "CDS" else "other")
    keys = {"preset": "regalade", "weight": "stellar_mass"}
    galaxies, _ = read_catalog(path, readme if "," in edition else None, **keys)
    assert (galaxies["name"], galaxies["dec"]) == (own["name"], own["gal_dec"])
    read = [galaxies[key] for key in ("distance_mpc", "distance_error_mpc", "weight")]
    np.testing.assert_allclose(read, [[99, 800], [20, FLOOR], [1e10, np.nan]])


def test_regalade_from_cds_comes_with_its_readme():
    assert catalog_locations(Catalog(preset="regalade"))["readme"].endswith("/706/A284/ReadMe")
    assert list(catalog_locations(Catalog(preset="regalade", source="/r.fits"))) == ["source"]
