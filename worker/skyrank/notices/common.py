"""GCN's common JSON schema, which Einstein Probe, IceCube, Swift and others share."""

import re
from typing import Any

from skyrank.notices.documents import JsonObject
from skyrank.notices.notice import GRAVITATIONAL_WAVES, Notice
from skyrank.notices.regions import region_of
from skyrank.notices.values import as_facts, as_number, as_probabilities, as_time, as_url, required

_SCHEMA_MISSION = re.compile(r"/gcn/notices/(?!core/)([^/]+)/")


def from_json(document: JsonObject, prefix: str | None = None) -> Notice | None:
    """Any mission's notice. Its event is named by `prefix`, or the mission, and its id."""
    if not (source := source_of(document)):
        return None
    kind = str(document.get("alert_type") or "initial").upper()
    skymap = document.get("healpix_file")
    map_url = as_url(document.get("healpix_url"))
    facts = {name: value for name, value in document.items() if name != "healpix_file"}
    return Notice(
        event_id=(prefix or prefix_of(source)) + identifier(document),
        source=source,
        type=kind,
        is_test=str(document.get("alert_tense") or "current").lower() != "current",
        is_retraction=kind == "RETRACTION",
        precedence=int(as_number(document.get("record_number")) or 0),
        time=as_time(document.get("alert_datetime")),
        serial=int(kind != "INITIAL"),  # the radio missions neither number nor date their notices
        event_time=as_time(document.get("trigger_time")),
        url=as_url(document.get("data_archive_page")),
        classification=as_probabilities(document.get("classification")),
        facts=as_facts(facts),
        circle=region_of(document, is_needed=not (skymap or map_url or kind == "RETRACTION")),
        map_urls=(map_url,) if map_url else (),
        embeds_map=bool(skymap),
        skymap=skymap or None,
    )


def source_of(document: JsonObject) -> str:
    """The mission's name, in lower case with hyphens. Some give it only in their schema's path."""
    in_schema = _SCHEMA_MISSION.search(str(document.get("$schema")))
    name = document.get("mission") or (in_schema[1] if in_schema else "")
    return as_source(name) if isinstance(name, str) else ""


def as_source(name: str) -> str:
    """A mission's name as a `source`."""
    source = "-".join(re.findall("[a-z0-9]+", name.lower()))
    return "lvk-other" if source == GRAVITATIONAL_WAVES else source  # that has rules of its own


def prefix_of(source: str) -> str:
    """What the ids of a mission's events start with, unless its module says otherwise."""
    return source.title().replace("-", "")


def identifier(document: JsonObject) -> str:
    """The mission's own name for the event or, failing that, a time."""
    for key in ("id", "event_name", "trigger_time", "alert_datetime"):
        value = first(document.get(key))
        if isinstance(value, str | int) and value != "":
            return str(value)
    return str(required(None, "id"))


def first(value: Any) -> Any:
    """The first of a list, where the schema allows either one value or several."""
    return value[0] if isinstance(value, list) and value else value


def of_mission(document: JsonObject, source: str, prefix: str | None = None) -> Notice | None:
    """The notice, if it is that mission's."""
    return from_json(document, prefix) if source_of(document) == source else None


def of_instrument(document: JsonObject, mission: str, instrument: str) -> Notice | None:
    """The notice, if it is that instrument's."""
    is_another = not (source_of(document) or mission).startswith(mission)  # CALET has a GBM too
    named = str(document.get("instrument")).lower() == instrument and not is_another
    if named or f"/{mission}/{instrument}/" in str(document.get("$schema")):
        return from_json({**document, "mission": mission.title()})
    return None


def by_instrument(notice: Notice, coarsest_first: tuple[str, ...]) -> Notice:
    """The notice, set to win over those of coarser instruments whatever their record numbers."""
    instrument = str(notice.facts.get("instrument")).upper()
    if instrument not in coarsest_first:
        return notice
    return notice.changed(precedence=coarsest_first.index(instrument) + 1, serial=notice.precedence)
