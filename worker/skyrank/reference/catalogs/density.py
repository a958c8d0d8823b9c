"""How much weight all galaxies together have in a cubic Mpc, catalogued or not."""

from skyrank.config.reference import Catalog, Quantity
from skyrank.reference.catalogs.cosmology import HUBBLE_H
from skyrank.reference.catalogs.presets import PRESETS

_K_LIGHT = 7.14e8 * HUBBLE_H  # Kochanek et al. 2001, ApJ 560, 566
_SOLAR_UNITS_PER_MPC3: dict[Quantity, float] = {
    "B": 1.98e8 * HUBBLE_H / 0.7,  # Kopparapu et al. 2008, ApJ 675, 1459
    "K": _K_LIGHT,
    "W1": _K_LIGHT,  # galaxies have nearly the Sun's K - W1 colour
    "stellar-mass": 2.97e8 * HUBBLE_H / 0.7,  # Driver et al. 2022, MNRAS 513, 439
}
SUN_MAGNITUDES = {"B": 5.44, "K": 3.27, "W1": 3.24}
"""Absolute and on Vega's scale. B and K are from Willmer 2018, ApJS 236, 47."""


def mean_density(config: Catalog) -> float | None:
    """Stored weight per comoving Mpc³, or None if neither `mean_density` nor a preset gives it."""
    if isinstance(config.mean_density, float):
        return config.mean_density
    if str(config.weight).casefold() == "none":
        return None
    known = PRESETS[config.preset].weight(config.weight) if config.preset else None
    quantity = known.quantity if known else config.mean_density
    if quantity is None:
        return None
    if known and known.sun:
        sun = known.sun
    elif (config.weight_scale or (known.scale if known else "")).endswith("magnitude"):
        sun = 10 ** (-0.4 * SUN_MAGNITUDES[quantity])
    else:
        sun = 1
    return _SOLAR_UNITS_PER_MPC3[quantity] * sun
