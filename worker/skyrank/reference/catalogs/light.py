"""Stellar masses and light in published catalogues, each checked against the other."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.reference.catalogs.density import SUN_MAGNITUDES
from skyrank.reference.catalogs.distance_columns import Source
from skyrank.reference.catalogs.presets import Weight
from skyrank.reference.catalogs.weights import linear_weights
from skyrank.reference.tables.table import Batch, Column, Table
from skyrank.reference.tables.values import read_numbers, sample_numbers

# Solar masses to a solar luminosity, for a file with too few masses to measure it.
_USUAL_MASS_TO_LIGHT = {"B": 1.5, "K": 0.6, "W1": 0.5}
_FEWEST_CALIBRATORS, _ENOUGH_CALIBRATORS = 3, 300
_MOST_CALIBRATION_BATCHES = 400  # 100 MB of text
# The Sun's monochromatic luminosity (nu L_nu) in W1 is 1/22.9 of its whole 3.828e33 erg/s.
_W1_UNITS = {"solar W1 luminosities": 1, "solar luminosities": 22.9, "erg/s": 22.9 / 3.828e33}


class MassEstimator:
    """Fills blank masses from light, by the median ratio in the first rows that have both."""

    def __init__(
        self,
        table: Table,
        mass: Column,
        sun: float,
        bands: Mapping[Column, Weight],
        distances: Sequence[Source],
    ) -> None:
        self._table, self._bands, self.columns = table, bands, list(bands)
        self._ratios: dict[Column, float] = {}
        measured: dict[Column, list[float]] = {column: [] for column in self._bands}
        columns = [mass, *bands, *(source.column for source in distances)]
        batches = self._table.batches(sorted({column.index for column in columns}), small=True)
        for batch in islice(batches, _MOST_CALIBRATION_BATCHES):
            masses, distance = (
                read_numbers(table, batch, mass).values,
                np.full(len(batch.lines), np.nan),
            )
            for _, column, measure in distances[:1]:
                distance = measure.distances(read_numbers(table, batch, column).values)
            for column, found in measured.items():
                ratios = masses / self._light(batch, column, distance)
                found.extend(ratios[ratios > 0])
            if min(map(len, measured.values())) >= _ENOUGH_CALIBRATORS:
                break
        for column, band in self._bands.items():
            usual = _USUAL_MASS_TO_LIGHT[band.quantity] * 10 ** (
                0.4 * SUN_MAGNITUDES[band.quantity]
            )
            is_measured = len(measured[column]) >= _FEWEST_CALIBRATORS
            self._ratios[column] = (
                float(np.median(measured[column])) if is_measured else usual * sun
            )

    def fill(self, batch: Batch, masses: Floats, distance_mpc: Floats) -> None:
        """In place, each from the first band that the galaxy has."""
        for column, ratio in self._ratios.items():
            rows = np.flatnonzero(np.isnan(masses))
            blanks = Batch(
                batch.lines[rows], {column.index: batch.cells[column.index].take(rows)}, 0
            )
            masses[rows] = ratio * self._light(blanks, column, distance_mpc[rows])

    def _light(self, batch: Batch, column: Column, distance_mpc: Floats) -> Floats:
        magnitudes = read_numbers(self._table, batch, column).values
        return linear_weights(magnitudes, self._bands[column].scale, distance_mpc)


def w1_unit(table: Table, light: Column, mass: Column | None) -> tuple[str, float]:
    """The unit of a W1 luminosity, and its size in the Sun's: whichever suits the masses."""
    values, masses = sample_numbers(table, light, mass or light)
    known = (values > 0) & (masses > 0)
    if mass and known.any():
        size = float(np.median(masses[known] / values[known])) / _USUAL_MASS_TO_LIGHT["W1"]
    else:
        size = 1e-32 if np.any(values > 1e25) else 1
    return min(_W1_UNITS.items(), key=lambda unit: abs(np.log(unit[1] / size)))
