"""Random maps over a small sky of awkward fields and galaxies, which is loaded once."""

from types import SimpleNamespace

import healpy
import numpy as np
import pytest
from scipy import special

from skyrank.config.settings import Ranking
from skyrank.events.trial import rank_content
from tests.support.alerts import fits_table, random_sky, write_csv
from tests.support.pipeline import pipeline

PLACES = [(0, 90), (0, -90), (0, 0), (180, 0), (359.5, 41.8), (180.2, -63)]
# Two chips with a gap of 0.4 degrees through the field's centre.
CHIPS = "icrs\npolygon(0.2,-2,2,-2,2,2,0.2,2)\npolygon(358,-2,359.8,-2,359.8,2,358,2)\n"


def scatter(random, place, degrees, count):
    centre = healpy.ang2vec(*place, lonlat=True)
    vectors = centre + np.radians(degrees) * random.normal(size=(count, 3))
    return healpy.vec2ang(vectors, lonlat=True)


@pytest.fixture(scope="session")
def sky(cluster, tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("sky"), np.random.default_rng(0)
    centres = np.hstack([np.transpose(PLACES), *(scatter(random, p, 3, 12) for p in PLACES)])
    centres = np.hstack([centres, centres[:, 6:8]])  # two fields are listed twice
    fields = write_csv(folder / "f.csv", id=range(centres.shape[1]), ra=centres[0], dec=centres[1])
    (folder / "chips.reg").write_text(CHIPS)

    ra, dec = np.hstack([random_sky(random, 3000), *(scatter(random, p, 3, 2000) for p in PLACES)])
    shared = np.arange(3000, len(ra), 7)
    ra[shared + 1], dec[shared + 1] = ra[shared], dec[shared]
    for number, place in enumerate(PLACES):
        # In the spike, but off the very corner, which belongs to any of four tiles.
        ra[3 * number : 3 * number + 3] = place[0] + 2e-5
        dec[3 * number : 3 * number + 3] = place[1] - np.copysign(1e-5, place[1])
    distance = np.round(random.uniform(1, 400, len(ra)), 1)
    distance[shared[::2] + 1] = distance[shared[::2]]
    distance[random.random(len(ra)) < 0.2] = np.nan
    galaxies = {
        "name": np.array([f"G{n}" for n in random.permutation(len(ra))]),
        "ra": ra,
        "dec": dec,
        "distance_mpc": distance,
        "mass": 10 ** random.normal(10, 1, len(ra)),
    }
    source = write_csv(folder / "g.csv", **galaxies)
    reference = {
        "telescopes": {
            "chips": {"fields": fields, "footprint": str(folder / "chips.reg")},
            "round": {"fields": fields, "radius_deg": 1.5},
        },
        "catalogs": {"plain": {"source": source}, "massive": {"source": source, "weight": "mass"}},
    }
    with cluster.database() as url, pipeline(url, **reference) as loaded:

        def rank(content, **ranking):
            settings = loaded.settings.model_copy(update={"ranking": Ranking(**ranking)})
            with loaded.engine.connect() as connection:
                result = rank_content(connection, settings, content, "map.fits").result
            assert not [warning for warning in result.warnings if "left out" in warning]
            return result

        yield SimpleNamespace(rank=rank, loaded=loaded, centres=centres, galaxies=galaxies)


@pytest.fixture(params=range(12))
def random_map(request):
    """A rough blob at one of PLACES. Every other one has a spike of order-20 tiles on the spot."""
    random, place = np.random.default_rng(request.param), PLACES[request.param // 2]
    centre, width = healpy.ang2vec(*place, lonlat=True), np.radians(random.uniform(1, 4))
    has_spike = request.param % 2
    levels, indices, offsets, nested = [], [], [], np.arange(12 * 4**3)
    for level in range(3, 21):
        offset = np.linalg.norm(
            np.transpose(healpy.pix2vec(2**level, nested, nest=True)) - centre, axis=1
        )
        split = (
            (offset < 4 * width + 0.1 * (level < 5))
            & (level < 8)
            & (random.random(len(nested)) < 0.9)
        )
        split |= (offset < 3 * 2.0**-level) & (level < (20 if has_spike else 8))
        levels.append(np.full(np.sum(~split), level))
        indices.append(nested[~split])
        offsets.append(offset[~split])
        nested = (4 * nested[split, None] + np.arange(4)).ravel()
    level, index, offset = map(np.concatenate, (levels, indices, offsets))
    area = np.pi / (3 * 4.0**level)
    density = np.exp(-0.5 * (offset / width) ** 2) * random.uniform(0.5, 1, len(index))
    density[level == 20] = 0.3 * np.sum(density * area) / max(np.sum(area[level == 20]), 1e-30)
    density /= np.sum(density * area)
    density[(offset > 3 * width) & (random.random(len(index)) < 0.3)] = 5e-324
    density[(offset > 3 * width) & (random.random(len(index)) < 0.1)] = 0
    mu, sigma = random.uniform(80, 200, len(index)), random.uniform(3, 40, len(index))
    below_zero = random.random(len(index)) < 0.02
    mu[below_zero] = -18 * sigma[below_zero]
    edge = mu * sigma * np.exp(-0.5 * (mu / sigma) ** 2) / np.sqrt(2 * np.pi)
    norm = 1 / ((mu**2 + sigma**2) * special.ndtr(mu / sigma) + edge)
    blank = random.random(len(index)) < 0.02
    mu[blank], sigma[blank], norm[blank] = np.inf, 1, 0
    flat = {"UNIQ": 4 * 4**level + index, "PROBDENSITY": density / np.sum(density * area)}
    columns = flat | {"DISTMU": mu, "DISTSIGMA": sigma, "DISTNORM": norm}
    return SimpleNamespace(
        content=fits_table(columns, ORDERING="NUNIQ"),
        without_distances=fits_table(flat, ORDERING="NUNIQ"),
        columns=columns,
        level=level,
        index=index,
        area=area,
    )
