"""Mean densities, in the units of the weights that are stored."""

import pytest
from astropy.cosmology import Planck15
from pydantic import ValidationError

from skyrank.config.reference import Catalog
from skyrank.reference.catalogs.density import mean_density

H70 = Planck15.h / 0.7
K, B, MASS = 4.998e8 * H70, 1.98e8 * H70, 2.97e8 * H70


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"weight": "k"}, None),
        ({"mean_density": "K"}, None),
        ({"preset": "2mrs"}, None),
        ({"preset": "ned-lvs", "weight": "SFR_W4"}, None),
        ({"mean_density": 3}, 3),
        ({"weight": "L", "mean_density": "B"}, B),
        ({"weight": "m", "weight_scale": "log10", "mean_density": "stellar-mass"}, MASS),
        ({"weight": "k", "weight_scale": "apparent-magnitude", "mean_density": "K"}, K / 20.32),
        ({"preset": "2mrs", "weight": "luminosity"}, K / 20.32),
        ({"preset": "glade2.4", "weight": "luminosity"}, B / 150),
        ({"preset": "glade+", "weight": "stellar_mass"}, MASS / 1e10),
        ({"preset": "glade+", "weight": 36, "mean_density": "stellar-mass"}, MASS / 1e10),
        ({"preset": "ned-lvs", "weight": "Mstar"}, MASS),
    ],
)
def test_mean_density(keys, expected):
    density = mean_density(Catalog(source="c", **keys))
    assert density == (expected and pytest.approx(expected, rel=1e-3))


@pytest.mark.parametrize("density", [0, "inf", "V", "stellar-mass"])
def test_what_is_no_density_of_a_magnitude(density):
    with pytest.raises(ValidationError, match="mean_density"):
        Catalog(source="c", weight="k", weight_scale="absolute-magnitude", mean_density=density)
