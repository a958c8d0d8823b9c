"""Turns cells into numbers and names. Clean columns stay in Arrow; odd cells go through Python."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.tables.table import Batch, Column, Table
from skyrank.text import printable

Mask = NDArray[np.bool_]

_BLANKS = [*("-" * count for count in range(9)), "–", "—", "?", "~", "...", "…", "\\n"]
_BLANKS += ["#n/a", "n/a", "na", "nan", "inf", "-inf", "none", "null"]
_BLANKS_AS_WRITTEN = pa.array(["NaN", *(w for b in _BLANKS for w in (b, b.upper(), b.title()))])
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2010\u2019\u201d", "---'\"")  # dashes, curly quotes
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Thousands are grouped beyond doubt if the mark repeats, or the other mark follows.
_GROUPED = re.compile(r"[-+]?\d{1,3}(?P<mark>[.,])\d{3}(?=.)(\1\d{3})*((?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ERROR_BAR = re.compile(r"^[~≈]|(?:±|\+/?-).*")


class Numbers(NamedTuple):
    values: Floats
    """NaN where a cell is blank or unreadable."""
    unreadable: Mask


class AmbiguousNumberError(ValueError):
    """A mark that may be a decimal point or may group thousands."""


def plain_text(cell: str) -> str:
    """Undo what word processors and spreadsheets do to signs and spaces."""
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip().removeprefix("'")


def parse_number(cell: str, decimal_mark: str = ".") -> float:
    text = re.sub(r"(?<=\d)[ '](?=\d{3}\b)", "", _ERROR_BAR.sub("", plain_text(cell)).strip())
    if _EITHER.fullmatch(text) and decimal_mark not in text:
        raise AmbiguousNumberError(text)
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["mark"], "")
    text = re.sub("[dD]", "e", text.replace(",", "."))  # Fortran writes 1.5D3
    if not re.match(_PLAIN_NUMBER, text):
        raise ValueError(f"{cell} is not a number")
    return float(text)


def read_numbers(
    table: Table,
    batch: Batch,
    column: Column,
    missing: Sequence[str | float] = (),
    parse: Callable[[str, str], float] = parse_number,
) -> Numbers:
    """A column's numbers. `parse` is given the cells that are not plain ones."""
    cells = batch.cells[column.index]
    if column.null:
        is_number = re.match(_PLAIN_NUMBER, column.null)
        missing = [*missing, float(column.null) if is_number else column.null]
    unreadable = np.zeros(len(cells), dtype=bool)
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        values = _to_floats(cells)
    else:
        marks = [mark.lower() for mark in missing if isinstance(mark, str)]
        text = _blanked(as_text(table, batch, column), marks)
        values, odd = _plain_numbers(text, table.decimal_mark)
        for row, cell in zip(odd, text.take(odd).to_pylist(), strict=True):
            try:
                values[row] = parse(cell, table.decimal_mark)
            except AmbiguousNumberError:
                raise BadInputError(
                    f"{table.path}, {table.row_word} {batch.lines[row]}: {cell} could be a decimal "
                    "or thousands; save the file with one decimal mark and no grouping"
                ) from None
            except ValueError:
                unreadable[row] = True
    numeric_marks = [mark for mark in missing if not isinstance(mark, str)]
    in_single_precision = np.clip(numeric_marks, -3e38, 3e38).astype(np.float32)  # as FITS has them
    values[np.isinf(values)] = math.nan
    if numeric_marks:
        rows = np.flatnonzero(values >= min(*numeric_marks, *in_single_precision))  # mostly few
        marked = np.isin(values[rows], numeric_marks) | np.isin(values[rows], in_single_precision)
        values[rows[marked]] = math.nan
    return Numbers(values, unreadable)


def read_names(table: Table, batch: Batch, column: Column) -> pa.Array:
    """Printable text, and null where a cell is blank."""
    names = _blanked(as_text(table, batch, column))
    odd = pc.fill_null(pc.invert(pc.ascii_is_printable(names)), False)
    tidy = [
        printable(unicodedata.normalize("NFC", " ".join(name.split())))
        for name in names.filter(odd).to_pylist()
    ]
    return pc.replace_with_mask(names, odd, pa.array(tidy, pa.string())) if tidy else names


def sample_numbers(
    table: Table, *columns: Column, parse: Callable[[str, str], float] = parse_number
) -> list[Floats]:
    """The first values of columns that may hold anything, and NaN for what is no number."""
    try:
        batch = table.sample(*columns)
        return [read_numbers(table, batch, column, parse=parse).values for column in columns]
    except BadInputError:
        return [np.empty(0) for _ in columns]


def are_totals(names: pa.Array) -> Mask:
    """Which rows are a spreadsheet's sums."""
    return np.asarray(pc.is_in(names, pa.array(["Total", "TOTAL", "total"])))


def without_totals(table: Table, batch: Batch, name: Column | None) -> Batch:
    if name is None:
        return batch
    keep = ~are_totals(read_names(table, batch, name))
    cells = {index: column.filter(keep) for index, column in batch.cells.items()}
    return replace(batch, lines=batch.lines[keep], cells=cells)


def sample_text(table: Table, column: Column) -> list[str]:
    """The first cells of a column that may hold anything."""
    try:
        return list(as_text(table, table.sample(column), column).drop_null().to_pylist())
    except BadInputError:
        return []


def as_text(table: Table, batch: Batch, column: Column) -> pa.Array:
    """A column's cells as they are written, less the white space around them."""
    try:
        text = batch.cells[column.index].cast(pa.string())
    except pa.ArrowException:
        raise BadInputError(f"{table.path}: {column} holds neither numbers nor text") from None
    return (pc.ascii_trim_whitespace if is_ascii(text) else pc.utf8_trim_whitespace)(text)


def is_ascii(text: pa.Array) -> bool:
    """Whether Arrow's quicker functions on bytes will do."""
    return bool(np.frombuffer(text.buffers()[2] or b"", np.uint8).max(initial=0) < 128)


def _blanked(text: pa.Array, marks: Sequence[str] = ()) -> pa.Array:
    blank = pc.is_in(text, _BLANKS_AS_WRITTEN)
    if marks:
        blank = pc.or_(blank, pc.is_in(pc.ascii_lower(text), pa.array(marks)))
    return pc.if_else(blank, pa.scalar(None, pa.string()), text)


def _to_floats(cells: pa.Array) -> Floats:
    return np.array(cells.cast(pa.float64(), safe=False), dtype=np.float64)


def _plain_numbers(text: pa.Array, decimal_mark: str) -> tuple[Floats, NDArray[np.intp]]:
    """The values of the cells that are plain numbers, and the rows of those that are not."""
    if decimal_mark == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    with suppress(pa.ArrowInvalid):
        return _to_floats(text), np.empty(0, dtype=np.intp)
    plain = pc.fill_null(pc.match_substring_regex(text, _PLAIN_NUMBER), True)
    values = _to_floats(pc.if_else(plain, text, pa.scalar(None, pa.string())))
    return values, np.flatnonzero(pc.invert(plain))
