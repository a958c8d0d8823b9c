"""GCN's common JSON schema, which Einstein Probe, IceCube, Swift and others share."""

import re
from typing import Any

from pydantic import ValidationError

from skyrank.notices.documents import JsonObject
from skyrank.notices.notice import GRAVITATIONAL_WAVES, Circle, Notice
from skyrank.notices.values import as_facts, as_number, as_probabilities, as_time, as_url, required

_SCHEMA_MISSION = re.compile(r"/gcn/notices/(?!core/)([^/]+)/")
_TEST_TENSES = ("test", "injection")
_DEFAULT_CONTAINMENT = 0.9  # the schema's
_ASSUMED_RADIUS_DEG = 0.1  # a usual LAT ground position's


def from_json(document: JsonObject, prefix: str | None = None) -> Notice | None:
    """Any mission's notice. Its event is named by `prefix`, or the mission, and its id."""
    if not (source := source_of(document)):
        return None
    if source == GRAVITATIONAL_WAVES:  # that name is taken, and has rules of its own
        source = "lvk-other"
    kind = str(document.get("alert_type") or "initial").upper()
    skymap = document.get("healpix_file")
    map_url = as_url(document.get("healpix_url"))
    facts = {name: value for name, value in document.items() if name != "healpix_file"}
    return Notice(
        event_id=(prefix or source.title().replace("-", "")) + identifier(document),
        source=source,
        type=kind,
        is_test=str(document.get("alert_tense")).lower() in _TEST_TENSES,
        is_retraction=kind == "RETRACTION",
        precedence=int(as_number(document.get("record_number")) or 0),
        time=as_time(document.get("alert_datetime")),
        event_time=as_time(document.get("trigger_time")),
        url=as_url(document.get("data_archive_page")),
        classification=as_probabilities(document.get("classification")),
        facts=as_facts(facts),
        circle=_circle(document, is_needed=not (skymap or map_url or kind == "RETRACTION")),
        map_urls=(map_url,) if map_url else (),
        embeds_map=bool(skymap),
        skymap=skymap or None,
    )


def source_of(document: JsonObject) -> str:
    """The mission's name, in lower case with hyphens. Some give it only in their schema's path."""
    in_schema = _SCHEMA_MISSION.search(str(document.get("$schema")))
    name = document.get("mission") or (in_schema[1] if in_schema else "")
    return "-".join(re.findall("[a-z0-9]+", name.lower())) if isinstance(name, str) else ""


def identifier(document: JsonObject) -> str:
    """The mission's own name for the event or, failing that, a time."""
    for key in ("id", "event_name", "trigger_time", "alert_datetime"):
        value = _first(document.get(key))
        if isinstance(value, str | int) and value != "":
            return str(value)
    return str(required(None, "id"))


def _first(value: Any) -> Any:
    return value[0] if isinstance(value, list) and value else value


def _circle(document: JsonObject, *, is_needed: bool) -> Circle | None:
    """The position. Unless it `is_needed`, one that is bad or has no radius is left out."""
    ra, dec, error = (document.get(key) for key in ("ra", "dec", "ra_dec_error"))
    if ra is None or dec is None or not (ra or dec or error):  # zeros stand for no position
        return None
    # An ellipse is its two semi-axes and an angle. The circle around it is the safe reading.
    axes = [as_number(axis) for axis in (error[:2] if isinstance(error, list) else [error])]
    radius = max((axis for axis in axes if axis is not None), default=None)
    if radius is None and not is_needed:
        return None
    containment = as_number(document.get("containment_probability")) or _DEFAULT_CONTAINMENT
    try:
        return Circle(
            ra=ra,
            dec=dec,
            radius_deg=_ASSUMED_RADIUS_DEG if radius is None else radius,
            containment=min(containment, 0.999),
            is_assumed=radius is None,
        )
    except ValidationError:
        if is_needed:
            raise
        return None


def of_mission(document: JsonObject, source: str, prefix: str | None = None) -> Notice | None:
    """The notice, if it is that mission's."""
    return from_json(document, prefix) if source_of(document) == source else None


def of_instrument(document: JsonObject, mission: str, instrument: str) -> Notice | None:
    """The notice, if it is that instrument's."""
    named = str(document.get("instrument")).lower() == instrument
    if named or f"/{mission}/{instrument}/" in str(document.get("$schema")):
        return from_json({**document, "mission": mission.title()})
    return None
