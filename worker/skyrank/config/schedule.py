"""Timed schedules, the networks that share them, and where robots report."""

from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from skyrank.config.base import Section
from skyrank.config.kafka import Topic

FilterName = Annotated[str, Field(min_length=1, max_length=40)]


class Schedule(Section):
    exposure_seconds: float = Field(ge=0.001, le=86_400)
    """The length of one visit."""
    filters: tuple[FilterName, ...] = Field((), max_length=20)
    """One visit for each entry, in any order. With none, one visit with no filter named."""
    revisit_minutes: float = Field(30, ge=0, le=72 * 60)
    """The least time between the starts of a field's visits."""
    readout_seconds: float = Field(10, ge=0, le=86_400)
    """The least gap between two exposures."""
    slew_deg_per_second: PositiveFloat = 2
    """Along the great circle."""
    filter_change_seconds: float = Field(30, ge=0, le=86_400)
    """The gap before an exposure is the longest of its readout, slew and filter change."""
    lead_seconds: float = Field(60, ge=0, le=86_400)
    """For the message to arrive, and for the first slew and filter."""
    hours: float = Field(24, gt=0, le=72)
    """How far ahead to schedule."""
    repeats: NonNegativeInt = 0
    """How often the daemon issues the next such span when one runs out."""
    max_minutes: PositiveFloat | None = None
    """Telescope time for one span, overheads and reported exposures included."""
    min_added_probability: float = Field(1e-4, ge=0, le=1)
    """A field that adds less is not worth a pointing; 0 fills the night."""
    treasuremap_id: PositiveInt | None = None
    """The instrument's number on Treasure Map, for the export."""


class Network(Section):
    telescopes: tuple[str, ...] = Field(min_length=1)
    """They share the sky. Each has a schedule, and is in one network at most."""


class Observations(Section):
    topic: Topic | None = None
    """Where robots report exposures and closures, on the output broker."""
