"""The card: one result as a message that reads in five seconds."""

from collections.abc import Iterator, Sequence

from skyrank.message import Result
from skyrank.message.catalogs import CatalogResult
from skyrank.message.telescopes import Pointing, RankedField, TelescopeResult
from skyrank.outputs.slack import facts, words
from skyrank.outputs.slack.markup import (
    Message,
    dotted,
    escape,
    footer,
    header,
    link,
    mention,
    sections,
)

# Characters of JSON for each part. With the header, the footer and the blocks' own keys they stay
# under the 13,200 or so at which Slack has been seen to refuse a message.
_NEWS, _FACTS, _TELESCOPES, _GALAXIES, _WARNINGS = 1300, 1600, 5600, 1200, 900
_FEW = 3  # pointings, galaxies, classes and coincidences listed
_PROPERTIES = {"HasNS": "neutron star", "HasRemnant": "remnant", "HasSSM": "sub-solar mass"}
_SIGNAL = {"duration": "s long", "central_frequency": "Hz"}


def build_card(result: Result, news: Sequence[str] = (), wake: Sequence[str] = ()) -> Message:
    """`news` is for a post that has no thread to say what changed. `wake` is whom to mention."""
    mentions = " ".join(map(mention, wake))
    if result.status == "retracted":
        headline = f"RETRACTED: {words.title(result)}"
        summary = f"{headline}. Do not follow it up."
        body = sections([mentions, "❌ *This event was withdrawn. Do not follow it up.*"], _NEWS)
    else:
        headline = f"{words.title(result)}: {words.identity(result)}"
        summary = dotted(headline, *_key_figures(result))
        warnings = (f"⚠️ {escape(warning, 300)}" for warning in result.warnings)
        body = [
            *sections([mentions, *news], _NEWS),
            *sections([*_nature(result), *_place(result), *_coincidences(result)], _FACTS),
            *sections(_telescopes(result), _TELESCOPES),
            *sections((_galaxies(*named) for named in result.catalogs.items()), _GALAXIES),
            *sections(warnings, _WARNINGS),
        ]
    blocks = [header(headline), *body, footer(_provenance(result))]
    return Message(f"{mentions} {summary}".strip(), blocks)


def build_reply(result: Result, news: Sequence[str], wake: Sequence[str] = ()) -> Message:
    """It names its event, because it may be shown in the channel, far from the card."""
    mentions = " ".join(map(mention, wake))
    opening = f"{mentions} *{words.title(result)}*".strip()
    if result.status != "retracted":
        opening = dotted(opening, f"revision {result.revision}")
    text = f"{mentions} {words.title(result)}: {' '.join(news[:_FEW])}".strip()
    return Message(text.replace("*", ""), sections([opening, *news], _NEWS + _FACTS))


def _key_figures(result: Result) -> Iterator[str]:
    if far := facts.positive(result, "far"):
        yield f"false alarms {words.rate(far)}"
    if result.skymap:
        yield f"{words.amount(result.skymap.area_90_deg2)} deg²"
        if result.skymap.distance_mpc:
            yield words.distance(result.skymap.distance_mpc)
    if any(facts.is_promising(result, other) for other in result.coincidences):
        yield "coincidence"


def _nature(result: Result) -> Iterator[str]:
    if not facts.is_significant(result):
        yield "*Low significance*"
    stated = sorted((result.notice.classification or {}).items(), key=lambda item: -item[1])
    shares = [f"{escape(name)} {words.percent(share)}" for name, share in stated if share >= 0.01]
    if len(shares) > 1:
        yield f"*Class:* {dotted(*shares[:_FEW])}"
    if known := facts.properties(result):
        chances = (f"{_PROPERTIES[name]} {words.percent(share)}" for name, share in known.items())
        yield f"*If real:* {dotted(*chances)}"
    if far := facts.positive(result, "far"):
        yield f"*False alarms:* {words.rate(far)}"
    measures = ((facts.positive(result, key), unit) for key, unit in _SIGNAL.items())
    if signal := [f"{words.amount(value)} {unit}" for value, unit in measures if value]:
        yield f"*Signal:* {dotted(*signal)}"
    reliability = facts.fact(result, "reliability")
    if facts.as_word(reliability) or facts.as_number(reliability) is not None:
        yield f"*Reliability:* {escape(str(reliability))}"


