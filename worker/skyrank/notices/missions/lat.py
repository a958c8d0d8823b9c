"""Fermi LAT positions, in VOEvent and in JSON. LAT publishes no maps."""

from skyrank.notices import common
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import CLASSIC_PREFIX, Mission
from skyrank.notices.notice import Circle, Notice
from skyrank.notices.values import as_facts, as_flag, required

SOURCE = "fermi-lat"
_TYPES = {
    "120": "LAT_POS_INI",
    "121": "LAT_POS_UPD",
    "122": "LAT_POS_DIAG",
    "123": "LAT_TRANS",
    "124": "LAT_POS_TEST",
    "125": "LAT_MONITOR",
    "127": "LAT_GND",
    "128": "LAT_OFFLINE",
}
_CONTAINMENT = 0.9  # as GCN describes LAT's statistical radii


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    if (kind := _TYPES.get(params.get("Packet_Type", ""))) is None:
        return None
    ra, dec, radius = voevent.position
    circle = None
    if ra is not None and dec is not None and radius is not None and any(voevent.position):
        circle = Circle(ra=ra, dec=dec, radius_deg=radius, containment=_CONTAINMENT)
    # Flares of known sources have no trigger number.
    by_time = voevent.event_time and f"{voevent.event_time:%Y%m%dT%H%M%S}"
    trigger = required(params.get("TrigID") or params.get("Ref_Num") or by_time, "trigger number")
    says_test = voevent.role == "test" or as_flag(params.get("Test_Submission"))
    return Notice(
        event_id=f"LAT{trigger}",
        source=SOURCE,
        type=kind,
        is_test=kind == "LAT_POS_TEST" or bool(says_test),
        time=voevent.time,
        event_time=voevent.event_time,
        facts=as_facts({"ra": ra, "dec": dec, "error_radius_deg": radius, "ivorn": voevent.ivorn}),
        circle=circle,
    )


def from_json(document: JsonObject) -> Notice | None:
    if (notice := common.of_instrument(document, "fermi", "lat")) is None:
        return None
    identity = {"event_id": f"LAT{common.identifier(document)}", "source": SOURCE}
    return Notice.model_validate(dict(notice) | identity)


MISSION = Mission(
    source=SOURCE,
    noun="Fermi LAT transient",
    topics=tuple(
        f"{CLASSIC_PREFIX}FERMI_LAT_{k}" for k in ("POS_INI", "POS_UPD", "GND", "OFFLINE")
    ),
    from_json=from_json,
    from_voevent=from_voevent,
    words={
        "LAT_POS_INI": "LAT onboard position",
        "LAT_POS_UPD": "LAT updated position",
        "LAT_GND": "LAT ground position",
        "LAT_OFFLINE": "LAT offline position",
        "LAT_TRANS": "LAT transient search",
        "LAT_MONITOR": "LAT source monitor",
    },
)
