"""Luminosity distances in Mpc, in the Planck 2015 cosmology."""

from functools import cache

import numpy as np

from skyrank.healpix.index import Floats

HUBBLE_H = 0.6774
"""H0 over 100 km/s/Mpc."""
SPEED_OF_LIGHT = 299_792.458  # km/s

_HIGHEST_REDSHIFT = 20
_LOG_Z = np.linspace(np.log(1e-5), np.log(_HIGHEST_REDSHIFT), 4000)


@cache
def _log_distances() -> Floats:
    """At each of `_LOG_Z`, close enough together to interpolate to one part in a million."""
    from astropy.cosmology import Planck15  # slow to import

    return np.asarray(np.log(Planck15.luminosity_distance(np.exp(_LOG_Z)).to_value("Mpc")))


def luminosity_distance(redshift: Floats) -> Floats:
    """The distance of each redshift, and NaN where it gives none."""
    usable = (redshift > 0) & (redshift <= _HIGHEST_REDSHIFT)
    distance = np.full(redshift.shape, np.nan)
    if usable.any():
        z = redshift[usable]
        distance[usable] = z * np.exp(np.interp(np.log(z), _LOG_Z, _log_distances() - _LOG_Z))
    return distance


def from_comoving(comoving_mpc: Floats) -> Floats:
    redshift = np.exp(_LOG_Z)
    table = np.exp(_log_distances()) / (1 + redshift)
    return np.asarray(comoving_mpc * np.interp(comoving_mpc, table, 1 + redshift))


def mpc_per_redshift(distance_mpc: Floats) -> Floats:
    """The slope of distance against redshift, by a fit that is good to 2% out to 5,000 Mpc."""
    hubble_distance = SPEED_OF_LIGHT / (100 * HUBBLE_H)
    return np.asarray(hubble_distance * (1 + 5 * distance_mpc / hubble_distance) ** 0.31)
