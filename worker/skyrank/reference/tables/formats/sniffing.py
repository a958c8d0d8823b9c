"""Works out from its first lines how a text table is laid out."""

import csv
import re
from collections import Counter
from dataclasses import replace

from skyrank.errors import BadInputError
from skyrank.reference.tables.formats import headers, spacing
from skyrank.reference.tables.formats.layout import (
    COMMENT_MARKS,
    WHITE_SPACE,
    Layout,
    cut,
    is_data,
    is_row,
    split,
)
from skyrank.reference.tables.frames import frame_of_preamble
from skyrank.reference.tables.headings import has_role, names_a_position
from skyrank.reference.tables.streams import File, open_text
from skyrank.reference.tables.table import Column
from skyrank.reference.tables.units import standard_unit

_DELIMITERS = "\t;|, "  # in order of preference
_SAMPLE_CHARACTERS = 2**20
_SAMPLE_ROWS = 300
_ASSUMED_UNITS = (None, "deg", "Mpc", "km/s", "mag")
_TYPE = re.compile(r"\d*[SN]|(?:u?int|float|str|bytes)\d*|bool|object")  # RDB's and NumPy's
_COLUMN_RULE = re.compile(r"\s*[-=]+(?: +[-=]+)+\s*")


def first_lines(path: File) -> list[str]:
    with open_text(path) as stream:
        lines = stream.read(_SAMPLE_CHARACTERS).split("\n")
        return lines[:-1] if stream.read(1) else lines  # the last may be cut short


def sniff(path: File, delimiters: str = _DELIMITERS) -> Layout:
    lines = first_lines(path)
    try:
        return headers.declared_layout(lines) or _layout_of(lines, delimiters)
    except (ValueError, csv.Error) as error:
        raise BadInputError(f"{path} cannot be read as a table: {error}") from None


def _layout_of(lines: list[str], delimiters: str) -> Layout:
    content = [n for n, line in enumerate(lines) if is_row(line)][:_SAMPLE_ROWS]
    delimiter, rows = _data_rows(lines, content, delimiters)
    width = _commonest_width(rows)[0]
    first_row = next(n for n, row in rows.items() if len(row) == width)
    header_line, names = _find_header(lines[:first_row], content, delimiter, width)
    last_above = max((n for n in rows if n < header_line), default=0)
    if any(names_a_position(split(lines[n], delimiter)) for n in content if n < last_above):
        raise ValueError(f"another table starts at line {header_line + 1}; keep one to a file")
    first_row = min(n for n in rows if n > header_line)

    columns = [Column(index, name) for index, name in enumerate(names)]
    layout = Layout(columns, header_line + 1, delimiter)
    if names and delimiter == WHITE_SPACE:
        layout = _with_inner_spaces(layout, lines, first_row, width)
    if layout.columns:
        layout = _with_declarations(layout, lines[:first_row])
    else:
        first_row = min(rows)
        numbered = headers.numbered_columns(lines[:first_row], width)
        layout = Layout(numbered or [Column(n, "") for n in range(width)], first_row, delimiter)
        header_line = first_row

    cells = [cell for row in rows.values() for cell in row]
    commas, points = (sum(bool(re.search(rf"\d\{m}\d", cell)) for cell in cells) for m in ",.")
    # Units such as "(B1950)" may stand under the header, but the header speaks for each column.
    frame = frame_of_preamble(lines[:header_line] + lines[header_line + 1 : layout.skip_lines])
    return replace(layout, decimal_mark="," if commas > points else ".", frame=frame)


def _data_rows(
    lines: list[str], content: list[int], delimiters: str
) -> tuple[str, dict[int, list[str]]]:
    """The delimiter that gives most rows one width, and those rows' cells by line."""
    readings = {
        delimiter: {n: row for n in content if is_data(row := split(lines[n], delimiter))}
        for delimiter in delimiters
    }
    delimiter = max(readings, key=lambda delimiter: _commonest_width(readings[delimiter])[1])
    if not readings[delimiter]:
        raise ValueError(
            "it has no row with two numbers for a position, outside comments"
            if any(map(str.strip, lines))
            else "it is empty"
        )
    return delimiter, readings[delimiter]


def _commonest_width(rows: dict[int, list[str]]) -> tuple[int, int]:
    """The width, and how many rows have it. A tie goes to the last rows, as titles come first."""
    widths = Counter(len(row) for row in reversed(rows.values()))
    return widths.most_common(1)[0] if rows else (0, 0)


