"""Numbers and names as a person would say them. Plain text, for each output to escape."""

from collections.abc import Iterator
from itertools import groupby

from skyrank.message import Result
from skyrank.message.result import Coincidence, Distance
from skyrank.message.telescopes import Window
from skyrank.notices.mission import GRB, Detail
from skyrank.notices.missions import MISSIONS, mission_of
from skyrank.outputs import facts

_YEAR = 365.25 * 86400
_PERIODS = {"year": _YEAR, "month": _YEAR / 12, "day": 86400, "hour": 3600}
_NAMES = {GRB: "gamma-ray burst", "NOT_GRB": "not a burst", "KNOWN_SOURCE": "known source"} | {
    code: name for mission in MISSIONS.values() for code, name in mission.words.items()
}
_PROPERTIES = {"HasNS": "neutron star", "HasRemnant": "remnant", "HasSSM": "sub-solar mass"}
_MOST_CLASSES = 3


def amount(value: float) -> str:
    """Whole numbers from 10 up, and two figures below that."""
    return f"{value:,.0f}" if 10 <= abs(value) < 1e9 else f"{float(f'{value:.2g}'):g}"


def percent(probability: float) -> str:
    """A whole percentage, never rounded to a certainty."""
    if probability > 0.99:
        return ">99%"
    return "<1%" if probability < 0.01 else f"{probability:.0%}"


def coverage(probability: float) -> str:
    """A percentage with enough figures to tell one small field's share from the next."""
    if probability >= 0.1:
        return percent(probability)
    return f"{amount(100 * probability)}%" if probability >= 1e-5 else "<0.001%"


def rate(hertz: float) -> str:
    """A false-alarm rate: "1 per 98 years"."""
    years = 1 / hertz / _YEAR
    if years >= 1e12:
        return "under 1 per trillion years"
    for name, size in (("billion", 1e9), ("million", 1e6)):
        if years >= size:
            return f"1 per {amount(years / size)} {name} years"
    for name, seconds in _PERIODS.items():
        if (periods := 1 / hertz / seconds) >= 0.995:
            return f"1 per {name}" if amount(periods) == "1" else f"1 per {amount(periods)} {name}s"
    return f"{amount(hertz * 3600)} per hour"


def area(deg2: float) -> str:
    """In a unit that suits it: "310 deg²", or "69 arcsec²"."""
    if deg2 >= 0.01:
        return f"{amount(deg2)} deg²"
    arcmin2 = deg2 * 3600
    return f"{amount(arcmin2)} arcmin²" if arcmin2 >= 0.5 else f"{amount(arcmin2 * 3600)} arcsec²"


def distance(value: Distance) -> str:
    return f"{amount(value.mean)} ± {amount(value.std)} Mpc"


def position(ra: float, dec: float, places: int = 3) -> str:
    return f"{ra:.{places}f}° {dec:+.{places}f}°"


def window(value: Window) -> str:
    """When a field is up, with the date, because a card is read long after it was written."""
    start, end = value.start, value.end
    return f"up {start.day} {start:%b %H:%M}–{end:%H:%M} UTC"


def notice_name(result: Result) -> str:
    return _NAMES.get(result.notice.type, result.notice.type)


def _noun(source: str) -> str:
    return "sky map" if source == "file" else mission_of(source).noun


def identity(result: Result) -> str:
    """What the event probably is: "neutron star merger (95%)"."""
    stated = result.notice.classification
    name = facts.likeliest(facts.classes(result))
    if name is None:
        return _noun(result.source)
    kind = _NAMES.get(name, name)
    duration = facts.fact(result, "duration_class")
    if name == GRB and duration in ("long", "short"):
        kind = f"{duration} {kind}"
    if stated and stated.get(GRB) != 0:  # a flag that rules out a burst is no probability
        return f"{kind} ({percent(stated[name])})"
    if name == GRB:
        return f"{'likely' if facts.is_significant(result) else 'possible'} {kind}"
    return kind


