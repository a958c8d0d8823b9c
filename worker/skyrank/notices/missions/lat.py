"""Fermi LAT positions, in VOEvent and in JSON. LAT publishes no maps."""

from datetime import datetime, timedelta
from typing import NamedTuple

from skyrank.notices import common, voevents
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import CLASSIC_PREFIX, Detail, Mission
from skyrank.notices.missions.gbm import mission_time
from skyrank.notices.notice import Notice
from skyrank.notices.values import as_time, required

SOURCE = "fermi-lat"


class _Kind(NamedTuple):
    name: str
    precedence: int


_NO_BURST, _ONBOARD, _GROUND, _OFFLINE = range(4)
_BY_PACKET_TYPE = {
    "120": _Kind("LAT_POS_INI", _ONBOARD),
    "121": _Kind("LAT_POS_UPD", _ONBOARD),
    "122": _Kind("LAT_POS_DIAG", _ONBOARD),
    "123": _Kind("LAT_TRANS", _NO_BURST),
    "124": _Kind("LAT_POS_TEST", _NO_BURST),
    "125": _Kind("LAT_MONITOR", _NO_BURST),
    "127": _Kind("LAT_GND", _GROUND),
    "128": _Kind("LAT_OFFLINE", _OFFLINE),
}
# LAT sees some 20 bursts a year, so generous limits do not join two of them by chance.
_SAME_BURST = timedelta(minutes=5)
_SAME_BURST_RADII, _SAME_BURST_DEG = 3, 1


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    if (kind := _BY_PACKET_TYPE.get(params.get("Packet_Type", ""))) is None:
        return None
    # Flares of known sources may have no trigger number.
    by_time = voevent.event_time and f"{voevent.event_time:%Y%m%dT%H%M%S}"
    trigger = required(params.get("TrigID") or params.get("Ref_Num") or by_time, "trigger number")
    by_clock = _onboard_time(voevent) if kind.precedence == _ONBOARD else None
    return voevents.notice_of(
        voevent,
        event_id=f"LAT{trigger}",
        source=SOURCE,
        type=kind.name,
        topic=f"{CLASSIC_PREFIX}FERMI_{kind.name}",
        is_test=kind.name == "LAT_POS_TEST" or voevents.is_test(voevent),
        precedence=kind.precedence,
        event_time=by_clock or voevent.event_time,
        event_time_precedence=int(by_clock is not None),
        circle=voevents.circle_of(voevent),  # 90%, as GCN describes LAT's statistical radii
    )


def _onboard_time(voevent: VOEvent) -> datetime | None:
    """The trigger number as a time, if plausible. An onboard ISOTime can be many seconds off."""
    time = mission_time(voevent.params.get("TrigID"))
    stated = filter(None, [voevent.event_time, voevent.time])
    return time if time and any(abs(time - t) < timedelta(hours=1) for t in stated) else None


def from_json(document: JsonObject) -> Notice | None:
    if (notice := common.of_instrument(document, "fermi", "lat")) is None:
        return None
    name = common.identifier(document)
    day = as_time(document.get("observation_start")) or notice.event_time or notice.time
    if day and document.get("event_name") and not document.get("id"):
        # A flare is named after its source, which will flare again.
        return notice.changed(
            event_id=f"LAT{name}_{day:%Y%m%d}", source=SOURCE, precedence=_NO_BURST
        )
    subtype = str(document.get("subtype") or "flight").lower()
    precedence = {"flight": _ONBOARD, "ground": _GROUND}.get(subtype, _OFFLINE)
    return notice.changed(
        event_id=f"LAT{name}", source=SOURCE, precedence=precedence, serial=notice.precedence
    )


def _same_burst(first: Notice, second: Notice) -> bool:
    """Whether time and place agree. Onboard and offline notices share no trigger number."""
    one, other = first.circle, second.circle
    if not (one and other and first.event_time and second.event_time):
        return False
    reach = _SAME_BURST_RADII * (one.radius_deg + other.radius_deg) + _SAME_BURST_DEG
    return (
        _NO_BURST not in (first.precedence, second.precedence)
        and abs(first.event_time - second.event_time) <= _SAME_BURST
        and one.degrees_to(other.ra, other.dec) <= reach
    )


MISSION = Mission(
    name="fermi",
    source=SOURCE,
    noun="Fermi LAT transient",
    topics=tuple(
        f"{CLASSIC_PREFIX}FERMI_LAT_{k}" for k in ("POS_INI", "POS_UPD", "GND", "OFFLINE")
    ),
    from_json=from_json,
    from_voevent=from_voevent,
    same_event=_same_burst,
    details=(Detail("event_name", "Source"), Detail("flux_ratio", "Flux", "{} times the usual")),
    words={
        "LAT_POS_INI": "LAT onboard position",
        "LAT_POS_UPD": "LAT updated position",
        "LAT_GND": "LAT ground position",
        "LAT_OFFLINE": "LAT offline position",
        "LAT_TRANS": "LAT transient search",
        "LAT_MONITOR": "LAT source monitor",
    },
)
