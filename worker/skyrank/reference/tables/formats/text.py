"""Streams a text table. Arrow does the work, outside the interpreter's lock.

Its CSV reader takes the blocks that are wholly regular. It cannot split on runs of white space,
skip comments, or tell which line a row came from, so the others are cut up here.
"""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from skyrank.errors import BadInputError
from skyrank.healpix.index import Ints
from skyrank.reference.tables.formats.layout import (
    ERROR_CELL,
    LONGEST_LINE,
    NOT_A_ROW,
    WHITE_SPACE,
    Layout,
    is_row,
    split,
)
from skyrank.reference.tables.formats.sniffing import first_lines
from skyrank.reference.tables.formats.spacing import star_list
from skyrank.reference.tables.streams import File, decoded, first_bytes, open_bytes
from skyrank.reference.tables.table import Batch, Table
from skyrank.reference.tables.values import Mask, is_ascii

_BLOCK_CHARACTERS = 2**22
_SMALL_BLOCK_CHARACTERS = 2**18
_PIECE_CHARACTERS = 2**16

Cells = dict[int, pa.Array]


class TextTable(Table):
    row_word = "line"

    def __init__(self, path: File, layout: Layout) -> None:
        self.path, self.layout = path, layout
        self.columns, self.decimal_mark = layout.columns, layout.decimal_mark
        self.frame = layout.frame

    def batches(self, wanted: Sequence[int], *, small: bool = False) -> Iterator[Batch]:
        head, size = first_bytes(self.path), _SMALL_BLOCK_CHARACTERS if small else _BLOCK_CHARACTERS
        with open_bytes(self.path) as (content, progress):
            stream = decoded(content, head)
            for _ in range(self.layout.skip_lines):
                stream.readline()
            next_line = self.layout.skip_lines + 1
            while pieces := self._read_block(stream, size):
                done = progress(sum(map(len, pieces)))
                if cells := self._parse_regular(pieces, wanted):
                    count = len(cells[0])
                    yield Batch(np.arange(count) + next_line, {i: cells[i] for i in wanted}, done)
                else:
                    offsets, fits, cells, count = self._parse_any(pieces, wanted, stream, next_line)
                    yield Batch(offsets[fits] + next_line, cells, done, offsets[~fits] + next_line)
                next_line += count

    def _parse_regular(self, pieces: list[str], wanted: Sequence[int]) -> Cells | None:
        """The cells, with the first column's, if every line is a plain row of the right width."""
        delimiter, encoded = self.layout.delimiter, []
        for piece in pieces:
            encoded.append(piece.encode())
            is_padded = delimiter == WHITE_SPACE and _has_spare_space(encoded[-1])
            if not delimiter or is_padded or '"' in piece:
                return None
        names = [str(column.index) for column in self.columns]
        types = {str(index): pa.string() for index in (0, *wanted)}
        try:
            rows = arrow_csv.read_csv(
                pa.py_buffer(b"".join(encoded)),
                arrow_csv.ReadOptions(use_threads=False, block_size=2**18, column_names=names),
                arrow_csv.ParseOptions(
                    delimiter=delimiter, quote_char=False, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False, column_types=types, include_columns=list(types)
                ),
            )
        except pa.ArrowInvalid:
            return None
        cells = {int(name): rows[name].combine_chunks() for name in types}
        return None if pc.any(pc.match_substring_regex(cells[0], NOT_A_ROW)).as_py() else cells

    def _parse_any(
        self, pieces: list[str], wanted: Sequence[int], stream: IO[str], first_line: int
    ) -> tuple[Ints, Mask, Cells, int]:
        """Where each row starts, which rows fit, their cells, and the number of lines used."""
        lines = pc.split_pattern([piece.removesuffix("\n") for piece in pieces], "\n").values
        skipped, broken = (pc.match_substring_regex(lines, p) for p in (NOT_A_ROW, ERROR_CELL))
        offsets = np.flatnonzero(pc.or_(pc.invert(skipped), broken))
        count, rows = len(lines), None
        if self.layout.delimiter and any('"' in piece for piece in pieces):
            offsets, rows, count = self._split_quoted(lines, offsets, stream, first_line)
        if len(offsets) < len(lines):
            lines = lines.take(offsets)
        if not self.layout.delimiter and not pieces[-1].endswith("\n"):
            self._require_whole_last_row(lines)
        return offsets, *self._cells(lines, rows, wanted), count

    def _read_block(self, stream: IO[str], size: int) -> list[str]:
        """Whole lines, in pieces small enough to be decoded in the processor's cache."""
        pieces, step = [], min(size, _PIECE_CHARACTERS)
        for _ in range(size // step):
            start, rest = stream.read(step), stream.readline(LONGEST_LINE)
            if len(rest) == LONGEST_LINE:
                raise BadInputError(f"{self.path} has a line of over {LONGEST_LINE:,} characters")
            pieces.append(start + rest)
        return list(filter(None, pieces))

    def _require_whole_last_row(self, lines: pa.Array) -> None:
        *others, last = pc.utf8_length(lines).to_pylist() or [0]
        is_inside = any(first <= last < end < LONGEST_LINE - 1 for first, end in self.layout.spans)
        if is_inside and last < min(others, default=0):
            raise BadInputError(f"{self.path} is cut short: its last line ends inside a column")

    def _cells(
        self, lines: pa.Array, rows: pa.Array | None, wanted: Sequence[int]
    ) -> tuple[Mask, Cells]:
        """Which lines fit the columns, and their cells. Each way is given what the last left."""
        layout = self.layout
        ways = [self._slice] * bool(layout.spans) + [self._match] * bool(layout.pattern)
        if layout.delimiter:
            fits, cells = self._pick(self._split_plain(lines) if rows is None else rows, wanted)
        else:
            fits, cells = ways.pop(0)(lines, wanted)
        for way in ways:
            if (left := np.flatnonzero(~fits)).size:
                now_fits, more = way(lines.take(left), wanted)
                order = np.argsort(np.append(np.flatnonzero(fits), left[now_fits]))
                cells = {i: pa.concat_arrays([cells[i], more[i]]).take(order) for i in wanted}
                fits[left[now_fits]] = True
        return fits, cells

    def _slice(self, lines: pa.Array, wanted: Sequence[int]) -> tuple[Mask, Cells]:
        """A row with anything in the gap beside a column has slipped, and does not fit."""
        is_bytes = is_ascii(lines)

        def part(first: int, last: int) -> pa.Array:
            if is_bytes:  # far quicker than counting characters
                return pc.binary_slice(lines.view(pa.binary()), first - 1, last).view(pa.string())
            return pc.utf8_slice_codeunits(lines, first - 1, last)

        spans, fits = self.layout.spans, np.ones(len(lines), dtype=bool)
        for gap in {place for i in wanted for place in (spans[i][0] - 1, spans[i][1] + 1)} - {0}:
            if not any(first <= gap <= last for first, last in spans):
                fits &= np.asarray(pc.is_in(part(gap, gap), pa.array(["", " ", "|"])))
        return fits, {index: part(*spans[index]).filter(fits) for index in wanted}

    def _match(self, lines: pa.Array, wanted: Sequence[int]) -> tuple[Mask, Cells]:
        found = pc.extract_regex(lines, self.layout.pattern)
        cells = {index: found.drop_null().field(f"c{index}") for index in wanted}
        if self.layout.delimiter == "" and not self.layout.spans:  # a star list, split by anything
            cells = {
                i: pc.replace_substring_regex(each, r"[,;|]+", " ") for i, each in cells.items()
            }
        return np.array(found.is_valid()), cells

    def _split_plain(self, lines: pa.Array) -> pa.Array:
        if self.layout.delimiter != WHITE_SPACE:
            return pc.split_pattern(lines, self.layout.delimiter)
        if len(lines) and is_ascii(lines):
            return _split_ascii_words(lines)
        return pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))

    def _split_quoted(
        self, block: pa.Array, offsets: Ints, stream: IO[str], first_line: int
    ) -> tuple[Ints, pa.Array, int]:
        """Where each row starts, its cells, and the lines used: a cell may run past the block."""
        lines, delimiter = block.to_pylist(), self.layout.delimiter
        kind = pa.list_(pa.string())
        if delimiter == WHITE_SPACE:
            return (
                offsets,
                pa.array([split(lines[n], delimiter) for n in offsets], kind),
                len(lines),
            )
        row_lines, starts, rows, used = set(offsets.tolist()), [], [], 0
        source = chain((line + "\n" for line in lines), stream)
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        skipped = 0
        while (used := reader.line_num + skipped) < len(lines):
            if used not in row_lines:
                next(source)
                skipped += 1
                continue
            try:
                row = next(reader)
            except csv.Error:
                row = None
            # A quote that is never closed would swallow the rows after it.
            if row is None or any("\n" in cell and self._holds_rows(cell) for cell in row):
                where = f"{self.path}, line {first_line + used}"
                raise BadInputError(f"{where}: a quotation mark is not closed")
            starts.append(used)
            rows.append(row)
        return np.array(starts, dtype=np.int64), pa.array(rows, kind), used

    def _holds_rows(self, cell: str) -> bool:
        later_lines = cell.split("\n")[1:]
        return any(
            line.count(self.layout.delimiter) >= len(self.columns) - 1 for line in later_lines
        )

    def _pick(self, rows: pa.Array, wanted: Sequence[int]) -> tuple[Mask, Cells]:
        bounds, width = rows.offsets.to_numpy(), len(self.columns)
        whole = np.diff(bounds) == width
        longer = np.flatnonzero(np.diff(bounds) > width)
        if longer.size:  # trailing delimiters and comments are harmless
            surplus = pc.binary_join(pc.list_slice(rows.take(longer), width), "")
            whole[longer] = np.asarray(pc.match_substring_regex(surplus, r"^\s*(#|$)"))
        starts = bounds[:-1][whole]
        return whole, {index: rows.values.take(starts + index) for index in wanted}


