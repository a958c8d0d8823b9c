"""The card: one result as a message that reads in five seconds."""

from collections.abc import Iterator, Sequence

from skyrank.message import Result
from skyrank.message.catalogs import CatalogResult
from skyrank.message.telescopes import Pointing, RankedField, TelescopeResult
from skyrank.outputs import facts
from skyrank.outputs.slack import words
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
from skyrank.outputs.words import described

# Characters of JSON for each part. With the header, the footer and the blocks' own keys they stay
# under the 13,200 or so at which Slack has been seen to refuse a message.
_NEWS, _FACTS, _TELESCOPES, _GALAXIES, _WARNINGS = 1300, 1600, 5600, 1200, 900
_FEW = 3  # pointings, galaxies and coincidences listed


def build_card(result: Result, news: Sequence[str] = (), wake: Sequence[str] = ()) -> Message:
    """The card, mentioning `wake`. `news` is for a post with no thread to say what changed."""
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
            *sections(_facts(result), _FACTS),
            *sections(_telescopes(result), _TELESCOPES),
            *sections((_galaxies(*named) for named in result.catalogs.items()), _GALAXIES),
            *sections(warnings, _WARNINGS),
        ]
    blocks = [header(headline), *body, footer(_provenance(result))]
    return Message(f"{mentions} {summary}".strip(), blocks)


def build_reply(result: Result, news: Sequence[str], wake: Sequence[str] = ()) -> Message:
    """The reply that tells the news. It names its event, as it may be shown far from the card."""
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
    else:
        yield "map awaited"
    if any(facts.is_promising(result, other) for other in result.coincidences):
        yield "coincidence"


def _facts(result: Result) -> Iterator[str]:
    if not facts.is_significant(result):
        yield "*Low significance*"
    if result.skymap is None:
        yield "*A sky map is awaited.* Nothing can be ranked until it comes."
    for label, text in described(result):
        yield f"*{label}:* {escape(text, words.PHRASE_LIMIT)}"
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
        f"revision {result.revision}" if result.revision else None,
        link(result.notice.url),
    )
