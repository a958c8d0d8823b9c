"""Text tables that declare their columns: CDS and journals', IPAC, VizieR, SExtractor and ECSV."""

import re
import warnings
from collections.abc import Sequence
from fnmatch import fnmatch
from itertools import dropwhile, pairwise, takewhile
from pathlib import Path
from typing import Any

from skyrank.errors import BadInputError, first_line
from skyrank.reference.tables.formats.layout import LONGEST_LINE, Layout, Spans, cut
from skyrank.reference.tables.frames import frame_in, frame_of_preamble
from skyrank.reference.tables.streams import open_text
from skyrank.reference.tables.table import Column

_BYTE_BY_BYTE = re.compile(r"Byte-by-byte Description(?: of file)?:?(.*)", re.IGNORECASE)
_SECTION_RULE = re.compile(r"-{6,}\s*$|={6,}\s*$")
_COLUMN_RULE = re.compile(r"#?-+(?: +-+)+\s*$")
_IPAC_TYPES = re.compile(r"(?:\|[ -]*(?:char|date|double|float|int|long|real|[cdfilr])[ -]*)+\|\s*")
_VIZIER_COLUMN = re.compile(
    r"(?:#Column\s+|#? {2,})(?P<name>\S+)\s+(?:\((?P<unit>\S+)\)\s+)?\([AIFED][\d.]*\)"
    r"(?P<description>.*?)(?:\[ucd=(?P<ucd>.*)\])?\s*",
    re.IGNORECASE,
)
_NUMBERED_COLUMN = re.compile(
    r"#\s*(?:col(?:umn)?\.?\s*)?\(?(\d{1,3})[).:]?\s+(?:[-=:]\s+)?(\S.*)", re.IGNORECASE
)
_LONGEST_README = 2**21


def declared_layout(lines: list[str]) -> Layout | None:
    """The layout of a fixed-width table, if its first lines declare one."""
    return _journal_layout(lines) or _ipac_layout(lines) or _vizier_layout(lines)


def readme_layout(readme: Path, file_name: str) -> Layout | None:
    """The layout that a CDS ReadMe gives for one of its files."""
    with open_text(readme) as stream:
        lines = stream.read(_LONGEST_README).split("\n")
    name = re.sub(r"\.(?:gz|bz2|xz|zst|zip)$", "", file_name)
    for number, line in enumerate(lines):
        found = _BYTE_BY_BYTE.match(line)
        if found and any(fnmatch(name, each) for each in re.split(r"[,\s]+", found[1])):
            try:
                columns, spans = _byte_by_byte(lines[number:])
            except ValueError as error:
                raise BadInputError(f"{readme} cannot be read: {error}") from None
            return Layout(columns, spans=spans)
    return None


def described_columns(preamble: list[str]) -> dict[str, Column]:
    """By name, what ECSV's header or VizieR's comments say of the columns."""
    if preamble and preamble[0].startswith("# %ECSV"):
        header = takewhile(lambda line: line.startswith("#"), preamble[1:])
        return astropy_columns([line[2:] for line in header if not line.startswith("##")])
    return {column.name: column for column in _vizier_columns(preamble)}


def numbered_columns(preamble: list[str], width: int) -> list[Column]:
    """The columns that comments list by number, as SExtractor's do. A vector takes several."""
    found = {int(each[1]): each[2] for each in map(_NUMBERED_COLUMN.match, preamble) if each}
    if len(found) < 2 or min(found) != 1 or max(found) > width:
        return []
    columns = []
    for index in range(width):
        text = found.get(index + 1, "")[:200].strip()
        if declared := re.fullmatch(r"([A-Z]\w*)\s+(\w.*?)\s*(?:\[([^]]*)\])?", text):
            name, description, unit = declared.groups("")
            if name.isupper() or "_" in name:
                columns.append(Column(index, name, unit, description=description))
                continue
        columns.append(Column(index, text, description=text))
    return columns


def astropy_columns(yaml_lines: Sequence[str]) -> dict[str, Column]:
    """By name, from the header that Astropy writes into ECSV, FITS and Parquet files."""
    if not yaml_lines:
        return {}
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    def text(entry: dict[str, Any], key: str) -> str:
        return value if isinstance(value := entry.get(key), str) else ""

    try:
        header, columns = get_header_from_yaml(yaml_lines), {}
        coordinates = header.get("meta", {}).get("__serialized_columns__", {})
        for entry in header["datatype"]:
            name = text(entry, "name")
            owner = coordinates.get(name.rpartition(".")[0], {})
            system, equinox = text(owner, "frame"), owner.get("equinox")
            year = equinox and (equinox.byear if "fk4" in system else equinox.jyear)
            frame = frame_in(f"{system} equinox {year or 0:.2f}")
            ucd = text(entry.get("meta", {}), "ucd")
            columns[name] = Column(
                0, name, text(entry, "unit"), ucd, text(entry, "description"), frame
            )
    except (YamlParseError, KeyError, TypeError, AttributeError):
        raise ValueError("the description of its columns is not valid") from None
    return columns


