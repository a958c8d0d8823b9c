"""IceCube's neutrinos: alerts in VOEvent and in JSON, and those found around a merger."""

import json
import re
from datetime import timedelta

from skyrank.errors import BadInputError
from skyrank.notices import common, voevents
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import CLASSIC_PREFIX, NEUTRINO_WINDOWS, Detail, Mission
from skyrank.notices.missions.lvk import is_test_id
from skyrank.notices.notice import Notice
from skyrank.notices.values import as_number, as_object, as_time, as_url, required

SOURCE = "icecube"

_PREFIX = "IceCube"
_TYPES = {"173": "ASTROTRACK_GOLD", "174": "ASTROTRACK_BRONZE", "176": "CASCADE"}
_YEAR_SECONDS = 365.25 * 86400
_MOST_NEUTRINOS = 50  # a search finds a few; each costs a ranking
_SIGNIFICANT_BELOW = 0.01  # most neutrinos near a merger are from the atmosphere


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    if (kind := _TYPES.get(params.get("Packet_Type", ""))) is None:
        return None
    radius = voevent.position[2] or as_number(params.get("src_error_90"))
    per_year, map_url = as_number(params.get("FAR")), as_url(params.get("skymap_fits"))
    notice = voevents.notice_of(
        voevent,
        event_id=_PREFIX + _run_and_event(params),
        source=SOURCE,
        type=kind,
        topic=f"{CLASSIC_PREFIX}ICECUBE_{kind}",
        precedence=int(as_number(params.get("Rev")) or 0),  # the JSON's record_number
        circle=voevents.circle_of(voevent, radius_deg=radius),
        map_urls=(map_url,) if map_url else (),
        facts={  # under the JSON's names, and in its units
            "far": per_year and per_year / _YEAR_SECONDS,
            "p_astro": as_number(params.get("signalness")),
            "nu_energy": as_number(params.get("energy")),
            "event_name": params.get("event_name"),
        },
    )
    return _with_maps_first(notice)


def _with_maps_first(notice: Notice) -> Notice:
    """Within one revision, the format that has a map wins: the other's radius is statistical."""
    has_map = bool(notice.map_urls) or notice.embeds_map
    return notice.changed(precedence=2 * notice.precedence + has_map)


def _run_and_event(params: dict[str, str]) -> str:
    """The id as the JSON writes it. AMON_ID is the run's six digits and then the event's."""
    for text in (f"{params.get('run_id')}_{params.get('event_id')}", params.get("AMON_ID", "")):
        if found := re.fullmatch("([0-9]{1,9}(?=_)|[0-9]{6})_?([0-9]{1,18})", text):
            return f"{int(found[1])}_{int(found[2])}"
    return str(required(None, "run_id and event_id"))


def from_json(document: JsonObject) -> Notice | None:
    if "ref_ID" in document and {"coincident_events", "n_events_coincident"} & document.keys():
        return _from_search(document) if common.source_of(document) in ("", SOURCE) else None
    notice = common.of_mission(document, SOURCE, _PREFIX)
    return notice and _with_maps_first(notice)


def _from_search(search: JsonObject) -> Notice:
    """The first neutrino's notice, with a message for each of the others."""
    listed = search.get("coincident_events")
    neutrinos = [as_object(each) for each in listed] if isinstance(listed, list) else []
    if len(neutrinos) > _MOST_NEUTRINOS:
        raise BadInputError(f"The search lists more than {_MOST_NEUTRINOS} neutrinos.")
    neutrino, wave = next(iter(neutrinos), {}), str(search["ref_ID"])
    delay, wave_time = as_number(neutrino.get("event_dt")), as_time(search.get("trigger_time"))
    time = None
    if wave_time and delay is not None and abs(delay) < _YEAR_SECONDS:
        time = wave_time + timedelta(seconds=delay)
    # The search's type and record number are those of the merger's alert.
    not_its_own = ("coincident_events", "alert_type", "record_number", "localization")
    own = {"id": f"{wave}{delay or 0:+g}", **neutrino, **as_object(neutrino.get("localization"))}
    flat = search | own | {"mission": _PREFIX, "trigger_time": time and time.isoformat()}
    notice = common.from_json({k: v for k, v in flat.items() if k not in not_its_own}, _PREFIX)
    assert notice
    p_values = (as_number(neutrino.get(f"event_pval_{kind}")) for kind in ("generic", "bayesian"))
    return notice.changed(
        type="LVK_NU_TRACK_SEARCH",
        is_test=notice.is_test or is_test_id(wave),
        precedence=-1,  # an alert for the same neutrino has the better fit
        significant=any(p is not None and p < _SIGNIFICANT_BELOW for p in p_values),
        others=[json.dumps(search | {"coincident_events": [n]}).encode() for n in neutrinos[1:]],
    )


MISSION = Mission(
    name=SOURCE,
    source=SOURCE,
    noun="IceCube neutrino",
    topics=(
        *(f"{CLASSIC_PREFIX}ICECUBE_{kind}" for kind in _TYPES.values()),
        "gcn.notices.icecube.gold_bronze_track_alerts",
        "gcn.notices.icecube.lvk_nu_track_search",
    ),
    from_json=from_json,
    from_voevent=from_voevent,
    windows=lambda _: NEUTRINO_WINDOWS,
    details=(
        Detail("pipeline", "Stream"),
        Detail("p_astro", "Signalness", "{percent}"),
        Detail("nu_energy", "Energy", "{} TeV"),
        Detail("ref_ID", "Searched around"),
        Detail("event_pval_generic", "p-value", "{} generic"),
        Detail("event_pval_bayesian", "p-value", "{} Bayesian"),
    ),
    words={
        "ASTROTRACK_GOLD": "IceCube gold track",
        "ASTROTRACK_BRONZE": "IceCube bronze track",
        "CASCADE": "IceCube cascade",
        "LVK_NU_TRACK_SEARCH": "IceCube search around a merger",
    },
)
