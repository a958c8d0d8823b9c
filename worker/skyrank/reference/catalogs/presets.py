"""Published catalogues: where they are, and what their columns hold."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from skyrank.config.reference import Catalog, PresetName, Quantity, WeightScale
from skyrank.reference.tables.table import Column, Table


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
    """A column is given by its number from 1, or by its headings in each edition, as "D|Dist"."""

    url: str
    citation: str
    columns: dict[str, str | int]
    names: tuple[NameColumn, ...]
    """The first that is not blank names the galaxy."""
    weights: dict[str, Weight]
    kind: tuple[str | int, str] | None = None
    """The column that says what an object is, and a pattern for those that are not galaxies."""
    errors: dict[str | int, str] = field(default_factory=dict)
    """Columns of errors, and whether each is of the "distance" or the "redshift"."""
    mass_from: tuple[Weight, ...] = ()
    """The light that stands in for a blank stellar mass, best first."""

    def weight(self, choice: str | int) -> Weight | None:
        """The weight that has this name, or this column."""
        by_column = {str(weight.column).casefold(): weight for weight in self.weights.values()}
        return self.weights.get(str(choice)) or by_column.get(str(choice).casefold())

    @staticmethod
    def column(table: Table, choice: str | int) -> Column | None:
        if isinstance(choice, int):
            return table.columns[choice - 1]
        by_name = {column.name.casefold(): column for column in reversed(table.columns)}
        return next(filter(None, map(by_name.get, choice.casefold().split("|"))), None)


PRESETS: dict[PresetName, Preset] = {
    "glade+": Preset(
        url="http://elysium.elte.hu/~dalyag/GLADE+.txt",
        citation="Dálya et al. 2022, MNRAS 514, 1403",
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
        kind=(8, "Q"),
        # Column 34 can leave out the error of a photometric redshift, which is fifty times it.
        errors={34: "distance", 32: "redshift"},
        # W1 understates large galaxies, so Ks goes first.
        mass_from=(
            Weight(19, "apparent-magnitude", "K"),
            Weight(21, "apparent-magnitude", "W1"),
            Weight(14, "absolute-magnitude", "B"),
            Weight(11, "apparent-magnitude", "B"),
        ),
    ),
    "glade2.4": Preset(
        url="http://glade.elte.hu/GLADE_2.4.txt",
        citation="Dálya et al. 2018, arXiv:1804.05709",
        columns={"ra": 7, "dec": 8, "distance": 9},
        names=(
            NameColumn(2),
            NameColumn(3, "HyperLEDA "),
            NameColumn(1, "PGC"),
            NameColumn(4, "2MASX J"),
            NameColumn(5, "SDSS J"),
        ),
        weights={"luminosity": Weight(14, "absolute-magnitude", "B")},
        kind=(6, "Q|C"),
        errors={10: "distance"},
    ),
    "ned-lvs": Preset(
        url="https://ned.ipac.caltech.edu/NED::LVS/fits/Current/",
        citation="Cook et al. 2023, ApJS 268, 14",
        columns={"ra": "ra", "dec": "dec", "distance": "DistMpc"},
        names=(NameColumn("objname"),),
        weights={
            "stellar_mass": Weight("Mstar", "linear", "stellar-mass"),
            "luminosity": Weight("Lum_W1", "linear", "W1"),
        },
        # An asterisk marks stars and their clusters, and "!" what is in the Milky Way.
        kind=("objtype", r"QSO|[GQ]_Lens|[GQ]Group|GClstr|PofG|HII|SNR?|PN|Nova|Other|!.*|.*\*.*"),
        errors={"DistMpc_unc": "distance"},
    ),
    "2mrs": Preset(
        url="https://cdsarc.cds.unistra.fr/ftp/J/ApJS/199/26/table3.dat.gz",
        citation="Huchra et al. 2012, ApJS 199, 26",
        columns={"ra": "RAdeg", "dec": "DEdeg", "cz": "cz"},
        names=(NameColumn("ID", "2MASX J"),),
        weights={"luminosity": Weight("Ktmag", "apparent-magnitude", "K")},
    ),
    "regalade": Preset(
        url="https://cdsarc.cds.unistra.fr/ftp/J/A+A/706/A284/regalade.dat.gz",
        citation="Tranin et al. 2026, A&A 706, A284",
        columns={
            "ra": "gal_ra|RAdeg|RAJ2000|ra",
            "dec": "gal_dec|DEdeg|DEJ2000|dec",
            "distance": "D|Dist",
        },
        names=(NameColumn("name"),),
        weights={
            "stellar_mass": Weight("logM", "log10", "stellar-mass"),
            # On the AB scale, where the Sun's W1 is 2.70 fainter than on Vega's.
            "luminosity": Weight("W1mag", "apparent-magnitude", "W1", sun=10 ** (-0.4 * 5.94)),
        },
        errors={"D_err|e_Dist": "distance"},
    ),
}


def catalog_locations(config: Catalog) -> dict[str, str]:
    """The catalogue's `source`, and its `readme` if it needs one, as paths or URLs."""
    source = config.source or (PRESETS[config.preset].url if config.preset else "")
    # CDS reissues REGALADE under one name, and only its ReadMe says where the columns now are.
    readme = re.sub(r"[^/]*\.dat(?:\.gz)?$", "ReadMe", source)
    needs_readme = config.preset == "regalade" and readme != source
    return {"source": source, **({"readme": readme} if needs_readme else {})}
