"""A galaxy's weight: a mass or luminosity, which may be written as a logarithm or a magnitude."""

import re
from collections.abc import Sequence
from typing import get_args

import numpy as np

from skyrank.config.reference import WeightScale
from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.table import Batch, Column
from skyrank.reference.tables.tally import Tally
from skyrank.reference.tables.values import read_numbers

# Far enough from the limits of a double that PostgreSQL can multiply them by any density.
_LIGHTEST, _HEAVIEST = 1e-100, 1e100
_SOUNDS_LOGARITHMIC = re.compile(
    r"(?:^|[\W_])(?:lo?g|dex)|mag(?:$|[\W_]|nitude)|^\[", re.IGNORECASE
)
# Values outside these are placeholders, such as -99 and 99.99. So is an exact zero.
_PLAUSIBLE = {"log10": (-9, 60), "absolute-magnitude": (-35, 5), "apparent-magnitude": (-2, 40)}
_ENOUGH_TO_JUDGE = 20


class WeightReader:
    def __init__(
        self,
        chooser: Chooser,
        notes: Tally,
        column: Column,
        scale: WeightScale | None,
        missing: Sequence[str | float],
    ) -> None:
        self._chooser, self._notes, self._missing = chooser, notes, missing
        self._column, self._scale = column, scale
        if not scale and any(map(_SOUNDS_LOGARITHMIC.search, (column.name, column.unit))):
            raise self._doubt()
        chooser.use("weight", column, scale or "")

    def read(self, batch: Batch, distance_mpc: Floats) -> Floats:
        """NaN where blank, zero or negative."""
        values, unreadable = read_numbers(self._chooser.table, batch, self._column, self._missing)
        self._notes.add(f"whose {self._column} is not a number", batch.lines[unreadable])
        if not self._scale and _look_logarithmic(values):
            raise self._doubt()
        return linear_weights(values, self._scale or "linear", distance_mpc)

    def _doubt(self) -> BadInputError:
        problem = f"may hold logarithms or magnitudes in {self._column}"
        scales = dict.fromkeys(get_args(WeightScale), "that is its scale")
        return self._chooser.refusal(problem, "weight_scale", values=scales)


def linear_weights(values: Floats, scale: WeightScale, distance_mpc: Floats) -> Floats:
    """Weights from values on a scale, or NaN. A magnitude M is 10^(-0.4 M)."""
    if scale != "linear":
        least, most = _PLAUSIBLE[scale]
        values = np.where((values > least) & (values < most) & (values != 0), values, np.nan)
        if scale == "apparent-magnitude":
            values -= 5 * np.log10(distance_mpc) + 25
        values = 10 ** (values if scale == "log10" else -0.4 * values)
    return np.where(values > 0, np.clip(values, _LIGHTEST, _HEAVIEST), np.nan)


def _look_logarithmic(values: Floats) -> bool:
    """Masses and luminosities span decades. Their logarithms and magnitudes keep to 5 to 30."""
    sizes = abs(values[(values > -30) & (values != 0)])
    return sizes.size >= _ENOUGH_TO_JUDGE and bool(np.mean((sizes > 5) & (sizes < 30)) > 0.8)
