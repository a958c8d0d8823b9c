"""How a text table is laid out, and the tests on single lines that show it."""

import csv
import re
from dataclasses import dataclass

from skyrank.reference.tables.angles import is_position
from skyrank.reference.tables.table import Column
from skyrank.reference.tables.values import plain_text

WHITE_SPACE = " "
NOT_A_ROW = r'^(?:[-=+:`\s,;|"]*$|\s*(?:#|"#\D|"?(?:%|//|\\)|\(\d+ rows?\)))'
"""Empty rows, rules and comments, which a spreadsheet may have quoted. A quoted "#12" is a name."""
ERROR_CELL = r'^"?#(?:N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)'
"""A row that starts with a spreadsheet's error, and so only looks like a comment."""
COMMENT_MARKS = " #%/\\"
LONGEST_LINE = 1_000_000

Spans = tuple[tuple[int, int], ...]
"""Each column's first and last character, from 1."""

_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?[°dh]?"
    r"""|\d+[:hd°\s]\s*\d+[:m'′\s]\s*[\d.,]+[s"′']*\.?\d*|\d+[:hd°][\d.]+[m'′]?"""
    r"|\d\d? \d\d\.\d+)|[-+]\d\d \d\d"
)
_LONGEST_NUMBER = 60
_QUOTED_OR_BARE = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


@dataclass(frozen=True)
class Layout:
    """A row is split at `delimiter`. Failing that it is cut at `spans`, or else matched."""

    columns: list[Column]
    skip_lines: int = 0
    """Title, header and units."""
    delimiter: str = ""
    spans: Spans = ()
    pattern: str = ""
    """A regular expression for a row, with groups c0, c1 and so on."""
    decimal_mark: str = "."
    frame: str = ""


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITE_SPACE:
        return [bare or quoted.replace('""', '"') for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def cut(line: str, spans: Spans) -> list[str]:
    return [line[first - 1 : last].strip() for first, last in spans]


def is_row(line: str) -> bool:
    return not re.search(NOT_A_ROW, line) or bool(re.match(ERROR_CELL, line))


def is_number(cell: str) -> bool:
    """Whether a cell is a number or an angle."""
    return len(cell) < _LONGEST_NUMBER and bool(_NUMBER.fullmatch(plain_text(cell)))


def is_data(cells: list[str]) -> bool:
    """Whether a row has two numbers for a position."""
    numbers = filter(is_number, cells)
    has_two = next(numbers, None) and next(numbers, None)
    # A cut at a decimal comma can also leave two whole numbers in a cell.
    doubles = (cell for cell in cells if re.search(r"[.:hd°]|(?: +\S+){5}", cell[:_LONGEST_NUMBER]))
    return bool(has_two) or (len(cells) > 1 and any(map(is_position, doubles)))
