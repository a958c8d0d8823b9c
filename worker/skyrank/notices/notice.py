"""What every mission's notice comes down to."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, JsonValue

from skyrank.message.base import Time
from skyrank.text import printable

GRAVITATIONAL_WAVES = "lvk"


def _require_printable(text: str) -> str:
    if printable(text) != text:
        raise ValueError("it holds control characters")
    return text


Label = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_require_printable)]


class Circle(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    ra: float = Field(ge=-360, le=360)
    dec: float = Field(ge=-90, le=90)
    radius_deg: float = Field(ge=0, le=180)
    containment: float = Field(ge=0.01, lt=1)
    """The probability within the radius."""
    systematic: str | None = None
    """The name, among its mission's, of the systematic error still to be added."""
    is_assumed: bool = False
    """The notice gave a position with no radius."""


class Notice(BaseModel):
    """Stored as JSON beside the original bytes, so a new field needs a default."""

    model_config = ConfigDict(frozen=True)

    event_id: Label
    source: Label
    type: Label
    is_test: bool = False
    is_retraction: bool = False
    precedence: int = 0
    """Within an event the highest wins, and then the latest `time`."""
    time: Time | None = None
    event_time: Time | None = None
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
