"""Fermi GBM, in VOEvent and in JSON. Both make one event for each trigger number."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import erfa

from skyrank.message.result import NoticeSummary
from skyrank.notices import common, voevents
from skyrank.notices.documents import JsonObject, VOEvent
from skyrank.notices.mission import (
    CLASSIC_PREFIX,
    GRB,
    GRB_WINDOWS,
    Detail,
    Mission,
    Systematic,
    Windows,
)
from skyrank.notices.notice import Circle, Notice
from skyrank.notices.values import as_flag, as_number, as_url, required

SOURCE = "fermi-gbm"


class _Kind(NamedTuple):
    name: str
    precedence: int
    systematic: str | None


_ALERT = _Kind("GBM_ALERT", 0, None)
_FLIGHT = _Kind("GBM_FLT_POS", 1, "gbm-flight")
_GROUND = _Kind("GBM_GND_POS", 2, "gbm-ground")
_FINAL = _Kind("GBM_FIN_POS", 3, "gbm-final")
_SUBTHRESHOLD = _Kind("GBM_SUBTHRESH", 0, "gbm-subthreshold")
_TEST = _Kind("GBM_POS_TEST", 1, "gbm-flight")
_BY_PACKET_TYPE = {
    "110": _ALERT,
    "111": _FLIGHT,
    "112": _GROUND,
    "115": _FINAL,
    "119": _TEST,
    "131": _SUBTHRESHOLD,
}
_BY_WORD_IN_SUBTYPE = {
    "ALERT": _ALERT,
    "FLIGHT": _FLIGHT,
    "GROUND": _GROUND,
    "FINAL": _FINAL,
    "THRESH": _SUBTHRESHOLD,
}
# The flight software's classes, under the names that the JSON notices use where known.
_CLASSES = {
    "0": "ERROR",
    "1": "UNRELIABLE_LOCATION",
    "2": "LOCAL_PARTICLES",
    "3": "BELOW_HORIZON",
    "4": "GRB",
    "5": "GENERIC_SGR",
    "6": "GENERIC_TRANSIENT",
    "7": "DISTANT_PARTICLES",
    "8": "SOLAR_FLARE",
    "9": "CYG_X1",
    "10": "SGR_1806_20",
    "11": "GROJ_0422_32",
    "19": "TGF",
    "20": "UNCERTAIN",
    "21": "GALACTIC_BINARY",
}
# The first three are from Connaughton et al. 2015 (ApJS 216, 32), as LVK uses them; the last is
# what Fermi's own tools use for the untargeted search.
_CAVEAT = "GBM's real maps can lie well outside its 90% region"
_SYSTEMATICS = {
    "gbm-flight": Systematic(((0.897, 7.52), (0.103, 55.6)), _CAVEAT),
    "gbm-ground": Systematic(((0.804, 3.72), (0.196, 13.7)), _CAVEAT),
    "gbm-final": Systematic(((0.900, 3.71), (0.100, 14.3)), _CAVEAT),
    "gbm-subthreshold": Systematic(((1.0, 5.53),), _CAVEAT),
}
_TRIGGERS = "https://heasarc.gsfc.nasa.gov/FTP/fermi/data/gbm/triggers"
_TRIGGER_FOLDER = re.compile(r"(https?://\S+/bn\d{9})(?:/|$)")


def from_voevent(voevent: VOEvent) -> Notice | None:
    params = voevent.params
    if (kind := _BY_PACKET_TYPE.get(params.get("Packet_Type", ""))) is None:
        return None
    subthreshold = kind is _SUBTHRESHOLD
    trigger = required(params.get("TrigID") or params.get("Trans_Num"), "trigger number")
    circle = _circle(kind, voevent)
    folder = _folder(
        [params.get("LocationMap_URL"), params.get("LightCurve_URL")], voevent.event_time
    )
    if subthreshold:
        map_urls = tuple(filter(None, [as_url(params.get("HealPix_URL"))]))
    else:
        map_urls = _map_urls(folder) if kind is not _TEST else ()
    test_role = voevent.role != "observation" and not subthreshold  # real ones of those say "test"
    return voevents.notice_of(
        voevent,
        event_id=f"GBM{trigger}",
        source=SOURCE,
        type=kind.name,
        topic=f"{CLASSIC_PREFIX}FERMI_{kind.name}",
        is_test=kind is _TEST or test_role or voevent.says("Test_Submission"),
        precedence=kind.precedence,
        url=as_url(params.get("Map_URL")) if subthreshold or kind is _TEST else folder,
        classification=_classification(params),
        facts={
            "duration_class": _duration(params.get("Long_short") or params.get("Duration_class")),
            "reliability": as_number(params.get("Reliability")),
            "light_curve_url": params.get("LightCurve_URL") or params.get("LC_URL"),
        },
        circle=circle,
        map_urls=map_urls,
        map_is_due=subthreshold or kind is _FINAL,
    )


def from_json(document: JsonObject) -> Notice | None:
    if (notice := common.of_instrument(document, "fermi", "gbm")) is None:
        return None
    kind = _kind_of(document, notice)
    circle = notice.circle if kind is not _ALERT else None
    # Flight notices claim to include their systematic error, but the same radius comes in the
    # VOEvent, to which LVK adds it. One position must not rank two ways.
    if circle and (kind is _FLIGHT or not as_flag(document.get("systematic_included"))):
        circle = circle.model_copy(update={"systematic": kind.systematic})
    folder = _folder([document.get("healpix_url"), notice.url], notice.event_time)
    if kind is _SUBTHRESHOLD:
        folder = None  # only an onboard trigger has one
    duration = {"duration_class": _duration(document.get("duration_class"))}
    return notice.changed(
        event_id=f"GBM{common.identifier(document)}",
        source=SOURCE,
        type="RETRACTION" if notice.is_retraction else kind.name,
        precedence=kind.precedence,
        url=folder or notice.url,
        facts=notice.facts | voevents.position_facts(circle) | duration,
        circle=circle,
        map_urls=tuple(dict.fromkeys([*notice.map_urls, *_map_urls(folder)])),
        map_is_due=kind in (_FINAL, _SUBTHRESHOLD),
    )


def _kind_of(document: JsonObject, notice: Notice) -> _Kind:
    subtype = str(document.get("subtype") or document.get("notice_type") or notice.type).upper()
    named = (kind for word, kind in _BY_WORD_IN_SUBTYPE.items() if word in subtype)
    # The schema has no subtype for a subthreshold event, but gives only those a reliability.
    unnamed = _SUBTHRESHOLD if document.get("reliability") else _Kind(f"GBM_{subtype}", 0, None)
    return next(named, unnamed)


def mission_time(value: Any) -> datetime | None:
    """The time on Fermi's clock, which counts seconds since 2001, leap seconds included."""
    if (seconds := as_number(value)) is None or not 0 < seconds < 1e10:
        return None
    time = datetime(2001, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    months = (entry[:2] for entry in erfa.leap_seconds.get().tolist())
    return time - timedelta(seconds=sum((2001, 1) < m <= (time.year, time.month) for m in months))


def _circle(kind: _Kind, voevent: VOEvent) -> Circle | None:
    if kind is _ALERT or voevent.position == (0, 0, 0):  # zeros stand for no position
        return None
    ra, dec, radius = (required(value, "position") for value in voevent.position)
    return Circle(ra=ra, dec=dec, radius_deg=radius, containment=0.68, systematic=kind.systematic)


def _duration(value: Any) -> str | None:
    return duration if (duration := str(value).lower()) in ("long", "short") else None


def _classification(params: dict[str, str]) -> dict[str, float] | None:
    classes: dict[str, float] = {}
    for guess in ("Most_Likely", "Sec_Most_Likely"):
        index, percent = params.get(f"{guess}_Index", ""), as_number(params.get(f"{guess}_Prob"))
        if index.isdecimal() and percent and percent > 0:
            classes.setdefault(_CLASSES.get(index, f"CLASS_{index[:9]}"), min(percent / 100, 1.0))
    return classes or None


def _folder(links: list[Any], trigger_time: datetime | None) -> str | None:
    """The trigger's folder at HEASARC, from any link into it or else from the time."""
    for link in links:
        if found := _TRIGGER_FOLDER.match(as_url(link) or ""):
            return re.sub("^http:", "https:", found[1]) + "/"
    if trigger_time is None:
        return None
    seconds = trigger_time.hour * 3600 + trigger_time.minute * 60 + trigger_time.second
    fraction = min(int(seconds / 86.4 + 0.5), 999)
    return f"{_TRIGGERS}/{trigger_time:%Y}/bn{trigger_time:%y%m%d}{fraction:03d}/"


def _map_urls(folder: str | None) -> tuple[str, ...]:
    if folder is None:
        return ()
    file = f"glg_healpix_all_{folder.rstrip('/').rpartition('/')[2]}"
    return f"{folder}quicklook/{file}.fit", f"{folder}current/{file}_v00.fit"


def _windows(notice: NoticeSummary) -> Windows:
    is_subthreshold = notice.type == _SUBTHRESHOLD.name
    return GRB_WINDOWS._replace(merger=(-1, 11)) if is_subthreshold else GRB_WINDOWS


MISSION = Mission(
    name="fermi",
    source=SOURCE,
    noun="Fermi GBM trigger",
    topics=(
        *(f"{CLASSIC_PREFIX}FERMI_{k.name}" for k in _BY_PACKET_TYPE.values() if k is not _TEST),
        "gcn.notices.fermi.gbm",  # GCN gives both names for the JSON
        "gcn.notices.fermi.gbm.trigger",
    ),
    from_json=from_json,
    from_voevent=from_voevent,
    systematics=_SYSTEMATICS,
    windows=_windows,
    # Only flight notices carry a class, and few triggers other than GRBs get any further.
    implied_class=lambda notice: None if notice.type == _FLIGHT.name else GRB,
    triggers_on_anything=True,
    faint_types=(_SUBTHRESHOLD.name,),
    details=(Detail("reliability", "Reliability"),),
    words={
        _FLIGHT.name: "GBM flight position",
        _GROUND.name: "GBM ground position",
        _FINAL.name: "GBM final position",
        _SUBTHRESHOLD.name: "GBM subthreshold search",
        "SOLAR_FLARE": "solar flare",
        "GENERIC_SGR": "magnetar flare",
        "GENERIC_TRANSIENT": "unidentified transient",
        "LOCAL_PARTICLES": "local particles",
        "DISTANT_PARTICLES": "distant particles",
        "BELOW_HORIZON": "source below the horizon",
        "UNRELIABLE_LOCATION": "unreliable location",
        "TGF": "terrestrial gamma-ray flash",
        "UNCERTAIN": "uncertain class",
    },
)