def _journal_layout(lines: list[str]) -> Layout | None:
    starts = [n for n, line in enumerate(lines) if _BYTE_BY_BYTE.match(line)]
    if not starts:
        return None
    if starts[1:]:
        raise ValueError(f"another table starts at line {starts[1] + 1}; keep one to a file")
    start = starts[0]
    columns, spans = _byte_by_byte(lines[start:])
    # Notes may follow the description. The rows start after the last rule with any below it.
    last = max(n for n, line in enumerate(lines) if line.strip(" -="))
    rules = [n for n in range(start, last) if _SECTION_RULE.match(lines[n])]
    if len(rules) < 3:
        raise ValueError("no rows follow its byte-by-byte description")
    frame = frame_of_preamble(lines[:start])
    return Layout(columns, rules[-1] + 1, spans=spans, frame=frame)


def _byte_by_byte(lines: list[str]) -> tuple[list[Column], Spans]:
    from astropy.io.ascii import Cds

    header = Cds().header
    try:
        with warnings.catch_warnings(action="ignore"):
            header.get_cols(lines)
    except Exception as error:  # it raises all manner of things
        raise ValueError(f"its byte-by-byte description is broken ({first_line(error)})") from None
    spans = tuple((each.start + 1, each.end) for each in header.cols)
    if not spans or not all(0 < first <= last < LONGEST_LINE for first, last in spans):
        raise ValueError("its byte-by-byte description gives no bytes, or impossible ones")
    columns = [
        Column(n, c.name, str(c.unit or ""), description=c.description, null=getattr(c, "null", ""))
        for n, c in enumerate(header.cols)
    ]
    return columns, spans


def _ipac_layout(lines: list[str]) -> Layout | None:
    """IRSA's tables: rows of names, types, units and nulls, whose bars mark out fixed columns."""
    rest = list(dropwhile(lambda line: line.startswith("\\") or not line.strip(), lines))
    header = list(takewhile(lambda line: line.startswith("|"), rest))
    has_types = len(header) > 1 and _IPAC_TYPES.fullmatch(header[1].casefold())
    is_alone = len(header) == 1 and "|" not in "".join(rest[1:3])  # Markdown's rows have bars too
    if not (has_types or is_alone) or header[0].count("|") < 3:
        return None
    bars = [n for n, character in enumerate(header[0], 1) if character == "|"]
    spans = tuple((left + 1, right - 1) for left, right in pairwise(bars))
    names, _, units, nulls = (cut(line, spans) for line in [*header, "", "", ""][:4])
    columns = [Column(n, name.strip("-"), units[n], null=nulls[n]) for n, name in enumerate(names)]
    keywords = len(lines) - len(rest)
    frame = frame_of_preamble(lines[:keywords])
    return Layout(columns, keywords + len(header), spans=spans, frame=frame)


def _vizier_layout(lines: list[str]) -> Layout | None:
    """VizieR's plain text, whose headings are folded over several lines between two rules."""
    rules = [n for n, line in enumerate(lines) if _COLUMN_RULE.match(line)][:2]
    if len(rules) < 2 or not (columns := _vizier_columns(lines[: rules[0]])):
        return None
    spans = tuple((run.start() + 1, run.end()) for run in re.finditer(r"\S+", lines[rules[0]]))
    if len(spans) != len(columns):
        return None
    if sum(line.startswith("#---Details of Columns") for line in lines) > 1:
        raise ValueError("another table follows the first; keep one to a file")
    return Layout(columns, rules[1] + 1, spans=spans, frame=frame_of_preamble(lines[: rules[0]]))


def _vizier_columns(preamble: list[str]) -> list[Column]:
    found = filter(None, (_VIZIER_COLUMN.fullmatch(line[:1000]) for line in preamble))
    return [
        Column(
            index, each["name"], each["unit"] or "", each["ucd"] or "", each["description"].strip()
        )
        for index, each in enumerate(found)
    ]
