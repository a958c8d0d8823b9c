"""Reads a table in any common format, recognised by its content."""

import re
from pathlib import Path

from skyrank.errors import BadInputError
from skyrank.reference.tables.formats.binary import FitsTable, ParquetTable, VoTable
from skyrank.reference.tables.formats.documents import html_table, json_table, latex_table
from skyrank.reference.tables.formats.headers import readme_layout
from skyrank.reference.tables.formats.sniffing import sniff
from skyrank.reference.tables.formats.text import TextTable
from skyrank.reference.tables.formats.workbooks import is_workbook, workbook_table
from skyrank.reference.tables.streams import first_bytes, open_text
from skyrank.reference.tables.table import Table

_LATEX = re.compile(r"\\begin\{(?:tabular|deluxetable|longtable)|\\startdata|&.*\\\\\s*\n")


def open_table(path: Path, *, by_number: bool = False) -> Table:
    """The table in a file. With `by_number`, a CDS ReadMe beside it may not renumber columns."""
    if is_workbook(path):
        return workbook_table(path)
    head = first_bytes(path)
    if head.startswith(b"SIMPLE  ="):
        return FitsTable(path)
    if head.startswith(b"PAR1"):
        return ParquetTable(path)
    if head.startswith(b"\x89HDF"):
        raise BadInputError(f"{path} is an HDF5 file: save its table as FITS or CSV")
    with open_text(path) as stream:
        start = stream.read(4096).lstrip().lower()
    if re.match(r"(?s)<(?:.*<)?(?:\w+:)?votable", start):
        return VoTable(path)
    if re.match(r"(?s)<(?:.*<)?(?:!doctype html|html|table)", start):
        return html_table(path)
    if re.match(r'\[?\s*\{\s*"', start):
        return json_table(path)
    if _LATEX.search(start):
        return latex_table(path)
    if start.startswith("<?xml") or start.count("\0") > 3:
        raise BadInputError(
            f"{path} is not in a format that skyrank reads: save it as CSV, FITS or VOTable"
        )
    readme = path.with_name("ReadMe")
    described = not by_number and readme.is_file() and readme_layout(readme, path.name)
    return TextTable(path, described or sniff(path))