def _find_header(
    lines: list[str], content: list[int], delimiter: str, width: int
) -> tuple[int, list[str]]:
    """Its line and names. A commented line counts only if it names a position."""
    candidates = []
    for number, line in enumerate(lines):
        readings = _header_readings(line.lstrip(COMMENT_MARKS), delimiter)
        names = next((names for names in readings if len(names) == width), readings[0])
        positional, fits = names_a_position(names), len(names) == width
        if number in content and not is_data(names) and (positional or fits):
            candidates.append((positional and fits, positional, True, number, names))
        elif positional and (fits or delimiter == WHITE_SPACE):
            candidates.append((fits, fits, False, number, names))
    if not candidates:
        return -1, []
    *_, number, names = max(candidates)
    while len(names) > width and not names[-1]:
        names.pop()
    return number, names


def _header_readings(line: str, delimiter: str) -> list[list[str]]:
    line = re.sub(r"(?i)^(?:columns|fields|format):", "", line)
    if delimiter != WHITE_SPACE:
        return [split(line, delimiter)]
    with_units = re.sub(r"(?<!\s)\s+(?=[(\[])", "", line)
    by_wide_gaps = re.split(r"\s{2,}|\t", line.strip())  # ZTF's has "Gal Long  Gal Lat"
    return [split(with_units, delimiter), by_wide_gaps, line.replace("|", " ").split()]


def _with_inner_spaces(layout: Layout, lines: list[str], first_row: int, width: int) -> Layout:
    """The layout, with a way to read cells that hold spaces. It has no columns if none fits."""
    header, names = lines[layout.skip_lines - 1], [column.name for column in layout.columns]
    rows = list(filter(is_row, lines[first_row:]))
    rules = list(filter(_COLUMN_RULE.fullmatch, lines[layout.skip_lines : first_row]))
    spans = spacing.aligned_spans(header, rules, rows)
    splits_evenly = all(len(row.split()) == len(names) for row in rows)
    headings = cut(spacing.blank_comment_marks(header), spans)
    has_long_name = any(" " in heading and has_role(heading, "name") for heading in headings)
    if spans and (len(spans) == len(names) or has_long_name or not splits_evenly):
        names = headings
        is_same = splits_evenly and all(cut(row, spans) == row.split() for row in rows)
        columns = [Column(index, name) for index, name in enumerate(names)]
        layout = replace(layout, columns=columns, spans=spans, delimiter=WHITE_SPACE * is_same)
    pattern, share = spacing.row_pattern(names, rows[:_SAMPLE_ROWS])
    if layout.spans or len(names) == width or spacing.fits_most(share):
        return replace(layout, pattern=pattern if names_a_position(names) else "")
    if not is_row(header):
        return Layout([])
    raise ValueError(
        f"line {layout.skip_lines} names {len(names)} columns but most rows have {width}; "
        "quote any value that holds a space, or separate the columns with commas"
    )


def _with_declarations(layout: Layout, preamble: list[str]) -> Layout:
    """The layout, with what comments above the header and a row of units below it declare."""
    described, skip = headers.described_columns(preamble), layout.skip_lines
    units: list[str] = []
    for number in range(skip, len(preamble)):
        line = spacing.blank_comment_marks(preamble[number])
        cells = split(line.lstrip(" "), layout.delimiter or WHITE_SPACE)
        if layout.spans and len(cells) != len(layout.columns):
            cells = cut(line, layout.spans)
        if (cells and all(map(_TYPE.fullmatch, cells))) or (
            not units and (units := _units_in(cells, number, layout, is_row(preamble[number])))
        ):
            skip = number + 1
        elif is_row(preamble[number]):
            break
    columns = []
    for column in layout.columns:
        known = described.get(column.name, column)
        unit = units[column.index] if units else known.unit
        columns.append(replace(known, index=column.index, unit=unit))
    return replace(layout, columns=columns, skip_lines=skip)


def _units_in(cells: list[str], number: int, layout: Layout, is_plain: bool) -> list[str]:
    """The units, if this is a row of them. A comment counts only if it is mostly units."""
    bare = [re.sub(r"^\(?[JB]?\d{4}[.0]*\)?$", "", cell).strip("()") for cell in cells]
    # Square brackets mean a logarithm, unless they are merely this table's way to write a unit.
    if any(
        cell[:1] == "[" and standard_unit(cell[1:-1]) in ("deg", "hour", "rad") for cell in bare
    ):
        bare = [cell.strip("[]") for cell in bare]
    known = [cell for cell in bare if standard_unit(cell.strip("[]"))]
    is_dated = any(cells) and not any(bare) and is_plain
    if not (is_dated or known) or not (is_plain or 2 * len(known) > sum(map(bool, cells))):
        return []
    width = len(layout.columns)
    if len(bare) >= width:
        return bare
    if all(":" in cell or standard_unit(cell.strip("[]")) in _ASSUMED_UNITS for cell in known):
        return [""] * width
    raise ValueError(
        f"line {number + 1} gives {len(cells)} units for {width} columns; "
        "write - for each column that has none"
    )
