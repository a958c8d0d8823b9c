"""Five invented galaxies, written in many ways, and the check that a reading gave them back."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.cosmology import Planck15

from tests.reference.reading import read_catalog

NAMES = ["NGC 7", "M 12", "ESO 508-019", "UGC99", "SDSS J230001.5+610203"]
PLACES = SkyCoord(
    [201.3651, 35.0123, 5.2504, 150.9987, 345.0063],
    [-43.0191, -0.4172, 0.3051, 12.4998, 61.0342],
    unit="deg",
)
REDSHIFTS = np.array([0.0123, 0.0041, 0.0302, 0.0077, 0.0555])
MPC = Planck15.luminosity_distance(REDSHIFTS).to_value(u.Mpc)


def _cells(number):
    place, mpc, z = PLACES[number], MPC[number], REDSHIFTS[number]
    cells = {"n": number + 1, "name": NAMES[number], "mpc": round(mpc, 3), "z": z}
    cells |= {"kpc": round(mpc * 1e3), "log": round(np.log10(mpc), 5), "cz": round(z * 299792.458)}
    cells |= {"mu": round(5 * np.log10(mpc) + 25, 4), "comoving": round(mpc / (1 + z), 3)}
    for end, frame in (("", place), ("50", place.fk4)):
        cells |= {f"ra{end}": round(frame.ra.deg, 5), f"dec{end}": round(frame.dec.deg, 5)}
        ra = frame.ra.to_string("hour", sep=" ", precision=2, pad=True)
        dec = frame.dec.to_string(sep=" ", precision=1, pad=True, alwayssign=True)
        cells |= {f"hms{end}": ra, f"dms{end}": dec}
    cells |= dict(zip(["h", "m", "s"], cells["hms"].split(), strict=True))
    cells |= dict(zip(["d", "am", "asec"], cells["dms"].split(), strict=True))
    cells |= {"sign": cells["d"][0], "unsigned": cells["d"][1:], "hours": round(place.ra.hour, 7)}
    cells |= {"l": round(place.galactic.l.deg, 5), "b": round(place.galactic.b.deg, 5)}
    return cells | {"word": NAMES[number].replace(" ", "")}


CELLS = [_cells(number) for number in range(len(NAMES))]


def rows(form):
    """A line for each galaxy, from a format string."""
    return "".join(form.format(**cells) + "\n" for cells in CELLS)


def assert_are_the_galaxies(path, **keys):
    galaxies, account = read_catalog(path, **keys)
    assert [name.replace(" ", "") for name in galaxies["name"]] == [c["word"] for c in CELLS]
    apart = SkyCoord(galaxies["ra"], galaxies["dec"], unit="deg").separation(PLACES)
    np.testing.assert_array_less(apart.arcsec, 0.3, account)
    np.testing.assert_allclose(galaxies["distance_mpc"], MPC, rtol=1e-3, err_msg=account)
    assert "Skipped" not in account
    assert "Ignored the value" not in account
