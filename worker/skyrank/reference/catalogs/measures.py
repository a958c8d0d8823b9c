"""How a column's numbers give a distance: as a length, its logarithm, a modulus or a redshift."""

import math
import re
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.reference.catalogs import cosmology
from skyrank.reference.tables.headings import bare_name, unit_of
from skyrank.reference.tables.table import Column
from skyrank.reference.tables.units import size_in, standard_unit, without_logarithm
from skyrank.reference.tables.values import parse_number

_NEAREST_MPC, _FARTHEST_MPC = 1e-6, 1e9
_MODULI = (5, 55)  # values outside are placeholders, such as 0 and 99
_LOGARITHMS_MPC = (-6, 6)
_MODULUS = re.compile(r"mod(?!e)|^(?:dm|mu|μ|mm)(?:0|$)")
_LOGARITHM = re.compile(r"lo?g")


def _nines(fewest_digits: int) -> list[float]:
    """999, 999.9, 9999.99 and so on, which catalogues write for "unknown"."""
    runs = (
        (whole, total - whole) for total in range(8) for whole in range(fewest_digits, total + 1)
    )
    return [float(f"{'9' * whole}.{'9' * places}") for whole, places in runs]


@dataclass(frozen=True)
class Measure:
    kind: Literal["length", "logarithm", "modulus", "redshift"]
    unit: str
    """For the report."""
    scale: float = 1
    """The unit in Mpc, or for a velocity in redshift."""
    is_comoving: bool = False

    @classmethod
    def of(cls, column: Column, role: str, unit: str | None = None) -> Self | None:
        """By the column's unit, unless one is given, and its heading. None for an unknown unit."""
        given, is_log = without_logarithm(unit or unit_of(column))
        name, words = bare_name(column), column.description.casefold()
        if speed := (size_in(given, "km/s") if given else role == "cz"):
            label = standard_unit(given) or given
            return None if is_log else cls("redshift", label, speed / cosmology.SPEED_OF_LIGHT)
        if role != "distance":
            return cls("redshift", "") if role == "redshift" and not is_log else None
        is_modulus = _MODULUS.search(name) or "distmod" in column.ucd.lower() or "modulus" in words
        if standard_unit(given) == "mag" or (is_modulus and not given):
            return cls("modulus", "modulus")
        label, is_comoving = standard_unit(given) or given, bool(re.search("com(?!b)", name))
        is_comoving |= words.startswith("comoving")
        if label == "Mpc/h":  # the unit of comoving distances
            is_comoving |= not re.search("lum|^dl$", name + words)
            scale: float | None = 1 / cosmology.HUBBLE_H
        else:
            scale = size_in(given, "Mpc") if given else 1
        if scale is None:
            return None
        is_log |= bool(_LOGARITHM.match(name) or (_LOGARITHM.match(words) and not given))
        label = " ".join(filter(None, ["log" * is_log, "comoving" * is_comoving, label]))
        return cls("logarithm" if is_log else "length", label, scale, is_comoving)

    @property
    def placeholders(self) -> list[float]:
        """The runs of nines that mean "unknown". Galaxies do lie at 99.9 Mpc and 9,999 km/s."""
        if self.kind == "redshift":
            return _nines(1 if self.scale == 1 else 5)
        return _nines(3)

    def parse(self, cell: str, decimal_mark: str) -> float:
        """A cell that is no plain number, and may have a unit of its own, as in "770 kpc"."""
        found = re.fullmatch(r"(.*[\d ])([kMG]?pc|km/s)", cell)
        if not found or self.kind not in ("length", "redshift"):
            return parse_number(cell, decimal_mark)
        own = Measure.of(Column(0, "", found[2]), "distance")
        if not own or own.kind != self.kind:
            raise ValueError(f"{cell} is in another unit than its column")
        return parse_number(found[1], decimal_mark) * own.scale / self.scale

    def distances(self, values: Floats) -> Floats:
        """Luminosity distances in Mpc, and NaN where the values give none."""
        if self.kind == "redshift":
            mpc = cosmology.luminosity_distance(values * self.scale)
        elif self.kind == "modulus":
            mpc = 10 ** (_within(values, *_MODULI) / 5 - 5)
        elif self.kind == "logarithm":
            mpc = 10 ** _within(values + math.log10(self.scale), *_LOGARITHMS_MPC)
        else:
            mpc = values * self.scale
        mpc = _within(mpc, _NEAREST_MPC, _FARTHEST_MPC)
        return cosmology.from_comoving(mpc) if self.is_comoving else mpc

    def errors(self, values: Floats, distance_mpc: Floats) -> Floats:
        """In Mpc, from errors in this measure of galaxies at these distances."""
        if self.kind == "length":
            return values * self.scale
        if self.kind == "redshift":
            return values * self.scale * cosmology.mpc_per_redshift(distance_mpc)
        return values * distance_mpc * math.log(10) / (5 if self.kind == "modulus" else 1)


def _within(values: Floats, least: float, most: float) -> Floats:
    return np.where((values >= least) & (values <= most), values, np.nan)
