"""A catalogue's part of the message."""

from typing import Literal

from skyrank.message.base import Dec, Part, Probability, Ra


class RankedGalaxy(Part):
    rank: int
    name: str
    ra: Ra
    dec: Dec
    distance_mpc: float | None
    score: float | None
    """Density times weight, relative to the first galaxy. Not the chance of being the host."""
    probdensity: float
    """Per steradian."""
    probdensity_vol: float | None
    """Per cubic Mpc."""
    credible_level: Probability
    """Of the smallest sky region that holds the galaxy."""


class CatalogResult(Part):
    selection: Literal["area", "volume"]
    count: int
    """All the galaxies selected, however many are listed."""
    galaxies: list[RankedGalaxy]
