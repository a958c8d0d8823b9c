import gzip
import io
import random

import healpy
import numpy as np
import pytest
from astropy.table import Table

from skyrank.config.settings import Limits
from skyrank.errors import BadInputError
from skyrank.healpix.index import NPIX
from skyrank.skymaps.fits import read_skymap
from tests.support.alerts import blob, fits_table
from tests.support.data import DATA, needs_data
from tests.support.hostile import BASE_TILES, HOSTILE_MAPS, multi_order


def smooth_blob(nside, width_deg):
    """Per-pixel probabilities in NESTED order, and each pixel's cosine from the centre."""
    cosine = np.dot([0.6, 0.0, 0.8], healpy.pix2vec(nside, np.arange(12 * nside**2), nest=True))
    probability = np.exp((cosine - 1) / np.radians(width_deg) ** 2)
    return probability / probability.sum(), cosine


def per_pixel(skymap, values, nside):
    return values[skymap.tiles_at(np.arange(12 * nside**2) * (NPIX // (12 * nside**2)))]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("per_row", [1, 1024])
@pytest.mark.parametrize("ordering", ["NESTED", "RING"])
def test_flat_layouts_give_each_pixel_its_value(ordering, per_row, packed):
    probability, cosine = smooth_blob(32, 15)
    probability = np.round(probability, 5)  # so that there are equal neighbours to merge
    columns = {"PROB": probability, "DISTMU": 100 + np.round(cosine)}
    columns |= {"DISTSIGMA": np.full(len(cosine), 9.0), "DISTNORM": np.full(len(cosine), 1e-4)}
    saved = {
        n: healpy.reorder(c, n2r=True) if ordering == "RING" else c for n, c in columns.items()
    }
    content = fits_table(saved, per_row, ORDERING=ordering)
    skymap = read_skymap(gzip.compress(content) if packed else content)
    assert len(skymap) < len(cosine) / 2
    density = probability / probability.sum() / healpy.nside2pixarea(32)
    np.testing.assert_allclose(per_pixel(skymap, skymap.probdensity, 32), density, rtol=1e-12)
    np.testing.assert_array_equal(per_pixel(skymap, skymap.distances.distmu, 32), columns["DISTMU"])


def test_healpys_own_files_are_read_whole_or_partial(tmp_path):
    probability = healpy.reorder(smooth_blob(16, 10)[0], n2r=True)
    healpy.write_map(tmp_path / "whole.fits", probability)
    seen = np.where(probability > 1e-12, probability, healpy.UNSEEN)
    healpy.write_map(tmp_path / "partial.fits", seen, partial=True)
    whole, partial = (
        read_skymap((tmp_path / f"{n}.fits").read_bytes()) for n in ("whole", "partial")
    )
    assert whole.warnings == ()
    assert "leaves out" in partial.warnings[0]
    assert partial.peak == whole.peak
    assert partial.credible_area_deg2(0.9) == pytest.approx(whole.credible_area_deg2(0.9))


@pytest.mark.parametrize("width_deg", [3, 40])
def test_coarsening_moves_no_answer_by_one_percent(width_deg):
    nside = 512
    probability, _ = smooth_blob(nside, width_deg)
    skymap = read_skymap(fits_table({"PROB": probability}, 1024, ORDERING="NESTED"))
    assert len(skymap) < len(probability) / 2
    coarse = per_pixel(skymap, skymap.probdensity, nside) * healpy.nside2pixarea(nside)
    falling = np.sort(probability)[::-1]
    running = np.cumsum(falling)
    core = probability >= falling[np.searchsorted(running, 0.99)]
    np.testing.assert_allclose(coarse[core], probability[core], rtol=0.01)
    for level in (0.5, 0.9):
        area = np.searchsorted(running, level) * healpy.nside2pixarea(nside, degrees=True)
        assert skymap.credible_area_deg2(level) == pytest.approx(area, rel=0.01)
    for widths in (0, 1, 2, 3, 4):  # round fields ever further out
        centre = healpy.ang2vec(0, 53.13 - min(widths * width_deg, 140), lonlat=True)
        field = healpy.query_disc(nside, centre, np.radians(1.5), nest=True)
        assert coarse[field].sum() == pytest.approx(probability[field].sum(), rel=0.01)


@pytest.mark.parametrize("per_tile", [False, True])
def test_a_multi_order_column_of_another_name_is_read_as_whatever_sums_to_one(per_tile):
    known, uniq = read_skymap(blob()), Table.read(io.BytesIO(blob()))["UNIQ"].astype("i8")
    values = known.probabilities if per_tile else known.probdensity
    skymap = read_skymap(fits_table({"UNIQ": uniq, "CONTENTS": values}, ORDERING="NUNIQ"))
    np.testing.assert_allclose(skymap.probdensity, known.probdensity, atol=1e-300)
    with pytest.raises(BadInputError, match="neither"):
        read_skymap(fits_table({"UNIQ": uniq, "CONTENTS": 3 * values}, ORDERING="NUNIQ"))


def test_a_multi_order_density_may_be_per_square_degree():
    known, uniq = read_skymap(blob()), Table.read(io.BytesIO(blob()))["UNIQ"].astype("i8")
    columns = {"UNIQ": uniq, "PROBABILITY": known.probdensity * np.radians(1) ** 2}
    np.testing.assert_allclose(read_skymap(fits_table(columns)).probdensity, known.probdensity)


def test_a_flat_column_of_another_name_is_read_if_it_sums_to_one():
    shares = np.arange(12) / 66
    skymap = read_skymap(fits_table({"DATA": shares}, ORDERING="NESTED", COORDSYS="CEL"))
    np.testing.assert_allclose(skymap.probabilities, shares)


def test_repairs_are_made_and_named():
    density = np.array([np.nan, -1, *[2.0] * 10])
    skymap = read_skymap(fits_table({"UNIQ": BASE_TILES[::-1], "PROBDENSITY": density}))
    np.testing.assert_allclose(skymap.probabilities, [0.1] * 10 + [0, 0])
    assert [w.split()[2] for w in skymap.warnings] == ["NaN", "negative", "probabilities"]


@pytest.mark.parametrize("density", [5e-324, 1e308])
def test_any_scale_is_normalised(density):
    np.testing.assert_allclose(read_skymap(multi_order(density)).probabilities, 1 / 12)


def test_unusable_distances_are_set_aside():
    columns = {"UNIQ": BASE_TILES, "PROBDENSITY": np.full(12, 0.25 / np.pi)}
    columns |= {"DISTMU": np.full(12, np.inf), "DISTSIGMA": np.ones(12), "DISTNORM": np.zeros(12)}
    skymap = read_skymap(fits_table(columns))
    assert skymap.distances is None
    assert "nothing usable" in skymap.warnings[0]


def test_a_credible_region_holds_the_crossing_tile_and_its_ties():
    density = np.array([5.0, 2, 2, 1] + [0] * 8)
    skymap = read_skymap(fits_table({"UNIQ": BASE_TILES, "PROBDENSITY": density}))
    sizes = [skymap.credible_tiles(level).sum() for level in (1e-9, 0.49, 0.51, 0.91, 1)]
    assert sizes == [1, 1, 3, 4, 4]
    np.testing.assert_allclose(skymap.credible_levels([0, 1, 2, 3, 4]), [0.5, 0.9, 0.9, 1, 1])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"<html>", "not a FITS file"),
        (blob()[:20_000], "cut off"),
        (blob()[:2880], "no HEALPix table"),
        (gzip.compress(blob())[:-4], "damaged or cut off"),
        (multi_order(np.inf), "infinite"),
        (multi_order(1, np.array([1, 2])), "invalid tile"),
        (fits_table({"PROB": np.ones(13)}, ORDERING="RING"), "not the size of a HEALPix map"),
        (fits_table({"PROB": np.ones(12)}), "ORDERING is MISSING"),
        (fits_table({"PROB": np.ones(12)}, ORDERING="RING", NSIDE=2), "NSIDE is 2"),
        (fits_table({"PROB": np.ones(12)}, ORDERING="RING", COORDSYS="G"), "only equatorial"),
        (fits_table({"2DLLH": np.arange(12.0)}, ORDERING="RING"), "2DLLH is not a probability"),
        (fits_table({"UNIQ": BASE_TILES, "Z": np.ones(12)}, ORDERING="NUNIQ"), "Z is not a prob"),
        (fits_table({"RA": np.ones(12), "DEC": np.ones(12)}), "no PROBDENSITY or PROB"),
        *HOSTILE_MAPS.values(),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_map_is_refused_with_its_cause(content, complaint):
    with pytest.raises(BadInputError, match=complaint):
        read_skymap(content)


def test_the_tile_limit_is_configurable():
    with pytest.raises(BadInputError, match=r"limits\.tiles"):
        read_skymap(blob(), Limits(tiles=100))


def test_damaged_headers_and_values_are_read_or_refused():
    chance = random.Random(2)
    ansatz = {name: np.full(12, 2.0) for name in ("DISTMU", "DISTSIGMA", "DISTNORM")}
    seeds = [
        fits_table(
            {"UNIQ": BASE_TILES, "PROBDENSITY": np.ones(12), **ansatz}, DISTMEAN=1, DISTSTD=1
        ),
        fits_table({"PROB": np.ones(48, "f4")}, 4, ORDERING="RING", NSIDE=2, TSCAL1=2, TZERO1=0),
        fits_table({"PIXEL": np.arange(5), "PROB": np.ones(5)}, ORDERING="RING", NSIDE=2),
    ]
    values = [
        b"-1",
        b"0",
        b"9" * 20,
        b"1.5",
        b"T",
        b"'x'",
        b"'0D'",
        b"'3K'",
        b"'",
        b"(1,2)",
        b"1E999",
        b"",
    ]
    for _ in range(1500):
        damaged = bytearray(chance.choice(seeds))
        cards = [at for at in range(0, 5760, 80) if damaged[at + 8] == ord("=")]
        if chance.random() < 0.7:
            at = chance.choice(cards) + 10
            damaged[at : at + 70] = chance.choice(values).ljust(70)
        for _ in range(chance.randint(0, 3)):
            damaged[chance.choice([chance.choice(cards), 5760]) + chance.randrange(80)] = (
                chance.randrange(256)
            )
        try:
            skymap = read_skymap(bytes(damaged))
        except BadInputError:
            continue
        assert skymap.probabilities.sum() == pytest.approx(1)
        assert (skymap.bounds[0], skymap.bounds[-1]) == (0, NPIX)


@needs_data
def test_fermis_ground_image_is_refused():
    with pytest.raises(BadInputError, match="an image, not a HEALPix table"):
        read_skymap((DATA / "skymaps/gbm_gnd_loc_map_723412808.fits").read_bytes())