def delay(seconds: float) -> str:
    return f"{amount(abs(seconds))} s {'before' if seconds < 0 else 'after'}"


def coincidence(result: Result, other: Coincidence) -> str:
    name = facts.likeliest(other.classification)
    kind = _NAMES.get(name, name) if name else _noun(other.source)
    later_by = other.time_difference_s * (1 if facts.is_gravitational(result) else -1)
    overlap = "" if other.overlap is None else f", sky overlap {amount(other.overlap)}"
    return f"{other.event_id} ({kind}), {delay(later_by)}{overlap}"


def external_coincidence(result: Result) -> str | None:
    """The coincidence that LVK's own alert reports."""
    reported = facts.fact(result, "external_coinc")
    if not isinstance(reported, dict) or not reported:
        return None
    names = (facts.as_word(reported.get(key)) for key in ("observatory", "search"))
    parts = [" ".join(filter(None, names)) or "another mission"]
    if (seconds := facts.as_number(reported.get("time_difference"))) is not None:
        parts.append(delay(seconds))
    rates = ("time_sky_position_coincidence_far", "time_coincidence_far")
    joint = (facts.positive(result, "external_coinc", key) for key in rates)
    if far := next(filter(None, joint), None):
        parts.append(f"joint false alarms {rate(far)}")
    return ", ".join(parts)


def described(result: Result) -> list[tuple[str, str]]:
    """The event's facts under labels: ("False alarms", "1 per 98 years")."""
    reported = [("LVK reports a coincidence", external_coincidence(result))]
    return [(label, text) for label, text in [*_nature(result), *_place(result), *reported] if text]


def _dotted(*parts: str | None) -> str:
    return " · ".join(filter(None, parts))


def _nature(result: Result) -> Iterator[tuple[str, str]]:
    stated = sorted((result.notice.classification or {}).items(), key=lambda item: -item[1])
    shares = [f"{name} {percent(share)}" for name, share in stated if share >= 0.01]
    if len(shares) > 1:
        yield "Class", _dotted(*shares[:_MOST_CLASSES])
    known = facts.properties(result).items()
    yield "If real", _dotted(*(f"{_PROPERTIES[name]} {percent(share)}" for name, share in known))
    if far := facts.positive(result, "far"):
        yield "False alarms", rate(far)
    for label, details in groupby(mission_of(result.source).details, lambda detail: detail.label):
        yield label, _dotted(*(_detail(result, detail) for detail in details))


def _detail(result: Result, detail: Detail) -> str | None:
    value = facts.fact(result, detail.key)
    if number := facts.positive(result, detail.key):
        return detail.template.format(amount(number), percent=percent(number))
    return facts.as_word(value) if detail.template == "{}" else None


def _place(result: Result) -> Iterator[tuple[str, str]]:
    if (skymap := result.skymap) is None:
        return
    if not facts.is_gravitational(result):
        is_circle = skymap.origin == "error-circle"
        ra, dec = (facts.as_number(facts.fact(result, key)) for key in ("ra", "dec"))
        if not is_circle or ra is None or dec is None or max(abs(ra), abs(dec)) > 360:
            ra, dec = skymap.peak.ra, skymap.peak.dec
        radii = (facts.positive(result, key) for key in ("error_radius_deg", "ra_dec_error"))
        radius = next(filter(None, radii), None) if is_circle else None
        is_fine = radius and radius < 1 / 60
        error = radius and (f"{amount(radius * 3600)}″" if is_fine else f"{amount(radius)}°")
        place = position(ra, dec, 4 if is_fine else 3)
        yield "Position", _dotted(place, f"error radius {error}" if error else None)
    areas = f"{area(skymap.area_90_deg2)} (90%)", f"{area(skymap.area_50_deg2)} (50%)"
    yield "Area", _dotted(*areas, "joint map" if skymap.origin == "combined" else None)
    if skymap.distance_mpc:
        yield "Distance", distance(skymap.distance_mpc)
