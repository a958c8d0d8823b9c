"""The card: one result as a message that reads in five seconds."""

from collections.abc import Iterator, Sequence

from skyrank.message import Result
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
from skyrank.outputs.slack.targets import galaxy_lines, telescope_lines
from skyrank.outputs.words import described

# Characters of JSON for each part. With the header, the footer and the blocks' own keys they stay
# under the 13,200 or so at which Slack has been seen to refuse a message.
_NEWS, _FACTS, _TELESCOPES, _GALAXIES, _WARNINGS = 1300, 1600, 4900, 1200, 900
_LINK = 640
_FEW = 3  # coincidences and items of news


def build_card(
    result: Result, news: Sequence[str] = (), wake: Sequence[str] = (), page: str | None = None
) -> Message:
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
            *sections(telescope_lines(result), _TELESCOPES),
            *sections((galaxy_lines(*named) for named in result.catalogs.items()), _GALAXIES),
            *sections(warnings, _WARNINGS),
        ]
    if opening := link(page):
        body[:0] = sections([f"*Map and schedule:* {opening}"], _LINK)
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
        yield words.area(result.skymap.area_90_deg2)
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
