"""A row's luminosity distance and its error."""

import re
from collections.abc import Sequence

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.reference.catalogs.cosmology import HUBBLE_H
from skyrank.reference.catalogs.distance_columns import DistanceColumns
from skyrank.reference.catalogs.measures import Measure
from skyrank.reference.catalogs.presets import Preset
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.coordinates import PositionReader
from skyrank.reference.tables.headings import has_role, unit_of
from skyrank.reference.tables.table import Batch, Column
from skyrank.reference.tables.tally import Tally
from skyrank.reference.tables.values import read_numbers

_PECULIAR_VELOCITY_MPC = 300 / (100 * HUBBLE_H)  # a galaxy's usual 300 km/s
_ERROR_MARKS = re.compile(r"(?i)^(?:e|err|error|sig|sigma)[_ ]|[_ ]?(?:err|error|unc|sig|sigma)\b")


class DistanceReader:
    """Reads a distance as given, else from a redshift, else from a velocity."""

    def __init__(
        self,
        chooser: Chooser,
        positions: PositionReader,
        notes: Tally,
        missing: Sequence[str | float] = (),
    ) -> None:
        self._chooser, self._notes, self._missing = chooser, notes, missing
        self._columns = DistanceColumns(chooser, positions)
        self.sources = self._columns.sources
        for role, column, measure in self.sources:
            chooser.use(role, column, measure.unit)

    def read(self, batch: Batch) -> Floats:
        """Mpc, and NaN where unknown."""
        distance = np.full(len(batch.lines), np.nan)
        for source in self.sources:
            values = self.numbers(batch, source.column, source.measure)
            if error := self._columns.too_large(source, values):
                raise error
            unknown = np.isnan(distance)
            distance[unknown] = source.measure.distances(values[unknown])
        return distance

    def numbers(self, batch: Batch, column: Column, measure: Measure) -> Floats:
        """A column's values, less placeholders. Those that are unreadable are noted."""
        missing = [*self._missing, *measure.placeholders]
        values, unreadable = read_numbers(
            self._chooser.table, batch, column, missing, measure.parse
        )
        self._notes.add(f"whose {column} is not a number", batch.lines[unreadable])
        return values


class ErrorReader:
    """Reads the 1σ error of a distance: from the column that is named, or as a preset knows."""

    def __init__(self, chooser: Chooser, distances: DistanceReader, preset: Preset | None) -> None:
        self._distances, self._floor = distances, 0.0
        columns = chooser.fitting("distance_error") if chooser.named.get("distance_error") else []
        self._sources = [(column, self._measure(chooser, column)) for column in columns]
        if preset and chooser.named.get("distance_error") is None:
            for choice, role in preset.errors.items():
                if column := preset.column(chooser.table, choice):
                    measure = Measure("redshift" if role == "redshift" else "length", "")
                    self._sources.append((column, measure))
        if preset and (columns or chooser.named.get("distance_error") is None):
            self._floor = _PECULIAR_VELOCITY_MPC
        for column, measure in self._sources:
            role = "redshift" if measure.kind == "redshift" else "distance"
            chooser.use(f"{role}_error", column, measure.unit)

    def read(self, batch: Batch, distance_mpc: Floats) -> Floats:
        """Mpc: the greatest that any column gives, and 0 where there is no distance or no error."""
        error = np.full(len(distance_mpc), self._floor)
        for column, measure in self._sources:
            values = self._distances.numbers(batch, column, measure)
            error = np.fmax(error, measure.errors(values, distance_mpc))
        return np.where(np.isnan(distance_mpc) | np.isinf(error), 0, error)

    def _measure(self, chooser: Chooser, column: Column) -> Measure:
        """By its own unit, or as the column that it is the error of, or else as the distance."""
        subject = Column(0, _ERROR_MARKS.sub("", column.name), unit_of(column))
        role = next((r for r in ("redshift", "cz") if has_role(subject.name, r)), "distance")
        sources = self._distances.sources
        if not subject.unit:
            own = [s for s in sources if s.column.name.casefold() == subject.name.casefold()]
            if like := own or [source for source in sources if source.role == role]:
                return like[0].measure
        if measure := Measure.of(subject, role):
            return measure
        problem = f'gives {column} in "{subject.unit}", a unit that skyrank cannot convert'
        raise chooser.refusal(problem, "columns.distance_error")
