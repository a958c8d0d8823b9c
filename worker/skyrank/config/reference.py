"""Galaxy catalogues, and how to read users' tables."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyrank.config.base import Location, Section

ColumnChoice = str | int | None
"""A column's name, its number from 1, or "none" to use no column."""
AngleUnit = Literal["deg", "hour", "rad"]
PresetName = Literal["glade+", "glade2.4", "ned-lvs", "2mrs", "regalade"]
Quantity = Literal["B", "K", "W1", "stellar-mass"]
WeightScale = Literal["linear", "log10", "absolute-magnitude", "apparent-magnitude"]


class PositionColumns(Section):
    ra: ColumnChoice = None
    """The right ascension column: a name, or a number from 1."""
    dec: ColumnChoice = None
    """The declination column."""


class FieldColumns(PositionColumns):
    id: ColumnChoice = None
    """The column that identifies a field. With "none", fields are numbered from 1."""
    position_angle: ColumnChoice = None
    """The column that turns the footprint, east of north, or "none"."""


class GalaxyColumns(PositionColumns):
    name: ColumnChoice = None
    """The column of names. With "none", galaxies are named after their positions."""
    distance: ColumnChoice = None
    """The column of luminosity distances or distance moduli, or "none"."""
    distance_error: ColumnChoice = None
    """The column of 1σ distance errors. It is read only if named; a preset knows its own."""
    redshift: ColumnChoice = None
    """The redshift column, used where there is no distance, or "none"."""
    cz: ColumnChoice = None
    """The recession velocity column, used where there is no redshift either, or "none"."""


class PositionUnits(Section):
    ra: AngleUnit | None = None
    """Overrides the file's unit. With neither, numbers are degrees and `12:30:00` is hours."""
    dec: Literal["deg", "rad"] | None = None
    """Overrides the file's unit. With neither, degrees, or radians if RA is in them."""
    frame: str | None = Field(None, pattern=r"^(icrs|(super)?galactic|ecliptic|[BJ]\d{4}(\.\d+)?)$")
    """Overrides the file's frame: "icrs", "galactic", "supergalactic", "ecliptic", "B1950"..."""


class GalaxyUnits(PositionUnits):
    distance: Literal["pc", "kpc", "Mpc", "Gpc", "log(Mpc)", "mag"] | None = None
    """Overrides the file's unit. With neither, Mpc. "mag" is a distance modulus."""
    cz: Literal["km/s", "m/s"] | None = None
    """Overrides the file's unit. With neither, km/s."""


class Catalog(Section):
    preset: PresetName | None = None
    """A published catalogue whose address and layout skyrank knows."""
    source: Location | None = None
    """Path or URL of the table. With a preset, a copy to use instead of the public one."""
    columns: GalaxyColumns = GalaxyColumns()
    units: GalaxyUnits = GalaxyUnits()
    missing: tuple[str | float, ...] = ()
    """Further values that mean "unknown" in the distance, redshift and weight columns."""
    weight: str | int = "none"
    """A column to weight galaxies by, or "none". Presets offer "stellar_mass" or "luminosity"."""
    weight_scale: WeightScale | None = None
    """How to read the weight column. Needed if it holds logarithms or magnitudes."""
    mean_density: Quantity | Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """For host probabilities: what the weight measures, or its total per comoving Mpc³."""
    min_distance_mpc: float = Field(0.04, ge=0)
    """Drops Milky Way clusters; keeps the Magellanic Clouds and unknown distances."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.preset and not self.source:
            raise ValueError("give a source or a preset")
        if self.mean_density == "stellar-mass" and (self.weight_scale or "").endswith("magnitude"):
            raise ValueError('for magnitudes, mean_density must be "B", "K", "W1" or a number')
        return self
