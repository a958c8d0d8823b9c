"""Tables inside HTML, JSON and LaTeX. Each is rewritten as CSV in memory, and read as that."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

from skyrank.errors import BadInputError
from skyrank.reference.tables.formats.sniffing import sniff
from skyrank.reference.tables.formats.text import TextTable
from skyrank.reference.tables.headings import names_a_position
from skyrank.reference.tables.streams import HeldFile, open_text
from skyrank.reference.tables.table import Table

_MOST_CHARACTERS = 2**25
_MOST_COLUMNS = 1000
_TITLE_LINES = 100
# In order. What is left of any other command, brace or dollar sign is dropped.
_LATEX = {
    r"(?<!\\)%.*": "",
    r"\\(?:tablenotemark|footnotemark|tnote|label|phantom|cline|cmidrule)(?:\{[^}]*\}|\[\w*\])": "",
    r"\\multicolumn\{[^}]*\}\{[^}]*\}": "",
    r"\\startdata|\\tabularnewline|\\tablehead": r"\\\\",
    r"(?m)^\s*\\(?:begin|end|(?:table)?caption|tablecomments|tablenotetext).*": "",
    r"\\(?:fs|farcs)\b(?:\{\}| )?": ".",
    r"\^\{?\\circ\}?|\\(?:arcdeg|degr)\b": "°",
    r"\^?\{?\\(?:prime\s*\\prime|arcsec)\b\}?": '"',
    r"\^?\{?\\(?:prime|arcmin)\b\}?": "'",
    r"(?:\^\{\+[\d.]+\}_\{-[\d.]+\}|_\{-[\d.]+\}\^\{\+[\d.]+\})": "",
    r"\\pm": "±",
    r"\\(alpha|delta|mu|log)(?![A-Za-z])": r"\1",
    r"--(?=\d)": "-",
    r"(?<!\\)\\[,;: ]|~": " ",
}


def rewritten_table(path: Path, parts: Mapping[str, bytes]) -> Table:
    """The table with positions, among the sheets or tables of a file, given as CSV by name."""
    found = [name for name, content in parts.items() if _has_positions(content)]
    if len(found) > 1:
        raise BadInputError(f"{path} has positions in {' and '.join(found)}: keep one to a file")
    content = parts[found[0]] if found else next(filter(None, parts.values()), b"")
    file = HeldFile(str(path), content)
    table = TextTable(file, sniff(file, ","))
    table.row_word = "row"
    return table


def html_table(path: Path) -> Table:
    parser = _HtmlTables()
    parser.feed(_whole(path))
    parts = {f"table {n}": _as_csv(rows) for n, rows in enumerate(parser.tables, 1)}
    if not any(map(_has_positions, parts.values())):
        raise BadInputError(f"{path} is a web page, with no table of positions")
    return rewritten_table(path, parts)


def json_table(path: Path) -> Table:
    """A list of objects, as alert brokers answer: bare, under a key, or one to a line."""
    text = _whole(path).strip()
    try:
        is_lines = re.match(r"\{.*\}\n\{", text)
        found = json.loads(
            f"[{','.join(filter(str.strip, text.splitlines()))}]" if is_lines else text
        )
        lists = [*found.values(), [found]] if isinstance(found, dict) else [found]
        records = next(e for e in lists if e and isinstance(e, list) and isinstance(e[0], dict))
        rows = [dict(_flattened(record)) for record in records]
    except (ValueError, AttributeError, RecursionError) as error:
        raise BadInputError(f"{path} is not a JSON list of objects: {error}") from None
    names = list({name: None for row in rows for name in row})[:_MOST_COLUMNS]
    cells = ([row.get(name) for name in names] for row in rows)
    return rewritten_table(path, {"": _as_csv([names, *cells])})


def latex_table(path: Path) -> Table:
    text = _whole(path)
    for pattern, replacement in _LATEX.items():
        text = re.sub(pattern, replacement, text)
    rows = [
        [re.sub(r"\\[A-Za-z]+|[\\{}$^]", "", cell) for cell in re.split(r"(?<!\\)&", row)]
        for row in re.split(r"\\\\(?:\[[^]]*\])?", text)
    ]
    return rewritten_table(path, {"": _as_csv(row for row in rows if len(row) > 1)})


class _HtmlTables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._open: list[list[list[str]]] = []
        self._is_in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "table":
            self._open.append([[]])
            self.tables.append(self._open[-1])
            self._is_in_cell = False
        elif tag == "tr" and self._open and self._open[-1][-1]:
            self._open[-1].append([])
            self._is_in_cell = False
        elif tag in ("td", "th") and self._open:
            self._open[-1][-1].append("")
            self._is_in_cell = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag == "table" and self._open:
            self._open.pop()
        self._is_in_cell &= tag not in ("table", "tr", "td", "th")

    def handle_data(self, data: str) -> None:
        if self._is_in_cell:
            self._open[-1][-1][-1] += data


def _whole(path: Path) -> str:
    with open_text(path) as stream:
        text = stream.read(_MOST_CHARACTERS)
    if len(text) == _MOST_CHARACTERS:
        raise BadInputError(f"{path} is too large for its format: save it as CSV or FITS")
    return text


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterable[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    cells = (["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows)
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(cells)
    return text.getvalue().encode(errors="replace")


def _has_positions(content: bytes) -> bool:
    lines = content[:100_000].decode(errors="replace").splitlines()[:_TITLE_LINES]
    return any(map(names_a_position, csv.reader(lines)))
