"""Chooses centres for a telescope that has no grid."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from skyrank.healpix.index import NPIX, PIXEL_AREA, Floats, Ints, centre_of
from skyrank.healpix.ranges import members
from skyrank.planning.coverage.points import (
    Footprints,
    Points,
    Quarry,
    Visibility,
    leaders,
    scatter,
)
from skyrank.planning.coverage.stencil import Stencil, frames_at
from skyrank.reference.telescopes.free_ids import free_id, free_positions
from skyrank.reference.telescopes.outline import Outline, position_of, unit_vectors
from skyrank.skymaps.hosts import Hosts

_SCOUTS = 2000
"""Points that find where the map is densest."""
_PROBES_PER_POINTING = 4
# Where a ninth of a pointing holds this much, centres between the lattice's are worth trying.
_PEAK_SHARE, _MOST_PEAKS = 0.003, 24
_NEIGHBOURS = 8
_GROUP_FILL = 0.95
"""A group of galaxies keeps to this much of the field, and so off its very edge."""

_stencil = lru_cache(maxsize=32)(Stencil)


class FreePointer:
    def __init__(self, quarry: Quarry, outline: Outline) -> None:
        self._quarry, self._stencil = quarry, _stencil(outline)
        self.area = self._stencil.area

    def propose(self, count: int, least: float, visibility: Visibility) -> list[str]:
        centres = self._on_the_sky(count, least, visibility)
        if (hosts := self._quarry.hosts) and len(hosts.ra):
            centres = np.hstack([self._on_galaxies(hosts, count, visibility), centres])
        return list(dict.fromkeys(map(free_id, *centres.tolist())))

    def positions(self, ids: Sequence[str]) -> tuple[Floats, Floats]:
        return free_positions(ids)

    def footprints(self, ids: Sequence[str]) -> Footprints:
        return self._stencil.at(*free_positions(ids))

    def _on_the_sky(self, count: int, least: float, visibility: Visibility) -> Floats:
        """RA and Dec of a lattice through the map's peak, where the map is densest at any time."""
        skymap, spacing = self._quarry.skymap, np.degrees(self._stencil.spacing)
        scouts = scatter(Quarry(skymap), [np.array([0, NPIX])], _SCOUTS)
        positions = position_of(scouts.vectors.T)
        density = skymap.probdensity[skymap.tiles_at(scouts.index)]
        # Each scout stands for a stretch of the NESTED curve. Take the densest until they suffice.
        wanted = (1.2 * count + 10) * self._stencil.spacing.prod()
        order = np.argsort(-density, kind="stable")
        is_worthy = 2 * density * self.area >= least
        areas = (visibility(*positions) * (is_worthy * scouts.sky / density))[:, order]
        taken = np.diff(areas.cumsum(axis=1).clip(max=wanted), prepend=0).max(axis=0, initial=0)
        probes = _spread(scouts.index[order], taken, self.area / _PROBES_PER_POINTING)

        anchor = self._aimed(self._summit(scouts)[:, np.newaxis], np.zeros((2, 1)))
        tiling = _nearest_nodes(np.array(centre_of(probes, probes + 1)), anchor, spacing)
        between = _nearest_nodes(np.array(positions), anchor, spacing / 3)
        between, node = np.unique(between, return_inverse=True)
        held: Floats = np.bincount(node, scouts.sky).astype(float)
        between = between[leaders(held, held[np.newaxis] >= _PEAK_SHARE, _MOST_PEAKS)]
        nodes = np.append(np.unique(tiling), between)
        return np.hstack([anchor, [nodes.real, nodes.imag]])

    def _summit(self, scouts: Points) -> Floats:
        """RA and Dec of the map's mean round its peak, which centres even a flat top."""
        centre = unit_vectors(*self._quarry.skymap.peak)
        for _ in range(4):
            near = np.einsum("c,cn->n", centre, scouts.vectors) > math.cos(self._stencil.radius)
            if near.sum() < _SCOUTS / 20:  # too few to do better than the peak
                break
            centre = (scouts.vectors[:, near] * scouts.sky[near]).sum(axis=1)
            centre /= np.linalg.norm(centre)
        return np.array(position_of(centre))

    def _on_galaxies(self, hosts: Hosts, count: int, visibility: Visibility) -> Floats:
        """RA and Dec of pointings on the best galaxies: alone, and with the neighbours that fit."""
        from scipy.spatial import KDTree  # slow to import

        best = leaders(hosts.probability, visibility(hosts.ra, hosts.dec), count + 20)
        targets, vectors = np.array([hosts.ra, hosts.dec])[:, best], unit_vectors(*hosts[:2])
        near = KDTree(vectors).query(
            vectors[best], 3 * _NEIGHBOURS, distance_upper_bound=2 * self._stencil.radius
        )[1]
        near = np.sort(near)[:, :_NEIGHBOURS]  # hosts come best first, and "none" after them all
        near = np.where(near < len(vectors), near, best[:, np.newaxis])
        turned = np.einsum("acn,nkc->akn", frames_at(*targets), vectors[near])
        offsets = turned[1:] / turned[0].clip(1e-9)

        group, aim = np.zeros_like(offsets), self._stencil.aim[:, np.newaxis, np.newaxis]
        group = np.concatenate([group, group[:, :1]], axis=1)  # the last is the target itself
        for k in range(_NEIGHBOURS):
            group[:, k] = offsets[:, k]
            placed = (group - _middle(group)[:, np.newaxis]) / _GROUP_FILL + aim
            group[:, k] *= self._stencil.holds(*placed).all(axis=0)
        shifts = _middle(group)
        return np.hstack([self._aimed(targets, 0 * shifts), self._aimed(targets, shifts)])

    def _aimed(self, targets: Floats, offsets: Floats) -> Floats:
        """RA and Dec of the pointings that aim at some offsets from targets."""
        centre, east, north = frames_at(*targets)
        eastward, northward = offsets - self._stencil.aim[:, np.newaxis]
        return np.array(position_of((centre + east * eastward + north * northward).T))


def _middle(offsets: Floats) -> Floats:
    return np.asarray((offsets.min(axis=1) + offsets.max(axis=1)) / 2)


def _spread(centres: Ints, areas: Floats, area_each: float) -> Ints:
    """Indices spread evenly over stretches of the NESTED curve, given their centres and areas."""
    counts = np.ceil(areas / area_each).astype(int)
    owner = np.repeat(np.arange(len(counts)), counts)
    step = members(0, counts)
    along = ((step + 0.5) / counts[owner] - 0.5) * (areas[owner] / PIXEL_AREA)
    return np.asarray((centres[owner] + along.astype(np.int64)).clip(0, NPIX - 1))


def _nearest_nodes(positions: Floats, anchor: Floats, spacing: Floats) -> NDArray[np.complex128]:
    """RA + i Dec of the nearest nodes of a lattice that is laid like bricks, in degrees."""
    (ra, dec), (width, height) = positions - anchor, spacing
    row = np.round(dec / height)
    dec = (anchor[1] + row * height).clip(-90, 90)
    # A row is longest along its edge nearer the equator, and must leave no gap there.
    step = np.minimum(width / np.cos(np.radians((abs(dec) - height / 2).clip(0))), 360)
    stagger = row % 2 / 2
    place = np.round(((ra + 180) % 360 - 180) / step - stagger) + stagger
    return np.asarray((anchor[0] + place * step) % 360 + 1j * dec)
