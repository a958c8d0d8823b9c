"""A made-up flux-limited survey, the galaxies that it misses, and events whose hosts are known.

Luminosities follow Schechter's function with a slope of -1, in units of L*. The light in galaxies
brighter than x is then the share exp(-x), so the true completeness is known everywhere.
"""

from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import healpy
import numpy as np
import pyarrow as pa
from astropy.cosmology import Planck15
from pyarrow import parquet
from scipy import special, stats

from skyrank.notices.notice import Circle
from skyrank.ranking.catalog_index import current_catalogs
from skyrank.ranking.galaxies import GalaxyRanker
from skyrank.skymaps.circle import circle_skymap
from skyrank.skymaps.skymap import Distances, SkyMap
from tests.support.pipeline import pipeline

MEAN_DENSITY = 0.004  # L* per comoving Mpc³
EDGE_MPC = 800
GALACTIC_POLE = healpy.ang2vec(192.86, 27.13, lonlat=True)
EVENTS = [(40, 8, 5), (150, 30, 1.2), (270, 55, 0.6)]
"""Distance and its error in Mpc, and the 90% radius in degrees: a few galaxies fit each."""
REAL_MAPS = [  # at 40, 150 and 270 Mpc
    "GW170817_preliminary-LALInference.fits.gz",
    "S190425z_bayestar.multiorder.fits",
    "S190814bv_bayestar.multiorder.fits",
    "S230627c_Bilby.multiorder.fits",
]


@cache
def _comoving_shares():
    redshift = np.linspace(1e-6, 0.5, 500)
    distance = Planck15.luminosity_distance(redshift).value
    volume = Planck15.differential_comoving_volume(redshift).value
    return distance, volume / np.gradient(distance, redshift) / distance**2


def volume_per_mpc(distance):
    """Comoving, per steradian and per Mpc of luminosity distance."""
    return distance**2 * np.interp(distance, *_comoving_shares())


def faintest(directions, distance):
    """The least luminosity listed. The north goes 1.7 times as far, and both ripple by a tenth."""
    reach = np.where(directions[..., 2] > 0, 220, 130) * (1 + 0.1 * np.sin(5 * directions[..., 0]))
    in_gap = abs(directions @ GALACTIC_POLE) < np.sin(np.radians(10))
    return np.where(in_gap, 500, np.maximum((distance / reach) ** 2, 0.01))


