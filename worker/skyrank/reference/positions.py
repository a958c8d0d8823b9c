"""Positions that a user supplies: a table of candidates, or one typed on the command line."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.catalogs.distances import DistanceReader
from skyrank.reference.tables import open_table
from skyrank.reference.tables.angles import on_the_sky, parse_angle, wrapped
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.coordinates import PositionReader
from skyrank.reference.tables.formats.sniffing import sniff
from skyrank.reference.tables.formats.text import TextTable, as_star_list
from skyrank.reference.tables.streams import HeldFile
from skyrank.reference.tables.table import Batch, Column, Table
from skyrank.reference.tables.tally import NO_POSITION, Tally, ragged_reason
from skyrank.reference.tables.times import Discovery, parse_discovery
from skyrank.reference.tables.values import read_names, without_totals


@dataclass(frozen=True)
class Positions:
    names: list[str]
    ra: Floats
    dec: Floats
    distance_mpc: Floats | None = None
    """None if the table has no distance or redshift column; NaN for a row that has neither."""
    discoveries: list[Discovery | None] | None = None
    """None if the table has no column of times."""
    notes: list[str] = field(default_factory=list)
    """What was converted or ignored."""

    @classmethod
    def at(cls, ra: float, dec: float) -> Self:
        return cls(["1"], np.array([ra]), np.array([dec]))


def read_positions(path: Path) -> Positions:
    """The candidates in any table. With no header, its columns are a name if any, RA and Dec."""
    return _read(open_table(Path(path)))


def parse_positions(text: str) -> Positions:
    """The candidates in a pasted line or text table. Nothing that it names is opened."""
    file = HeldFile("The text", text.encode(errors="replace"))
    return _read(TextTable(file, sniff(file)))


def parse_position(ra: str, dec: str) -> tuple[float, float]:
    """Degrees, from degrees or from sexagesimal such as 13:09:48.1 -23:22:53."""
    try:
        angles = np.array([parse_angle(ra, is_ra=True), parse_angle(dec, is_ra=False)])
    except ValueError:
        raise BadInputError(
            f'"{ra}" "{dec}" is not a position: give degrees (197.45 -23.38) '
            "or sexagesimal (13:09:48 -23:22:53)"
        ) from None
    if not on_the_sky(*angles):
        raise BadInputError(f'"{ra}" "{dec}" is off the sky: RA runs to 360 or 24h, and Dec to ±90')
    ra_deg, dec_deg = wrapped(*angles)
    return float(ra_deg), float(dec_deg)


def _read(table: Table) -> Positions:
    table = as_star_list(table, may_hold_more=True)
    chooser, faults, ignored = Chooser(table), Tally(table), Tally(table)
    if len(table.columns) <= 3:
        chooser.take_headerless(*("name", "ra", "dec")[-len(table.columns) :])
    positions, distances = PositionReader(chooser), None
    name_column, time_column = (chooser.take(role, any_will_do=True) for role in ("name", "time"))
    try:
        distances = DistanceReader(chooser, positions, ignored)
    except BadInputError as doubt:  # the positions are of use without them
        chooser.remarks.append(f"Read no distances, because {doubt}")
    names: list[str] = []
    parts, times = [], []
    for rows in table.batches(chooser.indices):
        batch = without_totals(table, rows, name_column)
        ra, dec, valid = positions.read(batch)
        faults.add(ragged_reason(table), batch.ragged)
        faults.add(NO_POSITION, batch.lines[~valid])
        given = read_names(table, batch, name_column).to_pylist() if name_column else [""] * len(ra)
        names += [name or str(number) for number, name in enumerate(given, len(names) + 1)]
        parts.append([ra, dec, distances.read(batch) if distances else ra * np.nan])
        times += _discoveries(table, batch, time_column, ignored) if time_column else []
    faults.require_none()
    if not names:
        raise BadInputError(f"{table.path} has no rows")
    positions.check_units()
    ra, dec, distance = np.concatenate(parts, axis=1)
    has_distances = distances and distances.sources
    notes = chooser.remarks + ignored.lines("Ignored the value in")
    return Positions(names, ra, dec, distance if has_distances else None, times or None, notes)


def _discoveries(
    table: Table, batch: Batch, column: Column, ignored: Tally
) -> list[Discovery | None]:
    cells = read_names(table, batch, column).to_pylist()
    found: list[Discovery | None] = [None] * len(cells)
    for row, cell in enumerate(cells):
        with suppress(ValueError, OverflowError):
            found[row] = parse_discovery(cell or "", table.decimal_mark)
    unread = [row for row, cell in enumerate(cells) if cell and not found[row]]
    ignored.add(f"whose {column} is no JD, MJD or date such as 2030-01-31", batch.lines[unread])
    return found
