"""One revision of one event, and the parts that describe its notice and its map."""

from datetime import UTC, datetime
from typing import Literal

from pydantic import Field

from skyrank.message.base import Dec, Part, Probability, Ra, Time
from skyrank.message.catalogs import CatalogResult
from skyrank.message.telescopes import NetworkResult, TelescopeResult


class NoticeSummary(Part):
    """The notice that counts. The mission's own facts (far, properties...) are further keys."""

    type: str
    """An open list: PRELIMINARY, UPDATE, RETRACTION, GBM_FIN_POS, FILE..."""
    time: Time | None = None
    url: str | None = None
    """The mission's page for the event."""
    significant: bool | None = None
    classification: dict[str, Probability] | None = None


class Position(Part):
    ra: Ra
    dec: Dec


class Distance(Part):
    """Luminosity distance over the whole sky, in Mpc."""

    mean: float
    std: float


class SkyMapSummary(Part):
    origin: str
    """An open list: embedded, combined, downloaded, error-circle, file..."""
    sha256: str
    """Of the map's file; for an error circle, of its tiles."""
    tiles: int
    area_50_deg2: float
    area_90_deg2: float
    peak: Position
    distance_mpc: Distance | None = None
    model: str | None = None
    """How an error circle was turned into a map."""
    url: str | None = None
    """Where the map came from or, for an error circle, where a real map is expected."""
    moc_90: str | None = None
    """An ASCII MOC that holds the whole 90% region, coarsened to fit."""


class Coincidence(Part):
    """An event of another mission at nearly the same time."""

    event_id: str
    source: str
    time_difference_s: float
    """The other mission's time minus the gravitational wave's, in both events' results."""
    overlap: float | None
    """4 pi times the integral of the two maps' product. Above 1 favours a common origin."""
    classification: dict[str, Probability] | None = None


class FieldChanges(Part):
    previous: int
    """How many top fields (ten at most) the previous revision had."""
    kept: int
    """How many of those are still among the top ten."""


class Changes(Part):
    """This revision against the ranked one before it."""

    previous_revision: int
    same_map: bool
    area_90_deg2_before: float
    area_90_deg2_after: float
    distance_mpc_before: Distance | None
    distance_mpc_after: Distance | None
    probability_in_previous_90: Probability
    """How much of this map lies in the previous 90% region."""
    top_fields: dict[str, FieldChanges]
    """By telescope."""


class Result(Part):
    """One revision of one event. Unknown values are null; new keys may appear anywhere."""

    schema_version: Literal[1] = 1
    result_id: str
    """Unique, and the same in a repeat: drop repeats by it."""
    event_id: str
    revision: int = Field(ge=1)
    """Counts up within the event. It may start again if the database is restored or replaced."""
    status: Literal["ranked", "retracted"]
    source: str
    """An open list: lvk, fermi-gbm, fermi-lat, file..."""
    is_test: bool
    event_time: Time | None
    ranked_at: Time = Field(default_factory=lambda: datetime.now(UTC))
    notice: NoticeSummary
    skymap: SkyMapSummary | None = None
    """Null if retracted."""
    telescopes: dict[str, TelescopeResult] = {}
    networks: dict[str, NetworkResult] = {}
    catalogs: dict[str, CatalogResult] = {}
    coincidences: list[Coincidence] = []
    changes: Changes | None = None
    warnings: list[str] = []
    timings_ms: dict[str, float] = {}
    """Per stage, and `total`."""
