"""What VOEvents with a position share, and the reader for those of a mission with no module."""

import re
from collections.abc import Mapping
from typing import Any

from skyrank.errors import BadInputError
from skyrank.notices import common
from skyrank.notices.documents import VOEvent
from skyrank.notices.mission import NOT_A_GRB
from skyrank.notices.notice import Circle, Notice
from skyrank.notices.values import as_facts

_GCN_STREAMS = re.compile(r"^ivo://(nasa\.gsfc\.gcn/)?")
_ID_PARAMS = ("trigid", "trigger_number", "trigger_num", "amon_id", "burst_id", "event_id")
_OTHER_FRAME = re.compile("GAL|ECL|FK4|B1950", re.IGNORECASE)
_OTHER_CLOCK = re.compile("(TT|TDB|TAI|GPS)-")


def notice_of(voevent: VOEvent, *, facts: Mapping[str, Any] = {}, **fields: Any) -> Notice:
    """A notice with these `fields`, and for the rest what the VOEvent says in the usual places."""
    usual = {
        "is_voevent": True,
        "is_test": is_test(voevent),
        "is_retraction": is_retraction(voevent),
        "time": voevent.time,
        "event_time": voevent.event_time,
        "facts": as_facts(
            {**position_facts(fields.get("circle")), **facts, "ivorn": voevent.ivorn}
        ),
    }
    fields = usual | fields
    if voevent.says("Def_NOT_a_GRB"):
        fields["classification"] = NOT_A_GRB
    if fields["is_retraction"]:
        fields["type"] = "RETRACTION"
    return Notice(**fields)


def is_test(voevent: VOEvent) -> bool:
    return voevent.role != "observation" or voevent.says("Test_Submission", "Test", "InternalTest")


def is_retraction(voevent: VOEvent) -> bool:
    return voevent.says("Retraction") or bool(voevent.cited("retraction"))


def circle_of(voevent: VOEvent, **changes: Any) -> Circle | None:
    """Its position, read as a 90% circle. Zeros stand for none, and a retraction needs none."""
    ra, dec, radius = voevent.position
    stated = {"ra": ra, "dec": dec, "radius_deg": radius, "containment": 0.9} | changes
    if None in stated.values() or not any(voevent.position) or is_retraction(voevent):
        return None
    return Circle(**stated)


def position_facts(circle: Circle | None) -> dict[str, Any]:
    return {
        "ra": circle and circle.ra,
        "dec": circle and circle.dec,
        "error_radius_deg": circle.radius_deg if circle and not circle.is_assumed else None,
    }


def of_unknown_mission(voevent: VOEvent) -> Notice:
    """The notice of any VOEvent with a position and a radius, named after its IVORN's stream."""
    circle = circle_of(voevent, is_containment_assumed=True)
    # With no id among its parameters, a correction is known by the notice that it corrects.
    first = next(iter(voevent.cited("supersedes", "retraction")), voevent.ivorn)
    stream, _, name = first.partition("#")
    source = common.as_source(_GCN_STREAMS.sub("", stream))
    if not (source and ((circle and circle.radius_deg) or is_retraction(voevent))):
        raise BadInputError(
            "The VOEvent is not a notice of any mission that skyrank knows, and lacks the IVORN, "
            "position or error radius with which it could be ranked all the same."
        )
    system = voevent.attribute("AstroCoords", "coord_system_id")
    unit = voevent.attribute("Position2D", "unit") or "deg"
    if circle and (_OTHER_FRAME.search(system) or not unit.lower().startswith("deg")):
        raise BadInputError(f"The position is not J2000 RA and Dec in degrees: {system} {unit}.")
    params = {key.lower(): value for key, value in voevent.params.items()}
    return notice_of(
        voevent,
        event_id=common.prefix_of(source) + next(filter(None, map(params.get, _ID_PARAMS)), name),
        source=source,
        type="POSITION",
        event_time=None if _OTHER_CLOCK.match(system) else voevent.event_time,
        circle=circle,
        facts={key: value for key, value in params.items() if key not in position_facts(None)},
    )
