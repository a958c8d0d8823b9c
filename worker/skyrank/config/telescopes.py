"""A telescope: its fields, their footprint, and where it stands."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyrank.config.base import Location, Section
from skyrank.config.reference import FieldColumns, PositionUnits
from skyrank.config.schedule import Schedule
from skyrank.config.site import Site

Side = Annotated[float, Field(ge=0.001, le=100)]


class Telescope(Section):
    fields: Location | None = None
    """Path or URL of the field list. With none, see `pointing`."""
    footprint: Location | None = None
    """Path or URL of a DS9 region file, drawn at RA 0, Dec 0."""
    size_deg: tuple[Side, Side] | None = None
    """Width (east-west) and height of a rectangular field."""
    radius_deg: float | None = Field(None, ge=0.001, le=60)
    """Radius of a round field."""
    columns: FieldColumns = FieldColumns()
    units: PositionUnits = PositionUnits()
    site: Site | None = None
    """With a site, fields get observing windows and the plan takes only those that have one."""
    schedule: Schedule | None = None
    """With this and a site, results hold timed exposures."""
    pointing: Literal["grid", "free"] | None = None
    """Without `fields`: `grid` generates an all-sky grid, and `free` chooses centres for each
    alert. The default is a grid where one can be made."""
    catalog: str | None = None
    """Plan and schedule for the host in this catalogue, not for the sky alone."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        shapes = [key for key in ("footprint", "size_deg", "radius_deg") if getattr(self, key)]
        if len(shapes) > 1:
            raise ValueError(f"give only one of {' and '.join(shapes)}")
        if not shapes and not self.fields:
            raise ValueError("give size_deg, radius_deg or footprint, or fields with corners")
        if self.fields and self.pointing == "free":
            raise ValueError('give only one of fields and pointing = "free"')
        if self.schedule and not self.site:
            raise ValueError("a schedule needs a site")
        return self
