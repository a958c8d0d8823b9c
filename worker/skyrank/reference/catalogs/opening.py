"""Opens a catalogue, and checks that a preset's file is laid out as the preset expects."""

import re
from pathlib import Path

from skyrank.config.reference import Catalog, PresetName
from skyrank.errors import BadInputError
from skyrank.reference.catalogs.presets import PRESETS, Preset
from skyrank.reference.tables import open_table
from skyrank.reference.tables.formats.headers import readme_layout
from skyrank.reference.tables.formats.layout import Layout, is_row
from skyrank.reference.tables.formats.sniffing import first_lines
from skyrank.reference.tables.formats.text import TextTable, as_star_list
from skyrank.reference.tables.table import Column, Table
from skyrank.reference.tables.values import sample_text

_NO_PRESET = "remove the preset to read it as an ordinary table"
# An earlier release of GLADE+ lacks column 38, a flag.
_GLADES: dict[PresetName, tuple[str, tuple[int, ...]]] = {
    "glade+": ("GLADE+", (40, 39)),
    "glade2.4": ("GLADE 2.4", (22,)),
}
_2MRS_BYTES = {"ID": (1, 16), "RAdeg": (18, 26), "DEdeg": (28, 36), "Ktmag": (79, 84)}


def open_catalog(path: Path, config: Catalog, readme: Path | None) -> tuple[Table, Preset | None]:
    """The table, and the preset that is named or that its layout gives away."""
    name, by_number = config.preset, config.columns.ra is not None
    if name == "2mrs":
        return _open_2mrs(path), PRESETS[name]
    layout = readme_layout(readme, "regalade.dat") if readme else None
    table = TextTable(path, layout) if layout else open_table(path, by_number=by_number)
    if name in _GLADES and (problem := _unlike_glade(table, name)):
        raise BadInputError(f"{path} {problem}: {_NO_PRESET}")
    if name == "regalade" and not table.has_header:
        raise BadInputError(f"{path} has no header: call it regalade.dat, beside CDS's ReadMe")
    if not name and not table.has_header:
        name = next((glade for glade in _GLADES if not _unlike_glade(table, glade)), None)
    if name:
        return table, PRESETS[name]
    return table if by_number else as_star_list(table), None


def _unlike_glade(table: Table, name: PresetName) -> str:
    """GLADE's files have no header, but their width and their column of types give them away."""
    (title, widths), kind = _GLADES[name], PRESETS[name].kind
    if len(table.columns) not in widths:
        return f"has {len(table.columns)} columns, but {title} has {widths[0]}"
    assert kind
    types = sample_text(table, table.columns[int(kind[0]) - 1])
    is_typed = 2 * sum(cell in ("G", "Q", "C") for cell in types) > len(types)
    return "" if is_typed else f"has no G or Q in column {kind[0]}, as {title} has"


def _open_2mrs(path: Path) -> Table:
    """CDS's table3.dat, or the survey team's own file, whose cz is a byte wider."""
    rows = [line for line in first_lines(path) if is_row(line)]
    ends = {
        173 + found.end()
        for row in rows
        if re.match(r".{17}[ \d.]{9} [-+ \d.]{9} ", row)
        and (found := re.match(r" {0,5}-?\d+", row[173:181]))
    }
    if len(ends) != 1 or not ends <= {178, 179}:
        raise BadInputError(f"{path} is laid out as neither of 2MRS's text files: {_NO_PRESET}")
    spans = _2MRS_BYTES | {"cz": (174, ends.pop())}
    columns = [Column(index, name) for index, name in enumerate(spans)]
    return TextTable(path, Layout(columns, spans=tuple(spans.values())))
