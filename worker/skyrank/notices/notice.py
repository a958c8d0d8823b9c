"""What every mission's notice comes down to."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, JsonValue

from skyrank.message.base import Time
from skyrank.text import printable

GRAVITATIONAL_WAVES = "lvk"
READING = 2
"""Raise it when the same bytes come to be read otherwise: stored notices are then read again."""


def _require_printable(text: str) -> str:
    if printable(text) != text:
        raise ValueError("it holds control characters")
    return text


Label = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_require_printable)]


class Circle(BaseModel):
    """A position and its error: a circle, or the circle around an ellipse or a box."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    ra: float = Field(ge=-360, le=360)
    dec: float = Field(ge=-90, le=90)
    radius_deg: float = Field(ge=0, le=180)
    containment: float = Field(ge=0.01, lt=1)
    """The probability within the circle, ellipse or box."""
    minor_radius_deg: float | None = Field(None, ge=0)
    """An ellipse's shorter semi-axis."""
    position_angle_deg: float = 0
    """Of its longer axis, from north through east."""
    corners: tuple[tuple[float, float], ...] = ()
    """A box's, as RA and Dec."""
    systematic: str | None = None
    """The name, among its mission's, of the systematic error still to be added."""
    is_assumed: bool = False
    """The notice gave a position with no radius."""
    is_containment_assumed: bool = False

    def degrees_to(self, ra: float, dec: float) -> float:
        """The angle from its centre."""
        ra, dec, own_dec = map(math.radians, (ra - self.ra, dec, self.dec))
        across = math.cos(dec) * math.cos(own_dec) * math.sin(ra / 2) ** 2
        haversine = min(max(math.sin((dec - own_dec) / 2) ** 2 + across, 0), 1)
        return math.degrees(2 * math.asin(math.sqrt(haversine)))


class Notice(BaseModel):
    """One report of one event. It is stored as JSON, so a new field needs a default."""

    model_config = ConfigDict(frozen=True)

    event_id: Label
    source: Label
    type: Label
    is_test: bool = False
    is_retraction: bool = False
    precedence: int = 0
    """Within an event the highest wins, then the latest `time`, then the highest `serial`."""
    time: Time | None = None
    serial: int = 0
    event_time: Time | None = None
    event_time_precedence: int = 0
    """The notice with the highest dates the event."""
    veto: str | None = None
    """Why no position of this event can be trusted."""
    url: str | None = None
    significant: bool | None = None
    classification: dict[str, float] | None = None
    facts: dict[str, JsonValue] = {}
    """Whatever else the mission says, passed through to the result."""

    circle: Circle | None = None
    map_urls: tuple[str, ...] = ()
    """Where the map is or will be, best first."""
    combined_url: str | None = None
    """The one among them that is of a combined map."""
    map_is_due: bool = True
    """False while it is too early to ask for it."""
    embeds_map: bool = False
    awaits_map: bool = False
    """It is a whole alert but for the map, which another must bring."""
    is_added: bool = False
    """It is a user's map or position, and not a mission's."""
    area_90_deg2: float | None = None
    """Of an added map."""
    is_private: bool = Field(False, exclude=True)
    """It was stored only as a trial, so nothing that depends on it is announced."""

    is_voevent: bool = False
    reading: int = 1
    topic: str | None = Field(None, exclude=True)
    """Where GCN sends a VOEvent of this kind."""
    others: tuple[bytes, ...] = Field((), exclude=True, repr=False)
    """A message for each further event that this one's message reports."""
    skymap: str | None = Field(None, exclude=True, repr=False)
    """Base64, decoded only if it is ranked."""
    combined_skymap: str | None = Field(None, exclude=True, repr=False)

    @property
    def links_map(self) -> bool:
        return bool(self.map_urls) and self.map_is_due and not self.embeds_map

    @property
    def has_localization(self) -> bool:
        """Whether it can be ranked with no download."""
        return self.embeds_map or self.circle is not None

    @property
    def why_unranked(self) -> str:
        """The reason to give if it has neither a localization nor a link."""
        if self.awaits_map:
            return f"The {self.type} alert has no sky map, so one is awaited."
        return self.veto or f"The {self.type} notice has no position or sky map."

    def changed(self, **changes: object) -> Self:
        """A copy, validated."""
        return self.model_validate(dict(self) | changes)
