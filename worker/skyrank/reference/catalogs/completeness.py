"""How much weight a catalogue lists in a unit of volume, by direction and distance.

A void is not a gap, and a cell small enough to show a gap is too small to tell them apart. So
directions that are surveyed alike are pooled, wherever they lie, into *zones*. Two signs sort them:
how faint their galaxies go, which clustering hardly changes, and whether they have far fewer or
more galaxies than others that go as faint.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import NPIX, Floats, Ints
from skyrank.skymaps.distance import comoving_volume

FLUX_BIN = 1 / 8
"""The width in ln flux of the bins that galaxies are counted in."""
_GALAXIES_IN_A_CELL = 40  # enough for the flux limit to a tenth, and for an empty cell to be a gap
_STEPS = 0.25, 2.0  # the least, in ln flux, is 13% in the distance that a survey reaches
# No catalogue lists everything. At 1, a galaxy that fits badly would be certain if it were alone.
_MOST_COMPLETE = 0.98
_VOID_MPC3 = 5e3  # so much space may well be empty
_FAIR_SAMPLE_MPC3 = 3e4  # all the sky to 20 Mpc


class Coverage(NamedTuple):
    zones: Ints
    """Of each HEALPix cell of some level."""
    edges: Floats
    """Of the shells, in Mpc. The first and the last are the nearest and farthest galaxy's."""
    densities: Floats
    """Weight per comoving Mpc³, by zone and shell. The first and last columns are beyond all."""
    nearby_density: Floats
    """One number: the mean density of the surveyed sky, out to where that is highest."""

    @classmethod
    def measure(cls, weights: Floats, edges: Floats, fluxes: NDArray[np.int32]) -> Self:
        """From the weight in each HEALPix cell and shell, and the count in each bin of flux."""
        from scipy.optimize import isotonic_regression  # slow to import

        while len(fluxes) > 12 and _usual(fluxes.sum(axis=1)) < _GALAXIES_IN_A_CELL:
            weights, fluxes = (
                each.reshape(-1, 4, each.shape[1]).sum(axis=1) for each in (weights, fluxes)
            )
        zones = _zones(fluxes)
        cell_volumes = np.maximum(np.diff(comoving_volume(edges)), 1e-9) * 4 * np.pi / len(zones)
        densities = np.zeros((zones.max() + 1, len(edges) + 1))
        for zone in np.unique(zones):
            listed = weights[zones == zone].sum(axis=0)
            volumes = cell_volumes * np.sum(zones == zone)
            # A survey lists no more far away than nearby, so a dip is a void, unless it is vast.
            falling = isotonic_regression(listed / volumes, weights=volumes, increasing=False).x
            densities[zone, 1:-1] = np.minimum(
                falling, 2 * (listed + falling * _VOID_MPC3) / volumes
            )
        within = np.cumsum(cell_volumes) * max(np.count_nonzero(zones), 1)
        means = np.cumsum(weights.sum(axis=0)) / np.maximum(within, _FAIR_SAMPLE_MPC3)
        return cls(zones, edges, densities, means.max())

    def completeness(self, hpx: Ints, distance_mpc: Floats, mean_density: float) -> Floats:
        """The share of the weight that the catalogue would list at these places."""
        zones = self.zones[hpx // (NPIX // len(self.zones))]
        listed = self.densities[zones, np.searchsorted(self.edges, distance_mpc)]
        return np.asarray(np.minimum(listed / mean_density, _MOST_COMPLETE))


def _usual(counts: Ints) -> float:
    return float(np.median(counts[counts > 0])) if counts.any() else 0.0


def _zones(fluxes: NDArray[np.int32]) -> Ints:
    """Zone 0 is the sky with no galaxies."""
    zones = np.zeros(len(fluxes), np.int64)
    if not (surveyed := fluxes.any(axis=1)).any():
        return zones
    # A low quantile of the flux lies just above the limit, however many near galaxies there are.
    running = np.cumsum(fluxes[surveyed], axis=1)
    unmet = (running[:, -1:] / 4 - running + fluxes[surveyed]) / np.maximum(fluxes[surveyed], 1e-9)
    limits = FLUX_BIN * np.clip(unmet, 0, 1).sum(axis=1)
    depths = np.rint((limits - np.median(limits)) / _step(limits))
    excess = np.log(running[:, -1])
    for depth in np.unique(depths):
        excess[depths == depth] -= np.median(excess[depths == depth])
    # Clusters stand farther above the usual count than voids lie below it.
    crowding = np.rint(np.minimum(excess, excess / 2) / _step(excess))
    kinds = np.column_stack([depths, crowding]).astype(np.int64)
    zones[surveyed] = 1 + np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    return zones


def _step(logarithms: Floats) -> float:
    """Between zones: five times the scatter of neighbouring cells, which is noise or clustering."""
    scatter = np.median(abs(np.diff(logarithms, append=logarithms[0])))  # about one σ
    return float(np.clip(5 * scatter, *_STEPS))
