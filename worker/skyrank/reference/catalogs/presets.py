"""Published catalogues: where they are, and how to read them as they come."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from skyrank.config.reference import PresetName, Quantity, WeightScale
from skyrank.errors import BadInputError
from skyrank.reference.tables import open_table
from skyrank.reference.tables.layout import Layout
from skyrank.reference.tables.streams import open_text
from skyrank.reference.tables.table import Column, Table
from skyrank.reference.tables.text import TextTable

_NO_PRESET = "remove the preset to read it as an ordinary table"


class NameColumn(NamedTuple):
    column: str | int
    prefix: str = ""
    """Put before a value that starts with a digit, to make a name that can be looked up."""


class Weight(NamedTuple):
    column: str | int
    scale: WeightScale
    quantity: Quantity
    sun: float | None = None
    """The Sun's weight, if the column is in neither solar units nor Vega magnitudes."""


@dataclass(frozen=True)
class Preset:
    url: str
    citation: str
    open: Callable[[Path], Table]
    columns: dict[str, str | int]
    names: tuple[NameColumn, ...]
    """The first that is not blank names the galaxy."""
    weights: dict[str, Weight]
    kind: tuple[str | int, tuple[str, ...]] | None = None
    """The column that says what an object is, and its values for those that are not galaxies."""

    def weight(self, choice: str | int) -> Weight | None:
        """The weight that has this name, or this column."""
        by_column = {str(weight.column).casefold(): weight for weight in self.weights.values()}
        return self.weights.get(str(choice)) or by_column.get(str(choice).casefold())


def _headerless(title: str, *widths: int) -> Callable[[Path], Table]:
    def open_checked(path: Path) -> Table:
        table = open_table(path)
        if len(table.columns) not in widths:
            raise BadInputError(
                f"{path} has {len(table.columns)} columns, but {title} has {widths[0]}: "
                f"{_NO_PRESET}"
            )
        return table

    return open_checked


def _open_2mrs(path: Path) -> Table:
    spans = {
        "ID": (1, 16),
        "RAdeg": (18, 26),
        "DEdeg": (28, 36),
        "Ktmag": (79, 84),
        "cz": (174, 178),
    }
    with open_text(path) as stream:
        if not re.search(r"(?m)^.{17}[ \d.]{9} [-+ \d.]{9} ", stream.read(2**16)):
            raise BadInputError(f"{path} is not laid out as 2MRS's table3.dat: {_NO_PRESET}")
    columns = [Column(index, name) for index, name in enumerate(spans)]
    return TextTable(path, Layout(columns, spans=tuple(spans.values())))


PRESETS: dict[PresetName, Preset] = {
    "glade+": Preset(
        url="http://elysium.elte.hu/~dalyag/GLADE+.txt",
        citation="Dálya et al. 2022, MNRAS 514, 1403",
        open=_headerless("GLADE+", 40, 39),  # an earlier release lacks column 38, a flag
        columns={"ra": 9, "dec": 10, "distance": 33},
        names=(
            NameColumn(3),
            NameColumn(4, "HyperLEDA "),
            NameColumn(2, "PGC"),
            NameColumn(5, "2MASX J"),
            NameColumn(1, "GLADE+ "),
        ),
        weights={
            "stellar_mass": Weight(36, "linear", "stellar-mass", sun=1e-10),
            "luminosity": Weight(14, "absolute-magnitude", "B"),
        },
        kind=(8, ("Q",)),
    ),
    "glade2.4": Preset(
        url="http://glade.elte.hu/GLADE_2.4.txt",
        citation="Dálya et al. 2018, arXiv:1804.05709",
        open=_headerless("GLADE 2.4", 22),
        columns={"ra": 7, "dec": 8, "distance": 9},
        names=(
            NameColumn(2),
            NameColumn(3, "HyperLEDA "),
            NameColumn(1, "PGC"),
            NameColumn(4, "2MASX J"),
            NameColumn(5, "SDSS J"),
        ),
        weights={"luminosity": Weight(14, "absolute-magnitude", "B")},
        kind=(6, ("Q", "C")),
    ),
    "ned-lvs": Preset(
        url="https://ned.ipac.caltech.edu/NED::LVS/fits/Current/",
        citation="Cook et al. 2023, ApJS 268, 14",
        open=open_table,
        columns={"ra": "ra", "dec": "dec", "distance": "DistMpc"},
        names=(NameColumn("objname"),),
        weights={
            "stellar_mass": Weight("Mstar", "linear", "stellar-mass"),
            "luminosity": Weight("Lum_W1", "linear", "W1"),
        },
        kind=("objtype", ("QSO", "*", "*Cl", "HII", "PofG", "GClstr", "GGroup")),
    ),
    "2mrs": Preset(
        url="https://cdsarc.cds.unistra.fr/ftp/J/ApJS/199/26/table3.dat.gz",
        citation="Huchra et al. 2012, ApJS 199, 26",
        open=_open_2mrs,
        columns={"ra": "RAdeg", "dec": "DEdeg", "cz": "cz"},
        names=(NameColumn("ID", "2MASX J"),),
        weights={"luminosity": Weight("Ktmag", "apparent-magnitude", "K")},
    ),
}


def recognise(table: Table) -> PresetName | None:
    """GLADE's files have no header, but their width and their column of types give them away."""
    widths: dict[int, PresetName] = {40: "glade+", 39: "glade+", 22: "glade2.4"}
    name = None if table.has_header else widths.get(len(table.columns))
    if name and (kind := PRESETS[name].kind):
        index = int(kind[0]) - 1
        sample = next(table.batches([index])).cells[index].unique().to_pylist()
        if {cell.strip() for cell in sample} <= {"G", *kind[1]}:
            return name
    return None
