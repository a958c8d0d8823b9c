"""Reads a catalogue into clean galaxies, and keeps an account of what it did."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skyrank.config.reference import Catalog
from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats, index_at
from skyrank.reference.catalogs.distances import DistanceReader, ErrorReader
from skyrank.reference.catalogs.light import MassEstimator, w1_unit
from skyrank.reference.catalogs.opening import open_catalog
from skyrank.reference.catalogs.presets import Preset, Weight
from skyrank.reference.catalogs.weights import WeightReader
from skyrank.reference.prefetch import prefetched
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.coordinates import PositionReader
from skyrank.reference.tables.table import Batch, Column
from skyrank.reference.tables.tally import NO_POSITION, Tally, ragged_reason
from skyrank.reference.tables.values import Mask, are_totals, read_names

_LONGEST_NAME = 200
_FEW_ROWS = 3


class CatalogReader:
    def __init__(
        self, path: Path, config: Catalog, section: str, readme: Path | None = None
    ) -> None:
        self._config = config
        self.table, self.preset = open_catalog(path, config, readme)
        self._chooser = chooser = Chooser(self.table, section, units=config.units.model_dump())
        chooser.named = config.columns.model_dump(exclude_none=True)
        if self.preset:
            own = {
                role: self._preset_column(choice).index + 1
                for role, choice in self.preset.columns.items()
                if role not in chooser.named
            }
            chooser.named = (
                dict.fromkeys(("distance", "redshift", "cz"), "none") | own | {**chooser.named}
            )
        self._skipped, self._notes = Tally(self.table), Tally(self.table)
        self._rows = self._estimated = 0
        self._positions = PositionReader(chooser)
        self._names = self._choose_names()
        self._distances = DistanceReader(chooser, self._positions, self._notes, config.missing)
        # A GLADE file that is merely recognised has no errors, as it has no mean density.
        self._errors = ErrorReader(chooser, self._distances, self.preset if config.preset else None)
        self._estimator: MassEstimator | None = None
        self._weight_unit = 1.0
        self._weights = self._choose_weights()
        self._kind = None
        if self.preset and self.preset.kind:
            self._kind = chooser.use("type", self._preset_column(self.preset.kind[0]))

    @property
    def weight_name(self) -> str | None:
        return str(self._config.weight) if self._weights else None

    def galaxies(self) -> Iterator[tuple[pa.RecordBatch, float]]:
        """Batches, each with the fraction read so far. Unknown distances and weights are NaN."""
        others = [column for column, _ in self._names] + (
            self._estimator.columns if self._estimator else []
        )
        wanted = {*self._chooser.indices, *(column.index for column in others)}
        for batch in prefetched(self.table.batches(sorted(wanted))):
            self._rows += len(batch.lines) + len(batch.ragged)
            ra, dec, valid = self._positions.read(batch)
            distance = self._distances.read(batch)
            names = self._read_names(batch)
            keep = self._select(batch, names, valid, distance)
            weight = self._read_weights(batch, distance, keep)
            ra, dec = ra[keep], dec[keep]
            columns = {
                "hpx": index_at(ra, dec),
                "ra": ra,
                "dec": dec,
                "distance_mpc": distance[keep],
                "distance_error_mpc": self._errors.read(batch, distance)[keep],
                "weight": weight[keep],
                "name": _named_by_position(names.filter(keep), ra, dec),
            }
            yield pa.record_batch(columns), batch.progress
        self._require_sense()

    def account(self) -> list[str]:
        """The lines of the load's report: what was read as what, and what was skipped."""
        lines = [f"Columns: {self._chooser.summary()}", *self._chooser.remarks]
        lines += self._skipped.lines("Skipped") + self._notes.lines("Ignored the value in")
        if self._estimated:
            lines.append(
                f"Estimated {self._estimated:,} blank stellar masses from Ks, W1 or B light"
            )
        if not self._names:
            lines.append("No column of names: galaxies are named after their positions")
        if self.preset and not self._weights:
            choices = " or ".join(f'"{name}"' for name in self.preset.weights)
            lines.append(f"Unweighted; weight may be {choices}")
        return lines

    def refusal(self, problem: str, key: str) -> BadInputError:
        return self._chooser.refusal(problem, key)

    def _preset_column(self, choice: str | int) -> Column:
        assert self.preset
        if column := self.preset.column(self.table, choice):
            return column
        raise BadInputError(
            f'{self.table.path} has no column "{choice}" among {self._chooser.listing()}, so it '
            "is not the preset's file: remove the preset to read it as an ordinary table"
        )

    def _choose_names(self) -> list[tuple[Column, str]]:
        if self.preset and self._config.columns.name is None:
            names = [(self._preset_column(choice), prefix) for choice, prefix in self.preset.names]
            others = ", ".join(str(column.index + 1) for column, _ in names[1:])
            self._chooser.use("name", names[0][0], others and f"else {others}")
            return names
        column = self._chooser.take("name", any_will_do=True)
        return [(column, "")] if column else []

    def _choose_weights(self) -> WeightReader | None:
        choice, scale = self._config.weight, self._config.weight_scale
        if self.preset and isinstance(choice, str) and choice in self.preset.weights:
            choice, scale = self.preset.weights[choice][:2]
        elif self.preset and not self.table.has_header and not _is_none_or_number(choice):
            offered = " and ".join(f'"{name}"' for name in self.preset.weights)
            raise self.refusal(f'has no "{choice}", only {offered}', "weight")
        column = self._chooser.look_up(choice, "weight")
        if column is None:
            return None
        reader = WeightReader(self._chooser, self._notes, column, scale, self._config.missing)
        if self.preset and (known := self.preset.weight(self._config.weight)):
            self._calibrate(self.preset, known, column)
        return reader

    def _calibrate(self, preset: Preset, known: Weight, column: Column) -> None:
        if known.sun and isinstance(self._config.mean_density, str) and not self._config.preset:
            raise self.refusal("is GLADE+, whose masses are not in solar units", "preset")
        if known.quantity == "stellar-mass" and preset.mass_from:
            bands = {self._preset_column(band.column): band for band in preset.mass_from}
            self._estimator = MassEstimator(
                self.table, column, known.sun or 1, bands, self._distances.sources
            )
        elif (known.quantity, known.scale) == ("W1", "linear"):
            mass = preset.column(self.table, preset.weights["stellar_mass"].column)
            unit, self._weight_unit = w1_unit(self.table, column, mass)
            self._chooser.remarks.append(f"Took {column} to be in {unit}")

    def _read_weights(self, batch: Batch, distance: Floats, keep: Mask) -> Floats:
        if not self._weights:
            return np.ones(len(distance))
        weight = self._weights.read(batch, distance) * self._weight_unit
        if self._estimator:
            was_blank = np.isnan(weight) & keep
            self._estimator.fill(batch, weight, distance)
            self._estimated += int(np.isfinite(weight[was_blank]).sum())
        return weight

    def _select(self, batch: Batch, names: pa.Array, valid: Mask, distance: Floats) -> Mask:
        self._skipped.add(ragged_reason(self.table), batch.ragged)
        least = self._config.min_distance_mpc
        faults = {"of totals": are_totals(names), NO_POSITION: ~valid}
        if self._kind and self.preset and self.preset.kind:
            kinds = read_names(self.table, batch, self._kind)
            faults["for other objects than galaxies"] = np.asarray(
                pc.match_substring_regex(kinds, f"^(?:{self.preset.kind[1]})$").fill_null(False)
            )
        faults[f"nearer than min_distance_mpc = {least:g}"] = distance < least
        keep = np.ones(len(valid), dtype=bool)
        for reason, applies in faults.items():
            self._skipped.add(reason, batch.lines[keep & applies])
            keep &= ~applies
        return keep

    def _read_names(self, batch: Batch) -> pa.Array:
        names = pa.nulls(len(batch.lines), pa.string())
        for column, prefix in self._names:
            cells = read_names(self.table, batch, column)
            if cells.null_count == len(cells):
                continue
            if prefix:
                given = cells.drop_null()
                numeric = pc.ascii_is_decimal(pc.utf8_slice_codeunits(given, 0, 1))
                given = pc.binary_join_element_wise(pc.if_else(numeric, prefix, ""), given, "")
                cells = pc.replace_with_mask(cells, cells.is_valid(), given)
            names = pc.coalesce(names, cells)
        return pc.utf8_slice_codeunits(names, 0, _LONGEST_NAME)

    def _require_sense(self) -> None:
        """A few bad rows are skipped. When many are bad, the file has been misunderstood."""
        suspects = [(self._skipped, NO_POSITION), (self._skipped, ragged_reason(self.table))]
        for tally, reason in [*suspects, *((self._notes, reason) for reason in self._notes.counts)]:
            if tally.counts[reason] > max(_FEW_ROWS, self._rows / 10):
                problem = f"has {tally.describe(reason)} out of {self._rows:,}, read as"
                raise self.refusal(f"{problem} {self._chooser.summary()}", "columns or units")
        if self._skipped.counts.total() == self._rows:
            skipped = " and ".join(map(self._skipped.describe, self._skipped.counts))
            raise BadInputError(
                f"{self.table.path} has no galaxies" + (skipped and f", only {skipped}")
            )
        self._positions.check_units()


def _is_none_or_number(choice: str | int) -> bool:
    return str(choice).casefold() == "none" or str(choice).isdecimal()


def _named_by_position(names: pa.Array, ra: Floats, dec: Floats) -> pa.Array:
    """Fill the blanks with names such as J197.44875-23.38389."""
    blank = names.is_null()
    rows = np.flatnonzero(blank)
    pairs = zip(ra[rows].tolist(), dec[rows].tolist(), strict=True)
    made = pa.array([f"J{ra:09.5f}{dec:+09.5f}" for ra, dec in pairs], pa.string())
    return pc.replace_with_mask(names, blank, made) if rows.size else names