def _lognormal_field(random, cells=128, cell_mpc=5):
    """Density over the mean, at positions. Like galaxies', it scatters by 0.9 in 12 Mpc spheres."""
    axis = 2 * np.pi * np.fft.fftfreq(cells, cell_mpc)
    k = np.sqrt(axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis[: cells // 2 + 1] ** 2)
    amplitude = np.sqrt(k / (1 + (k / 0.018) ** 2) ** 1.35) * np.exp(-2 * k**2)
    field = np.fft.irfftn(np.fft.rfftn(random.normal(size=[cells] * 3)) * amplitude)
    field = np.exp(1.5 * field / field.std())
    field /= field.mean()
    return lambda positions: field[tuple((positions.T // cell_mpc).astype(int) % cells)]


def _directions(random, count):
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class Galaxies(NamedTuple):
    directions: np.ndarray
    distance: np.ndarray
    weight: np.ndarray


class Survey:
    """With `errors`, the fainter half have photometric distances, good to so many Mpc."""

    def __init__(self, seed=0, *, clustered=False, errors=0):
        self.random = random = np.random.default_rng(seed)
        field = _lognormal_field(random) if clustered else lambda positions: 1
        # Space is sampled by points, evenly in distance. Each stands for a volume.
        directions = _directions(random, 1_000_000)
        distance = random.uniform(0, EDGE_MPC, len(directions))
        volume = 4 * np.pi * EDGE_MPC * volume_per_mpc(distance) / len(distance)
        light = MEAN_DENSITY * volume * field(directions * distance[:, None])
        limit = faintest(directions, distance)
        missed = Galaxies(directions, distance, light * -np.expm1(-limit))

        at = np.repeat(np.arange(len(light)), random.poisson(light * special.exp1(limit)))
        positions = directions[at] * distance[at, None]
        positions += random.normal(size=positions.shape) * np.minimum(distance[at, None] / 300, 1)
        ladder = np.geomspace(40, 0.01, 2000)
        brighter = special.exp1(limit[at]) * random.random(len(at))
        weight = np.interp(np.log(brighter), np.log(special.exp1(ladder)), ladder)
        distance = np.linalg.norm(positions, axis=1)
        self.listed = Galaxies(positions / distance[:, None], distance, weight)
        self.everything = Galaxies(*map(np.concatenate, zip(self.listed, missed, strict=True)))

        self.error = np.where(weight < 1.6 * limit[at], errors, 4.4 * (errors > 0))
        self.stated_distance = distance + self.error * random.normal(size=len(at))
        self.is_listed = self.stated_distance > 0.1

    @contextmanager
    def loaded(self, database_url, folder):
        """Gives a function from a SkyMap to its CatalogResult. A galaxy is named by its number."""
        ra, dec = healpy.vec2ang(self.listed.directions, lonlat=True)
        columns = {"name": np.arange(len(ra)).astype(str), "ra": ra, "dec": dec}
        columns |= {
            "distance": self.stated_distance,
            "error": self.error,
            "light": self.listed.weight,
        }
        parquet.write_table(pa.table(columns).filter(self.is_listed), folder / "survey.parquet")
        config = {"source": str(folder / "survey.parquet"), "weight": "light"}
        config["columns"] = {"distance_error": "error"} if self.error.any() else {}
        with (
            pipeline(database_url, data_dir=folder, catalogs={"survey": config}) as running,
            running.engine.connect() as connection,
        ):
            catalog = current_catalogs(connection)["survey"]
            yield (
                lambda skymap, limit=100: (
                    GalaxyRanker(connection, skymap, 0.999, "area")
                    .listing(catalog, limit, MEAN_DENSITY)
                    .result
                )
            )

    def exact_probabilities(self, skymap):
        """Each listed galaxy's, from the true completeness. Not for clustering or errors."""
        (directions, distance, weight), (mu, sigma, norm) = self.listed, skymap.distances
        height = skymap.probdensity * norm
        tile = skymap.tiles_at(healpy.vec2pix(2**29, *directions.T, nest=True))
        scores = weight * height[tile] * stats.norm.pdf(distance, mu[tile], sigma[tile])
        tile = np.flatnonzero((skymap.probabilities > 1e-8) & (norm > 0))
        radii = np.arange(2, EDGE_MPC, 4)[:, None]
        centres = healpy.ang2vec(*skymap.centres(tile), lonlat=True)
        density = height[tile] * stats.norm.pdf(radii, mu[tile], sigma[tile])
        volumes = 4 * volume_per_mpc(radii) * skymap.areas[tile]
        missed = MEAN_DENSITY * np.sum(density * volumes * -np.expm1(-faintest(centres, radii)))
        return scores / (scores.sum() + missed)

    def events(self, count):
        """Maps, each with its host's name, or None if the host is not listed.

        Events are picked by their measured distance, as the maps are all that skyrank sees.
        """
        directions, distance, weight = self.everything
        for typical, error, radius in EVENTS:
            low, high = ((typical + side * error - distance) / error for side in (-1, 1))
            chances = weight * (special.ndtr(high) - special.ndtr(low))
            hosts = self.random.choice(len(weight), count // len(EVENTS), p=chances / chances.sum())
            offsets = stats.truncnorm.rvs(low[hosts], high[hosts], random_state=self.random)
            width = np.radians(radius) / np.sqrt(-2 * np.log(0.1))
            centres = directions[hosts] + width * self.random.normal(size=(len(hosts), 3))
            places = np.transpose(healpy.vec2ang(centres, lonlat=True))
            for host, place, mu in zip(
                hosts, places, distance[hosts] + error * offsets, strict=True
            ):
                is_listed = host < len(self.is_listed) and self.is_listed[host]
                yield event_map(*place, radius, mu, error), str(host) if is_listed else None


def with_distance(bounds, probdensity, mu, sigma):
    edge = mu * sigma * stats.norm.pdf(mu / sigma)
    norm = 1 / ((mu**2 + sigma**2) * special.ndtr(mu / sigma) + edge)
    ansatz = (np.full(len(probdensity), value, dtype=float) for value in (mu, sigma, norm))
    return SkyMap(bounds, probdensity, Distances(*ansatz))


def event_map(ra, dec, radius_deg, mu, sigma):
    circle = circle_skymap(Circle(ra=ra, dec=dec, radius_deg=radius_deg, containment=0.9))
    return with_distance(circle.bounds, circle.probdensity, mu, sigma)


def trials(survey, rank, count):
    """Stated probabilities and whether each came true: of galaxies, and of the catalogue."""
    galaxies, totals = [], []
    for skymap, host in survey.events(count):
        result = rank(skymap)
        galaxies += [(each.host_probability, each.name == host) for each in result.galaxies]
        totals.append((result.host_probability, host is not None))
    return np.array(galaxies), np.array(totals)


def tally(outcomes, edges):
    """In each bin of stated probability: the trials, hosts expected, hosts found, and one σ."""
    stated, came_true = outcomes.T
    sums = (None, stated, came_true, stated * (1 - stated))
    count, expected, found, variance = (np.histogram(stated, edges, weights=w)[0] for w in sums)
    return count, expected, found, np.sqrt(variance)
