"""All that can be special about a mission. Each module of `missions` fills in one `Mission`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from skyrank.message.result import NoticeSummary
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.notice import Notice

CLASSIC_PREFIX = "gcn.classic.voevent."
GRB = "GRB"


class Windows(NamedTuple):
    """The least and most seconds after a gravitational wave at which an event pairs with it."""

    merger: tuple[float, float]
    burst: tuple[float, float]
    """For a wave that no model of a merger fits."""


GRB_WINDOWS = Windows((-1, 5), (-60, 600))  # those of RAVEN, LVK's own search
NEUTRINO_WINDOWS = Windows((-500, 500), (-500, 500))  # IceCube's; RAVEN has ±10 for a merger


class Systematic(NamedTuple):
    """An error that a mission's radii leave out."""

    parts: tuple[tuple[float, float], ...]
    """The weight and radius in degrees of a core, and perhaps of a tail."""
    caveat: str


@dataclass(frozen=True, kw_only=True)
class Mission:
    """The defaults suit a gamma-ray mission that sends GCN's common JSON."""

    source: str
    """The `source` of its results."""
    noun: str
    """What one of its events is called while its class is unknown."""
    topics: tuple[str, ...] = ()

    from_json: Callable[[JsonObject], Notice | None] = lambda _: None
    """Returns None for another mission's notice, as does the next."""
    from_voevent: Callable[[VOEvent], Notice | None] = lambda _: None
    restates_all: bool = False
    """Each notice says all that still holds, so none takes its class from an earlier one."""
    systematics: Mapping[str, Systematic] = field(default_factory=dict)
    """By the name that its circles give."""
    windows: Callable[[NoticeSummary], Windows] = lambda _: GRB_WINDOWS

    implied_class: Callable[[NoticeSummary], str | None] = lambda _: None
    """The class of an event whose notices state none."""
    triggers_on_anything: bool = False
    """Many of its triggers are no bursts, so `min_grb_probability` applies to all of them."""
    faint_types: tuple[str, ...] = ()
    """The types of notice that are never significant."""
    words: Mapping[str, str] = field(default_factory=dict)
    """Its types of notice and its classes, as a person would say them."""
