"""A telescope's part of the message."""

from skyrank.message.base import Dec, Part, Probability, Ra, Time


class Window(Part):
    """A field's next stretch within the site's limits on altitude, Sun and Moon."""

    start: Time
    end: Time
    best_airmass: float
    moon_separation_deg: float


class RankedField(Part):
    rank: int
    id: str
    ra: Ra
    dec: Dec
    probability: Probability
    """The map's integral over the footprint. Fields overlap, so these do not add up."""
    window: Window | None = None
    """Null if the field has none within 24 hours, or the telescope has no site."""


class Pointing(Part):
    id: str
    ra: Ra
    dec: Dec
    added_probability: Probability
    cumulative_probability: Probability
    """Covered by the plan up to here, together with the fields already observed."""
    window: Window | None = None


class TelescopeResult(Part):
    fields: list[RankedField]
    plan: list[Pointing] = []
    windows_from: Time | None = None
    """The start of the 24 hours searched for windows; null with no site."""
    reachable_probability: Probability | None = None
    """The share of the map that is observable from the site in those 24 hours."""
    observed: list[str] = []
    """Fields recorded with `skyrank observed`. The plan goes around them."""
    observed_probability: Probability | None = None
