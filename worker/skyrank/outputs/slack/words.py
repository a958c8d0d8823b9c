"""Numbers and names as a person would say them. Whatever comes back is safe to send."""

from skyrank.message import Result
from skyrank.message.result import Coincidence, Distance
from skyrank.message.telescopes import Window
from skyrank.outputs.slack import facts
from skyrank.outputs.slack.markup import escape

_YEAR = 365.25 * 86400
_PERIODS = {"year": _YEAR, "month": _YEAR / 12, "day": 86400, "hour": 3600}
_CLASSES = {
    "BNS": "neutron star merger",
    "NSBH": "neutron star–black hole merger",
    "BBH": "black hole merger",
    "MassGap": "mass-gap merger",
    "Terrestrial": "detector noise",
    facts.BURST: "unmodelled gravitational-wave burst",
    facts.GRB: "gamma-ray burst",
    "SOLAR_FLARE": "solar flare",
    "GENERIC_SGR": "magnetar flare",
    "GENERIC_TRANSIENT": "unidentified transient",
    "LOCAL_PARTICLES": "local particles",
    "DISTANT_PARTICLES": "distant particles",
    "BELOW_HORIZON": "source below the horizon",
    "UNRELIABLE_LOCATION": "unreliable location",
    "TGF": "terrestrial gamma-ray flash",
    "UNCERTAIN": "uncertain class",
}
_UNCLASSIFIED = {
    "lvk": "gravitational-wave candidate",
    "fermi-gbm": "Fermi GBM trigger",
    "fermi-lat": "Fermi LAT transient",
    "einstein-probe": "Einstein Probe transient",
    "icecube": "IceCube neutrino",
    "swift": "Swift trigger",
    "file": "sky map",
}
_NOTICES = {
    "EARLYWARNING": "Early warning",
    "PRELIMINARY": "Preliminary alert",
    "INITIAL": "Initial alert",
    "UPDATE": "Update",
    "RETRACTION": "Retraction",
    "GBM_FLT_POS": "GBM flight position",
    "GBM_GND_POS": "GBM ground position",
    "GBM_FIN_POS": "GBM final position",
    "GBM_SUBTHRESH": "GBM subthreshold search",
    "LAT_POS_INI": "LAT onboard position",
    "LAT_POS_UPD": "LAT updated position",
    "LAT_GND": "LAT ground position",
    "LAT_OFFLINE": "LAT offline position",
    "LAT_TRANS": "LAT transient search",
    "LAT_MONITOR": "LAT source monitor",
}


def amount(value: float) -> str:
    """Whole numbers from 10 up, and two figures below that."""
    return f"{value:,.0f}" if 10 <= abs(value) < 1e9 else f"{float(f'{value:.2g}'):g}"


def percent(probability: float) -> str:
    """Never rounded to a certainty."""
    if probability > 0.99:
        return escape(">99%")
    return escape("<1%") if probability < 0.01 else f"{probability:.0%}"


def coverage(probability: float) -> str:
    """A small field holds a small share, which still has to be told from the next one."""
    if probability >= 0.1:
        return percent(probability)
    return f"{amount(100 * probability)}%" if probability >= 1e-5 else escape("<0.001%")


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


def distance(value: Distance) -> str:
    return f"{amount(value.mean)} ± {amount(value.std)} Mpc"


def position(ra: float, dec: float) -> str:
    return f"{ra:.3f}° {dec:+.3f}°"


def window(value: Window) -> str:
    """In UTC and with the date, because a card is read long after it was written."""
    start, end = value.start, value.end
    return f"up {start.day} {start:%b %H:%M}–{end:%H:%M} UTC"


def class_name(name: str) -> str:
    return _CLASSES.get(name) or escape(name)


def notice_name(result: Result) -> str:
    return _NOTICES.get(result.notice.type) or escape(result.notice.type)


def identity(result: Result) -> str:
    """What the event probably is: "neutron star merger (95%)"."""
    stated = result.notice.classification
    name = facts.likeliest(facts.classes(result))
    if name is None:
        return _UNCLASSIFIED.get(result.source) or f"{escape(result.source)} event"
    kind = class_name(name)
    duration = facts.fact(result, "duration_class")
    if name == facts.GRB and duration in ("long", "short"):
        kind = f"{duration} {kind}"
    if stated:
        return f"{kind} ({percent(stated[name])})"
    if name == facts.GRB:
        return f"{'likely' if facts.is_significant(result) else 'possible'} {kind}"
    return kind


def title(result: Result) -> str:
    return f"{'[TEST] ' if result.is_test else ''}{escape(result.event_id)}"


def delay(seconds: float) -> str:
    return f"{amount(abs(seconds))} s {'before' if seconds < 0 else 'after'}"


def coincidence(result: Result, other: Coincidence) -> str:
    name = facts.likeliest(other.classification)
    kind = class_name(name) if name else _UNCLASSIFIED.get(other.source) or escape(other.source)
    later_by = other.time_difference_s * (1 if facts.is_gravitational(result) else -1)
    overlap = "" if other.overlap is None else f", sky overlap {amount(other.overlap)}"
    return f"{escape(other.event_id)} ({kind}), {delay(later_by)}{overlap}"


def external_coincidence(result: Result) -> str | None:
    """The coincidence that LVK's own alert reports."""
    reported = facts.fact(result, "external_coinc")
    if not isinstance(reported, dict) or not reported:
        return None
    names = (facts.as_word(reported.get(key)) for key in ("observatory", "search"))
    parts = [escape(" ".join(filter(None, names)) or "another mission")]
    if (seconds := facts.as_number(reported.get("time_difference"))) is not None:
        parts.append(delay(seconds))
    rates = ("time_sky_position_coincidence_far", "time_coincidence_far")
    joint = (facts.positive(result, "external_coinc", key) for key in rates)
    if far := next(filter(None, joint), None):
        parts.append(f"joint false alarms {rate(far)}")
    return ", ".join(parts)
