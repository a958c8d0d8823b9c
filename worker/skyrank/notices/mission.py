"""All that can be special about a mission. Each module of `missions` fills in one `Mission`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from skyrank.message.result import NoticeSummary
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.notice import Notice

CLASSIC_PREFIX = "gcn.classic.voevent."
GRB = "GRB"
NOT_A_GRB = {"NOT_GRB": 1.0, GRB: 0.0}
KNOWN_SOURCE = {"KNOWN_SOURCE": 1.0, GRB: 0.0}


class Windows(NamedTuple):
    """The least and most seconds after a gravitational wave at which an event pairs with it."""

    merger: tuple[float, float]
    burst: tuple[float, float]
    """For a wave that no model of a merger fits."""


# Those of RAVEN, LVK's own search, as gwcelery 3.0.0 sets them.
GRB_WINDOWS = Windows((-1, 5), (-60, 600))
FRB_WINDOWS = Windows((-2, 10), (-120, 600))
SUPERNOVA_WINDOWS = Windows((-10, 10), (-60, 600))  # RAVEN has ±10 for a burst too
NEUTRINO_WINDOWS = Windows((-500, 500), (-500, 500))  # IceCube's; RAVEN has ±10 for a merger


def windows_by_messenger(notice: NoticeSummary) -> Windows:
    """The windows for the kind of event that a notice's facts show it to be."""
    if str(getattr(notice, "messenger", "")).lower() == "neutrino":
        return NEUTRINO_WINDOWS
    return FRB_WINDOWS if hasattr(notice, "dm") else GRB_WINDOWS  # a dispersion measure


class Detail(NamedTuple):
    """One of a notice's facts, as a card shows it."""

    key: str
    label: str
    template: str = "{}"
    """For its value; `{percent}` for a probability."""


SIGNAL_TO_NOISE = (
    Detail("snr", "Signal", "S/N {}"),
    Detail("rate_snr", "Signal", "rate S/N {}"),
    Detail("image_snr", "Signal", "image S/N {}"),
)


class Systematic(NamedTuple):
    """An error that a mission's radii leave out."""

    parts: tuple[tuple[float, float], ...]
    """The weight and radius in degrees of a core, and perhaps of a tail."""
    caveat: str


@dataclass(frozen=True, kw_only=True)
class Mission:
    """The defaults suit one that sends GCN's common JSON."""

    name: str
    """Its word in `gcn.missions`, which instruments with sources of their own share."""
    source: str
    """The `source` of its results."""
    noun: str
    """What one of its events is called while its class is unknown."""
    topics: tuple[str, ...] = ()

    from_json: Callable[[JsonObject], Notice | None] = lambda _: None
    """Returns None for another mission's notice, as does the next."""
    from_voevent: Callable[[VOEvent], Notice | None] = lambda _: None
    same_event: Callable[[Notice, Notice], bool] | None = None
    """Whether two notices with different ids, within an hour of each other, are of one event."""
    restates_all: bool = False
    """Each notice says all that still holds, so none takes its class from an earlier one."""
    systematics: Mapping[str, Systematic] = field(default_factory=dict)
    """By the name that its circles give."""
    windows: Callable[[NoticeSummary], Windows] = windows_by_messenger

    implied_class: Callable[[NoticeSummary], str | None] = lambda _: None
    """The class of an event whose notices state none."""
    triggers_on_anything: bool = False
    """Many of its triggers are no bursts, so `min_grb_probability` applies to all of them."""
    faint_types: tuple[str, ...] = ()
    """The types of notice that are never significant."""
    details: tuple[Detail, ...] = SIGNAL_TO_NOISE
    words: Mapping[str, str] = field(default_factory=dict)
    """Its types of notice and its classes, as a person would say them."""
