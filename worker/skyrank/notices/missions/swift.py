"""Swift's BAT, XRT and UVOT as VOEvents, which share a trigger number, and GUANO in JSON."""

from typing import NamedTuple

from skyrank.message.result import NoticeSummary
from skyrank.notices import common, voevents
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import (
    CLASSIC_PREFIX,
    GRB,
    GRB_WINDOWS,
    KNOWN_SOURCE,
    SIGNAL_TO_NOISE,
    Detail,
    Mission,
    Windows,
)
from skyrank.notices.notice import Notice
from skyrank.notices.values import as_flag, as_number, required

SOURCE = "swift"


class _Kind(NamedTuple):
    name: str
    has_position: bool = True
    classification: dict[str, float] | None = None


_INSTRUMENTS = ("BAT", "XRT", "UVOT")
_BY_PACKET_TYPE = {
    "61": _Kind("BAT_GRB_POS_ACK"),
    "62": _Kind("BAT_GRB_POS_NACK", has_position=False),
    "67": _Kind("XRT_POSITION"),
    "71": _Kind("XRT_CENTROID", has_position=False),
    "81": _Kind("UVOT_POS"),
    "82": _Kind("BAT_GRB_POS_TEST"),
    "84": _Kind("BAT_TRANS", classification={"GENERIC_TRANSIENT": 1.0, GRB: 0.0}),
    "89": _Kind("UVOT_POS_NACK", has_position=False),
    "97": _Kind("BAT_QL_POS"),
    "98": _Kind("BAT_SUB_THRESHOLD"),
    "140": _Kind("BAT_SUBSUB"),
    "141": _Kind("BAT_KNOWN_SRC", classification=KNOWN_SOURCE),
}
_BURST_TYPES = ("BAT_GRB_POS_ACK", "XRT_POSITION", "UVOT_POS")
_SUBTHRESHOLD_TYPES = ("BAT_SUB_THRESHOLD", "BAT_SUBSUB")
_LOST_LOCK = "Swift's star tracker had lost its lock, so the trigger's position is worthless."


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    if (kind := _BY_PACKET_TYPE.get(params.get("Packet_Type", ""))) is None:
        return None
    instrument = kind.name.partition("_")[0]
    veto = _LOST_LOCK if voevent.says("StarTrack_Lost_Lock", "ImTrig_during_ST_LoL") else None
    has_position = kind.has_position and not (veto or voevent.says("Cosmic_Ray"))
    notice = voevents.notice_of(
        voevent,
        event_id=f"Swift{required(params.get('TrigID'), 'trigger number')}",
        source=SOURCE,
        type=kind.name,
        topic=f"{CLASSIC_PREFIX}SWIFT_{kind.name}",
        is_test=kind.name.endswith("TEST") or voevents.is_test(voevent),
        # The other instruments give the time of their exposure, minutes or hours later.
        event_time=voevent.event_time if instrument == "BAT" else None,
        veto=veto,
        classification=_classification(voevent, kind),
        circle=voevents.circle_of(voevent) if has_position else None,
        facts={
            "instrument": instrument,
            "snr": as_number(params.get("Det_Signif")),
            "rate_snr": as_number(params.get("Rate_Signif")),
            "image_snr": as_number(params.get("Image_Signif")),
        },
    )
    # A quick look stays below BAT's full position, whenever that was made.
    return notice if kind.name == "BAT_QL_POS" else common.by_instrument(notice, _INSTRUMENTS)


def _classification(voevent: VOEvent, kind: _Kind) -> dict[str, float] | None:
    if voevent.says("Target_in_Flt_Catalog", "Target_in_Gnd_Catalog"):
        return KNOWN_SOURCE
    is_unidentified = as_flag(voevent.params.get("GRB_Identified")) is False
    return kind.classification or ({"UNCERTAIN": 1.0} if is_unidentified else None)


def from_json(document: JsonObject) -> Notice | None:
    notice = common.of_mission(document, SOURCE)
    return notice and common.by_instrument(notice, _INSTRUMENTS)


def _windows(notice: NoticeSummary) -> Windows:
    is_targeted = "GUANO" in str(getattr(notice, "instrument", ""))
    is_faint = is_targeted or notice.type in _SUBTHRESHOLD_TYPES
    return GRB_WINDOWS._replace(merger=(-10, 20)) if is_faint else GRB_WINDOWS


MISSION = Mission(
    name=SOURCE,
    source=SOURCE,
    noun="Swift trigger",
    topics=(*(f"{CLASSIC_PREFIX}SWIFT_{k}" for k in _BURST_TYPES), "gcn.notices.swift.bat.guano"),
    from_json=from_json,
    from_voevent=from_voevent,
    windows=_windows,
    implied_class=lambda notice: GRB if notice.type in _BURST_TYPES else None,
    faint_types=_SUBTHRESHOLD_TYPES,
    details=(
        Detail("instrument", "Instrument"),
        Detail("follow_up_event", "Follows up"),
        *SIGNAL_TO_NOISE,
    ),
    words={
        "BAT_QL_POS": "Swift BAT quick look",
        "BAT_GRB_POS_ACK": "Swift BAT position",
        "XRT_POSITION": "Swift XRT position",
        "UVOT_POS": "Swift UVOT position",
    },
)
