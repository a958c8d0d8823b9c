"""SVOM's GRM, ECLAIRs and MXT, in VOEvent and in JSON. All three share a burst's id."""

from skyrank.notices import common, voevents
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import GRB, KNOWN_SOURCE, SIGNAL_TO_NOISE, Detail, Mission
from skyrank.notices.notice import Notice
from skyrank.notices.values import as_number, as_time, required

SOURCE = "svom"

_TOPIC = "gcn.notices.svom.voevent."
_INSTRUMENTS = ("GRM", "ECLAIRS", "MXT")
_TYPES = {
    "201": "GRM_TRIGGER",
    "202": "ECLAIRS_WAKEUP",
    "203": "ECLAIRS_CATALOG",
    "204": "ECLAIRS_SLEWING",
    "205": "ECLAIRS_NOT_SLEWING",
    "209": "MXT_INITIAL",
    "210": "MXT_UPDATE",
    "219": "RETRACTION",
}
_COARSE_RADIUS_DEG = 10.0  # about how good the positions are that GRM gives a radius of -1
# Which notice dates the burst. RAVEN goes by the wake-up; a slewing notice can be 28 s from it.
_WAKEUP_TIME, _TRIGGER_TIME, _SEQUENCE_TIME = 2, 1, 0


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    if not voevent.ivorn.startswith("ivo://org.svom/") and not voevent.group("Svom_Identifiers"):
        return None
    in_ivorn = voevent.ivorn.partition("#")[2].partition("_")[0]
    burst = required(params.get("Burst_Id") or in_ivorn, "Burst_Id")
    kind = _TYPES.get(params.get("Packet_Type", ""), "POSITION")
    instrument = params.get("Instrument") or kind.partition("_")[0]
    is_retraction = kind == "RETRACTION" or voevents.is_retraction(voevent)
    is_coarse = (voevent.position[2] or 0) < 0
    assumed = {"radius_deg": _COARSE_RADIUS_DEG, "is_assumed": True} if is_coarse else {}
    is_exposure = instrument.upper() == "MXT"  # whose ISOTime is up to an hour after the burst
    notice = voevents.notice_of(
        voevent,
        event_id=f"Svom{burst}",
        source=SOURCE,
        type=kind,
        topic=_TOPIC + instrument.lower(),
        is_retraction=is_retraction,
        event_time=as_time(params.get("Alert_Seq_T0")) if is_exposure else voevent.event_time,
        classification=KNOWN_SOURCE if kind == "ECLAIRS_CATALOG" else None,
        circle=None if is_retraction else voevents.circle_of(voevent, **assumed),
        facts={
            "instrument": instrument,
            "snr": as_number(params.get("SNR")),
            "source_name": params.get("Source_Name"),
            "slew_status": params.get("Slew_Status"),
        },
    )
    serial = int(params["Packet_Type"]) if kind != "POSITION" else 0
    return _placed(notice, is_wakeup=kind == "ECLAIRS_WAKEUP").changed(serial=serial)


def from_json(document: JsonObject) -> Notice | None:
    if common.source_of(document) != SOURCE:
        return None
    is_coarse = (as_number(document.get("ra_dec_error")) or 0) < 0
    notice = common.from_json(document | {"ra_dec_error": None} if is_coarse else document)
    assert notice
    instrument = str(document.get("instrument")).upper()
    if notice.circle and notice.circle.is_assumed and (is_coarse or instrument == "GRM"):
        notice = notice.changed(circle=dict(notice.circle) | {"radius_deg": _COARSE_RADIUS_DEG})
    name = str(common.first(document.get("event_name")) or "")
    if instrument == "ECLAIRS" and name and not name.upper().startswith(("GRB", "SB")):
        # The JSON has no type for a catalogued source; it only gives the source's name.
        notice = notice.changed(
            classification=KNOWN_SOURCE, facts=notice.facts | {"source_name": name}
        )
    return _placed(notice, is_wakeup=instrument == "ECLAIRS" and notice.type == "INITIAL")


def _placed(notice: Notice, *, is_wakeup: bool) -> Notice:
    """The notice, with its standing among the burst's others as to position and as to time."""
    is_trigger = str(notice.facts.get("instrument")).upper() != "MXT" and not notice.is_retraction
    dating = _WAKEUP_TIME if is_wakeup else _TRIGGER_TIME if is_trigger else _SEQUENCE_TIME
    return common.by_instrument(notice, _INSTRUMENTS).changed(event_time_precedence=dating)


MISSION = Mission(
    name=SOURCE,
    source=SOURCE,
    noun="SVOM trigger",
    topics=tuple(_TOPIC + instrument.lower() for instrument in _INSTRUMENTS),
    from_json=from_json,
    from_voevent=from_voevent,
    implied_class=lambda _: GRB,
    details=(Detail("source_name", "Source"), Detail("instrument", "Instrument"), *SIGNAL_TO_NOISE),
    words={
        "GRM_TRIGGER": "SVOM GRM trigger",
        "ECLAIRS_WAKEUP": "SVOM ECLAIRs position",
        "ECLAIRS_CATALOG": "SVOM ECLAIRs catalogue match",
        "ECLAIRS_SLEWING": "SVOM ECLAIRs position, slewing",
        "ECLAIRS_NOT_SLEWING": "SVOM ECLAIRs position, not slewing",
        "MXT_INITIAL": "SVOM MXT position",
        "MXT_UPDATE": "SVOM MXT updated position",
    },
)