def _has_spare_space(content: bytes) -> bool:
    """Whether white space comes twice running, or last, where Arrow would see an empty cell."""
    is_space = np.frombuffer(content, np.uint8) <= ord(" ")
    return content.endswith(b" ") or bool(np.any(is_space[1:] & is_space[:-1]))


def _split_ascii_words(lines: pa.Array) -> pa.Array:
    """Each word keeps the spaces after it, so nothing is copied: thrice as fast as Arrow's way."""
    _, offsets, content = lines.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(lines) + 1)
    is_ink = np.frombuffer(content, np.uint8, bounds[-1]) > ord(" ")
    is_start = np.ones(is_ink.size + 1, dtype=bool)  # the last ends the last word
    np.greater(is_ink[1:], is_ink[:-1], out=is_start[1:-1])
    is_start[bounds[:-1]] = is_ink[bounds[:-1]]
    starts = np.flatnonzero(is_start).astype(np.int32)
    words = pa.StringArray.from_buffers(len(starts) - 1, pa.py_buffer(starts), content)
    return pa.ListArray.from_arrays(np.searchsorted(starts, bounds).astype(np.int32), words)


def as_star_list(table: Table, *, may_hold_more: bool = False) -> Table:
    """A table with no header, with its columns named if it is a list of names and positions."""
    if table.has_header or not isinstance(table, TextTable):
        return table
    skip = table.layout.skip_lines
    rows = list(filter(is_row, first_lines(table.path)[skip:]))
    if layout := star_list(rows, may_hold_more=may_hold_more):
        return TextTable(table.path, replace(layout, skip_lines=skip, frame=table.frame))
    return table
