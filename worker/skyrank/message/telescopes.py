"""A telescope's part of the message."""

from skyrank.message.base import Dec, Part, Probability, Ra, Time


class Window(Part):
    """A field's next stretch within all of the site's limits."""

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
    galactic_latitude: float | None = None
    """Degrees. Dust is otherwise ignored."""


class Target(Part):
    """Where to point, and what that adds."""

    id: str
    ra: Ra
    dec: Dec
    added_probability: Probability
    cumulative_probability: Probability
    """This telescope's running sum, from what it has already observed."""
    galactic_latitude: float | None = None
    """Degrees. Dust is otherwise ignored."""
    added_host_probability: Probability | None = None
    """Null unless the telescope plans for a catalogue whose mean density is known."""
    cumulative_host_probability: Probability | None = None
    galaxies: list[str] | None = None
    """The names of the listed galaxies inside, if the telescope plans for a catalogue."""


class Pointing(Target):
    window: Window | None = None


class Exposure(Target):
    """One visit. A field's probability is credited at its last."""

    start: Time
    end: Time
    filter: str | None
    visit: int
    """Of this field, from 1."""
    airmass: float
    """At the middle of the exposure."""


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
    schedule_from: Time | None = None
    """No exposure starts earlier. Null if the telescope has no schedule configured."""
    schedule: list[Exposure] | None = None
    """In order of time."""


class NetworkResult(Part):
    telescopes: list[str]
    covered_probability: Probability
    """Scheduled or observed by any of them, with each direction counted once."""