def _place(result: Result) -> Iterator[str]:
    if (skymap := result.skymap) is None:
        return
    if not facts.is_gravitational(result):
        is_circle = skymap.origin == "error-circle"
        ra, dec = (facts.as_number(facts.fact(result, key)) for key in ("ra", "dec"))
        if not is_circle or ra is None or dec is None or max(abs(ra), abs(dec)) > 360:
            ra, dec = skymap.peak.ra, skymap.peak.dec
        radius = facts.positive(result, "error_radius_deg") if is_circle else None
        error = f"error radius {words.amount(radius)}°" if radius else None
        yield f"*Position:* {dotted(words.position(ra, dec), error)}"
    yield "*Area:* " + dotted(
        f"{words.amount(skymap.area_90_deg2)} deg² (90%)",
        f"{words.amount(skymap.area_50_deg2)} deg² (50%)",
        "joint map" if skymap.origin == "combined" else None,
    )
    if skymap.distance_mpc:
        yield f"*Distance:* {words.distance(skymap.distance_mpc)}"


def _coincidences(result: Result) -> Iterator[str]:
    if reported := words.external_coincidence(result):
        yield f"*LVK reports a coincidence:* {reported}"
    best_first = sorted(
        result.coincidences,
        key=lambda other: (not facts.is_promising(result, other), -(other.overlap or 0)),
    )
    for other in best_first[:_FEW]:
        label = "Coincidence" if facts.is_promising(result, other) else "Close in time"
        yield f"*{label}:* {words.coincidence(result, other)}"


def _telescopes(result: Result) -> Iterator[str]:
    listed = _FEW if len(result.telescopes) <= 4 else 1
    for name, telescope in result.telescopes.items():
        targets: Sequence[Pointing | RankedField] = telescope.plan or telescope.fields
        lines = (_pointing(target, telescope) for target in targets[:listed])
        yield "\n".join([f"*{escape(name)}:* {_coverage(telescope)}", *lines])


def _coverage(telescope: TelescopeResult) -> str:
    observed = len(telescope.observed)
    if plan := telescope.plan:
        pointings = "1 pointing covers" if len(plan) == 1 else f"{len(plan)} pointings cover"
        covered = f"{pointings} {words.coverage(plan[-1].cumulative_probability)}"
        covered += f" with the {observed} observed" if observed else ""
    else:
        covered = "best fields" if telescope.fields else "no field covers the map"
    reachable = telescope.reachable_probability
    return dotted(covered, None if reachable is None else f"{words.percent(reachable)} observable")


def _pointing(target: Pointing | RankedField, telescope: TelescopeResult) -> str:
    share = target.added_probability if isinstance(target, Pointing) else target.probability
    never_up = "not up within 24 h" if telescope.windows_from else None
    return dotted(
        f"• {escape(target.id, 24)} at {words.position(target.ra, target.dec)}",
        words.coverage(share),
        words.window(target.window) if target.window else never_up,
    )


def _galaxies(name: str, catalog: CatalogResult) -> str:
    count = f"{catalog.count:,} {'galaxy' if catalog.count == 1 else 'galaxies'}"
    lines = [f"*{escape(name)}:* {count} in the credible {catalog.selection}"]
    for galaxy in catalog.galaxies[:_FEW]:
        place = f"• {escape(galaxy.name)} at {words.position(galaxy.ra, galaxy.dec)}"
        distance = f"{words.amount(galaxy.distance_mpc)} Mpc" if galaxy.distance_mpc else None
        lines.append(dotted(place, distance))
    return "\n".join(lines)


def _provenance(result: Result) -> str:
    instruments = facts.fact(result, "instruments")
    names = filter(None, map(facts.as_word, instruments if isinstance(instruments, list) else ()))
    return dotted(
        f"Event {result.event_time:%Y-%m-%d %H:%M:%S} UTC" if result.event_time else None,
        escape(" ".join(names)),
        words.notice_name(result),
        f"revision {result.revision}",
        link(result.notice.url),
    )
