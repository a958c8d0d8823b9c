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
    """Density, averaged over any distance error, times weight, relative to the first galaxy."""
    probdensity: float
    """Per steradian."""
    probdensity_vol: float | None
    """Per cubic Mpc, at the stated distance."""
    credible_level: Probability
    """Of the smallest sky region that holds the galaxy."""
    host_probability: Probability | None = None
    """The chance that it is the host. Null with no distances, or an unknown mean density."""


class CatalogResult(Part):
    selection: Literal["area", "volume"]
    count: int
    """All the galaxies selected, however many are listed."""
    galaxies: list[RankedGalaxy]
    host_probability: Probability | None = None
    """The chance that the host is in this catalogue, listed or not. Null as a galaxy's is."""
