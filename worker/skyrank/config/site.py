"""Where a telescope stands, and when it can observe."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from skyrank.config.base import Section

Declination = Annotated[float, Field(ge=-90, le=90)]
HourAngle = Annotated[float, Field(ge=-180, le=180)]


class Site(Section):
    latitude: float = Field(ge=-90, le=90)
    """Degrees, north positive."""
    longitude: float = Field(ge=-180, le=360)
    """Degrees, east positive."""
    height: float = Field(0, ge=-5_000, le=50_000)
    """Metres above sea level."""
    min_altitude_deg: float = Field(30, gt=0, lt=90)
    """The lowest that a field's centre may stand. 30 degrees is airmass 2."""
    max_sun_altitude_deg: float = Field(-18, ge=-90, le=90)
    """The highest that the Sun may stand. -18 is astronomical twilight."""
    min_moon_separation_deg: float = Field(20, ge=0, le=90)
    """The nearest that the Moon may be, while it is up."""
    max_altitude_deg: float | None = Field(None, gt=0, le=90)
    """The highest that a field's centre may stand."""
    dec_range_deg: tuple[Declination, Declination] | None = None
    """The least and greatest declination of a field's centre."""
    hour_angle_range_deg: tuple[HourAngle, HourAngle] | None = None
    """The least and greatest hour angle, in degrees. East is negative."""
    min_galactic_latitude_deg: float = Field(0, ge=0, lt=90)
    """The nearest that a field's centre may be to the Galactic plane, on either side."""

    @model_validator(mode="after")
    def _leaves_some_sky(self) -> Self:
        if self.max_altitude_deg and self.max_altitude_deg <= self.min_altitude_deg:
            raise ValueError("max_altitude_deg must be above min_altitude_deg")
        for key in ("dec_range_deg", "hour_angle_range_deg"):
            if (limits := getattr(self, key)) and limits[0] >= limits[1]:
                raise ValueError(f"{key} must be the least and then the greatest")
        return self
