"""LIGO/Virgo/KAGRA alerts: today's JSON with the map inside, and the archives' VOEvent."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from skyrank.errors import BadInputError
from skyrank.message.result import NoticeSummary
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import CLASSIC_PREFIX, Detail, Mission
from skyrank.notices.notice import GRAVITATIONAL_WAVES, Notice
from skyrank.notices.values import (
    as_facts,
    as_flag,
    as_number,
    as_object,
    as_probabilities,
    as_time,
    as_url,
    required,
)

TOPIC = "igwn.gwalert"

_ENVELOPE = {"alert_type", "time_created", "superevent_id", "urls", "event", "external_coinc"}
_KNOWN_TYPES = {"EARLYWARNING", "PRELIMINARY", "INITIAL", "UPDATE"}
_MAP_PARAMS = ("skymap_fits", "skymap_fits_basic")  # the second until 2017


def _as_id(text: str) -> int | str | None:
    """Another mission's id, which may be a number or a name."""
    return (int(text) if re.fullmatch("[0-9]{1,18}", text) else text) or None


# VOEvent's parameters under the names that the JSON alerts use.
_EXTERNAL: dict[str, tuple[str, Callable[[str], Any]]] = {
    "External_GCN_Notice_Id": ("gcn_notice_id", _as_id),
    "External_Ivorn": ("ivorn", str),
    "External_Observatory": ("observatory", str),
    "External_Search": ("search", str),
    "Time_Difference": ("time_difference", as_number),
    "Time_Coincidence_FAR": ("time_coincidence_far", as_number),
    "Time_Sky_Position_Coincidence_FAR": ("time_sky_position_coincidence_far", as_number),
}


def is_test_id(superevent_id: str) -> bool:
    """Whether it names a mock (MS) or a test (TS). A retraction has nothing else to tell by."""
    return superevent_id.startswith(("M", "T"))


def from_json(document: JsonObject) -> Notice | None:
    if "superevent_id" not in document:
        return None
    event = dict(as_object(document.get("event")))
    external = dict(as_object(document.get("external_coinc")))
    skymap = _embedded(event.pop("skymap", None))
    combined = _embedded(external.pop("combined_skymap", None))
    kind = _alert_type(document.get("alert_type"))
    has_map = bool(skymap or combined)
    if kind in _KNOWN_TYPES and not (has_map or event):
        raise BadInputError(f"The {kind} alert has no sky map and no event.")
    unknown = {name: value for name, value in document.items() if name not in _ENVELOPE}
    facts = {**event, "properties": as_probabilities(event.get("properties"))} if event else {}
    return Notice(
        event_id=document["superevent_id"],
        source=GRAVITATIONAL_WAVES,
        type=kind,
        is_test=is_test_id(str(document["superevent_id"])),
        is_retraction=kind == "RETRACTION",
        time=_dated(kind, as_time(document.get("time_created")), "time_created"),
        event_time=as_time(event.get("time")),
        url=as_url(as_object(document.get("urls")).get("gracedb")),
        significant=as_flag(event.get("significant")),
        classification=as_probabilities(event.get("classification")),
        facts=as_facts({**facts, "external_coinc": external or None} | unknown | facts),
        embeds_map=has_map,
        awaits_map=bool(event) and not has_map,
        skymap=skymap,
        combined_skymap=combined,
    )


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    # A counterpart's notice names the wave too, but has a position and no alert type.
    if "GraceID" not in params or ("AlertType" not in params and any(voevent.position)):
        return None
    kind = _alert_type(params.get("AlertType"))
    plain = next(filter(None, (as_url(params.get(name)) for name in _MAP_PARAMS)), None)
    combined = as_url(params.get("joint_skymap_fits"))
    external = {
        key: read(params[name]) for name, (key, read) in _EXTERNAL.items() if name in params
    }
    facts = {
        "far": as_number(params.get("FAR")),
        "instruments": sorted(filter(None, params.get("Instruments", "").split(","))) or None,
        **{name.lower(): params.get(name) for name in ("Group", "Pipeline", "Search")},
        "properties": as_probabilities(voevent.group("Properties")),
        "external_coinc": external or None,
    }
    says_test = voevent.role == "test" or as_flag(params.get("HardwareInj"))
    return Notice(
        event_id=params["GraceID"],
        source=GRAVITATIONAL_WAVES,
        type=kind,
        is_test=is_test_id(params["GraceID"]) or bool(says_test),
        is_retraction=kind == "RETRACTION",
        time=_dated(kind, voevent.time, "Who/Date"),
        event_time=voevent.event_time,
        url=as_url(params.get("EventPage")),
        significant=as_flag(params.get("Significant")),
        classification=as_probabilities(voevent.group("Classification")),
        facts=as_facts(facts),
        map_urls=tuple(filter(None, [combined, plain])),
        combined_url=combined,
        is_voevent=True,
        topic=f"{CLASSIC_PREFIX}LVC_{kind.replace('EARLYWARNING', 'EARLY_WARNING')}",
    )


def _alert_type(value: Any) -> str:
    kind = required(value.strip().upper() if isinstance(value, str) else None, "alert type")
    return "EARLYWARNING" if kind == "EARLY_WARNING" else str(kind)


def _dated(kind: str, time: datetime | None, name: str) -> datetime | None:
    """The alert's time. Only a retraction, which is final whenever it was made, may have none."""
    return time if kind == "RETRACTION" else required(time, name)


def _embedded(value: Any) -> str | None:
    return value if isinstance(value, str) and value else None


def is_burst(notice: NoticeSummary) -> bool:
    """Whether the wave was found with no model of a merger."""
    group, search = (str(getattr(notice, key, "")).upper() for key in ("group", "search"))
    return group == "BURST" and search != "BBH"


def _implied_class(notice: NoticeSummary) -> str | None:
    if str(getattr(notice, "search", "")).upper() == "SSM":
        return "SSM"
    return "Burst" if str(getattr(notice, "group", "")).upper() == "BURST" else None


MISSION = Mission(
    name="lvk",
    source=GRAVITATIONAL_WAVES,
    noun="gravitational-wave candidate",
    topics=(TOPIC,),
    from_json=from_json,
    from_voevent=from_voevent,
    restates_all=True,
    implied_class=_implied_class,
    details=(
        Detail("duration", "Signal", "{} s long"),
        Detail("central_frequency", "Signal", "{} Hz"),
    ),
    words={
        "EARLYWARNING": "Early warning",
        "PRELIMINARY": "Preliminary alert",
        "INITIAL": "Initial alert",
        "UPDATE": "Update",
        "RETRACTION": "Retraction",
        "BNS": "neutron star merger",
        "NSBH": "neutron star–black hole merger",
        "BBH": "black hole merger",
        "MassGap": "mass-gap merger",
        "SSM": "sub-solar-mass merger",
        "Terrestrial": "detector noise",
        "Burst": "unmodelled gravitational-wave burst",
    },
)
