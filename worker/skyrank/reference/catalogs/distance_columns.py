"""Chooses the columns that give distances, and checks each against the rest of the table."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.catalogs.measures import Measure
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.coordinates import PositionReader
from skyrank.reference.tables.headings import bare_name, is_ruled_out, unit_of
from skyrank.reference.tables.table import Column
from skyrank.reference.tables.units import size_in
from skyrank.reference.tables.values import read_numbers, sample_numbers, sample_text

_HIGHEST_USUAL_REDSHIFT = 8
_FARTHEST_USUAL_MPC = 10_000
_SLOWEST_USUAL_KM_S = 100  # above any magnitude
_USUAL_MODULI = (27, 45)
_PECULIAR_MPC = 35  # the most that motion in a cluster moves a redshift's distance
_CLOSE_DEX = 0.1
_MIGHT_BE_A_DISTANCE = re.compile(r"dist|^(?:d|dm|mu|μ|mm|mod)0?$")
# The start of a word in the heading of an error, a flag, or a distance from something else.
_NO_DISTANCE = re.compile(
    r"^[eflnoqru]_|^ndist|(?:^|[\W_]|dist|distance)(?:err|unc|sig|flag|ref|meth|type|src|source"
    "|qual|min|max|lo|hi|up|index|indic|ang|sep|off|proj|cent|near|nn|nr|psnr|edge|opt|match|to|from"
    "|moon|zen|norm|urb|rib|ort|a$)",
    re.IGNORECASE,
)
_OTHER_UNITS = {
    "kpc": Measure("length", "", 1e-3),
    "pc": Measure("length", "", 1e-6),
    "Gpc": Measure("length", "", 1e3),
    "mag": Measure("modulus", ""),
    "log(Mpc)": Measure("logarithm", ""),
}


class Source(NamedTuple):
    role: str
    column: Column
    measure: Measure


class DistanceColumns:
    """`sources` is in order: a row's distance comes from the first that has a value."""

    def __init__(self, chooser: Chooser, positions: PositionReader) -> None:
        self._chooser, self._positions, self._table = chooser, positions, chooser.table
        self._doubts: list[BadInputError] = []
        redshifts = [*filter(self._is_redshift, self._fitting("redshift")), *self._fitting("cz")]
        redshifts = redshifts or self._bare_velocities()
        self._witness = next(iter(redshifts), None)
        distances = list(filter(self._is_distance, self._fitting("distance")))
        if not distances and not any(map(chooser.named.get, ("distance", "redshift", "cz"))):
            distances = self._unrecognised_distances()
        found = [*distances, *redshifts]
        self.sources = found[:1] + list(filter(self._holds_numbers, found[1:]))
        if self._doubts and not self.sources:
            raise self._doubts[0]

    def too_large(self, source: Source, values: Floats) -> BadInputError | None:
        """The error for redshifts that are mostly large, and so are magnitudes or velocities."""
        if (
            source.measure != Measure("redshift", "")
            or not _typical(values) > _HIGHEST_USUAL_REDSHIFT
        ):
            return None
        problem = f"has values in {source.column} that are too large for redshifts"
        when = "it holds something else"
        if _typical(values) > _SLOWEST_USUAL_KM_S:
            when = f"they are km/s, and then also columns.cz = {self._setting(source.column)}"
        return self._chooser.refusal(problem, "columns.redshift", "rename it", {"none": when})

    def _setting(self, column: Column) -> str:
        setting = self._chooser.setting_for(column)
        return f'"{setting}"' if isinstance(setting, str) else str(setting)

    def _fitting(self, role: str) -> list[Source]:
        chooser, sources = self._chooser, []
        for column in chooser.fitting(role):
            if measure := Measure.of(column, role, chooser.units.get(role)):
                sources.append(Source(role, column, measure))
            elif not sources:
                problem = f'gives {column} in "{unit_of(column)}", which skyrank cannot convert'
                usual = {"distance": "Mpc", "cz": "km/s"}.get(role)
                key = f"units.{role}" if usual else "columns.redshift"
                lines = {usual or "none": f"it is {usual or 'no redshift'} after all"}
                self._doubts.append(chooser.refusal(problem, key, "convert it", lines))
                if role == "distance" or chooser.named.get(role):  # no other column will do
                    raise self._doubts[-1]
        return sources

    def _holds_numbers(self, source: Source) -> bool:
        """Whether a column can serve in reserve, as one of words or flags cannot."""
        if self._chooser.named.get(source.role):
            return True
        cells = sample_text(self._table, source.column)
        return not cells or 2 * sum(
            bool(re.match(r"[^A-Za-z]|(?i:n[aou])|$", c)) for c in cells
        ) > len(cells)

    def _is_redshift(self, source: Source) -> bool:
        """Whether a column is one: "z" is also a band and a coordinate."""
        (values,) = sample_numbers(self._table, source.column)
        if self._chooser.named.get("redshift"):
            return True
        names = {bare_name(column) for column in self._table.columns}
        is_bare = bare_name(source.column) == "z" and not source.column.ucd
        among_bands = is_bare and {"r", "i"} <= names
        if doubt := self.too_large(source, values):
            self._doubts += [] if among_bands else [doubt]
            return False
        if (is_bare and {"x", "y"} <= names) or (among_bands and _typical(values) >= 1):
            problem = (
                f"has a column {source.column} that may be a redshift, a coordinate or a magnitude"
            )
            lines = {self._chooser.setting_for(source.column): "it is a redshift", "none": "not"}
            otherwise = 'rename it "redshift" if it is one'
            self._doubts.append(
                self._chooser.refusal(problem, "columns.redshift", otherwise, lines)
            )
            return False
        return True

    def _bare_velocities(self) -> list[Source]:
        """HyperLEDA's and 2MRS's "v", which elsewhere is a magnitude."""
        if self._chooser.named.get("cz"):
            return []
        return [
            Source("cz", column, measure)
            for column in self._chooser.unused
            if bare_name(column) == "v"
            and (measure := Measure.of(column, "cz", self._chooser.units.get("cz")))
            and (
                unit_of(column)
                or _typical(*sample_numbers(self._table, column)) > _SLOWEST_USUAL_KM_S
            )
        ]

    def _is_distance(self, source: Source) -> bool:
        """Whether a column is one. What has a unit, or is named, is believed."""
        chooser, column = self._chooser, source.column
        if chooser.named.get("distance") or chooser.units.get("distance") or unit_of(column):
            return True
        if self._is_separation(column):
            chooser.remarks.append(f"Ignored {column}, which is the angle from a search's centre")
            return False
        values, expected = self._beside_redshifts(column)
        as_read = source.measure.distances(values)
        misfits = {
            u: _misfit(other.distances(values), expected) for u, other in _OTHER_UNITS.items()
        }
        unit = min(misfits, key=misfits.__getitem__)
        if misfits[unit] < _CLOSE_DEX / 2 and _misfit(as_read, expected) > 1.5 * _CLOSE_DEX:
            problem = f"gives no unit for {column}, and by its redshifts that is {unit}"
            lines = {unit: "that is so"}
        elif self._witness and _are_unrelated(as_read, expected):
            problem = f"has a column {column} that bears no relation to {self._witness.column}"
            lines = {"none": "it is no distance, as in a cone search"}
            raise chooser.refusal(problem, "columns.distance", 'rename it, or add "(Mpc)"', lines)
        elif _typical(as_read) > _FARTHEST_USUAL_MPC and _misfit(as_read, expected) > _CLOSE_DEX:
            problem = f"gives no unit for {column}, whose values are large for Mpc"
            lines = dict.fromkeys(("kpc", "pc", "Mpc"), "that is it")
        else:
            return True
        raise chooser.refusal(problem, "units.distance", "put the unit in its heading", lines)

    def _unrecognised_distances(self) -> list[Source]:
        """A column that may be a distance is taken if the redshifts bear it out."""
        for column in self._chooser.unused:
            name, unit = bare_name(column), unit_of(column)
            is_in_mpc = bool(unit) and size_in(unit, "Mpc") == 1 and name[:1] in ("d", "r", "")
            if not (is_in_mpc or _MIGHT_BE_A_DISTANCE.search(name)) or _NO_DISTANCE.search(
                column.name
            ):
                continue
            measure = Measure.of(column, "distance", self._chooser.units.get("distance"))
            if not measure or is_ruled_out(column, "distance"):
                continue
            values, expected = self._beside_redshifts(column)
            mpc = measure.distances(values)
            if np.isnan(mpc).all() or _are_unrelated(mpc, expected) or self._is_separation(column):
                continue
            is_modulus = (
                measure.kind == "modulus" and _USUAL_MODULI[0] < _typical(values) < _USUAL_MODULI[1]
            )
            if (is_in_mpc and "dist" in name) or is_modulus or _misfit(mpc, expected) < _CLOSE_DEX:
                return [Source("distance", column, measure)]
            what = "a distance modulus" if measure.kind == "modulus" else "a distance in Mpc"
            problem = f"has a column {column} that may be {what}, or something else"
            lines = {self._chooser.setting_for(column): f"it is {what}", "none": "it is not"}
            raise self._chooser.refusal(problem, "columns.distance", "rename it", lines)
        return []

    def _beside_redshifts(self, column: Column) -> tuple[Floats, Floats]:
        """A column's first values, and the distances that those rows' redshifts give."""
        witness = self._witness
        values, other = sample_numbers(self._table, column, witness.column if witness else column)
        return values, witness.measure.distances(other) if witness else other * np.nan

    def _is_separation(self, column: Column) -> bool:
        """Whether the values are every row's angle from one point, as a cone search adds."""
        try:
            ra, dec, batch = self._positions.sample(column)
            values = read_numbers(self._table, batch, replace(column, null="")).values
        except BadInputError:
            return False  # reading it will say why
        known = np.isfinite(ra + values)
        ra, dec, values = np.radians(ra[known]), np.radians(dec[known]), values[known]
        if values.size < 6 or not 0 < np.ptp(values) < 1e6:
            return False
        places = np.stack([np.cos(ra) * np.cos(dec), np.sin(ra) * np.cos(dec), np.sin(dec)], axis=1)
        for degrees in (1 / 3600, 1 / 60, *[1] * bool(values.max() < 5)):
            cosines = np.cos(np.radians(values * degrees))
            centre = np.linalg.lstsq(places, cosines)[0]
            chords = np.linalg.norm(places - centre / (np.linalg.norm(centre) or 1), axis=1)
            angles = np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1))) / degrees
            if np.median(abs(angles - values)) < 0.05 * np.std(values):
                return True
        return False


def _typical(values: Floats) -> float:
    """The median of the positive values, or NaN."""
    positive = values[values > 0]
    return float(np.median(positive)) if positive.size else np.nan


def _misfit(mpc: Floats, expected: Floats) -> float:
    """The typical factor between them, in dex. Infinite if too few rows have both."""
    ratios = np.log10(mpc / expected)
    known = ratios[np.isfinite(ratios)]
    return float(np.median(abs(known))) if known.size >= 3 else np.inf


def _are_unrelated(mpc: Floats, expected: Floats) -> bool:
    """Whether most rows are far from their redshifts' distances, or do not rise with them."""
    known = np.isfinite(mpc + expected)
    mpc, expected = mpc[known], expected[known]
    dex = abs(np.log10(mpc / expected))
    is_far = dex > np.where(abs(mpc - expected) > _PECULIAR_MPC, 0.3, 1)
    if is_far.sum() >= max(4, mpc.size / 2):
        return True
    if mpc.size < 10 or not np.ptp(mpc):
        return False
    near, far = np.percentile(expected, [10, 90])
    ranks = np.argsort(np.argsort([mpc, expected]))
    return bool(far > max(2 * near, near + _PECULIAR_MPC) and np.min(np.corrcoef(ranks)) < 0.3)
