"""Galaxy catalogues, and how to read users' tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from skyrank.config.base import Location, Section

ColumnChoice = str | int | None
"""A column's name, its number from 1, or "none" to use no column."""
AngleUnit = Literal["deg", "hour", "rad"]
PresetName = Literal["glade+", "glade2.4", "ned-lvs", "2mrs"]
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
    """The luminosity distance column, or "none"."""
    redshift: ColumnChoice = None
    """The redshift column, used where there is no distance, or "none"."""
    cz: ColumnChoice = None
    """The recession velocity column, used where there is no redshift either, or "none"."""


class PositionUnits(Section):
    ra: AngleUnit | None = None
    """Overrides the file's unit. With neither, numbers are degrees and `12:30:00` is hours."""
    dec: Literal["deg", "rad"] | None = None
    """Overrides the file's unit. With neither, degrees."""


class GalaxyUnits(PositionUnits):
    distance: Literal["pc", "kpc", "Mpc", "Gpc"] | None = None
    """Overrides the file's unit. With neither, Mpc."""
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
    min_distance_mpc: float = Field(0.04, ge=0)
    """Drops Milky Way clusters; keeps the Magellanic Clouds and unknown distances."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not self.preset and not self.source:
            raise ValueError("give a source or a preset")
        return self
