"""An event in brief, for lists: on the front page, in the API and among an event's revisions."""

import html
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict

from skyrank.message import Result
from skyrank.message.base import Time
from skyrank.message.result import Distance
from skyrank.message.telescopes import Target, TelescopeResult
from skyrank.outputs import facts, words
from skyrank.outputs.slack import news


class EventSummary(BaseModel):
    """One revision in brief. Unknown values are null."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    event_id: str
    is_test: bool
    revision: int
    result_id: str
    status: str
    """`ranked` or `retracted`."""
    source: str
    event_time: Time | None
    ranked_at: Time
    notice_name: str
    """The kind of notice that counts, in words."""
    description: str
    """What the event probably is, in words."""
    classification: dict[str, float] | None
    significant: bool
    far: float | None
    """The false-alarm rate in hertz."""
    area_90_deg2: float | None
    distance_mpc: Distance | None
    covered_probability: dict[str, float | None]
    """By telescope: what its schedule covers or, if it has none, its plan."""
    covered_host_probability: dict[str, float]
    """The same for the host, of those telescopes that plan for one."""
    coincident_with: list[str]
    """Other missions' events that are likely to share its source."""


class _Skipped(BaseModel):
    pass


class _WithoutGalaxies(Result):
    """Quicker to parse, since galaxies are most of a message."""

    catalogs: _Skipped = _Skipped()  # type: ignore[assignment]


def summarize(message: str) -> EventSummary:
    result = _WithoutGalaxies.model_validate_json(message)
    shared = EventSummary.model_fields.keys() & Result.model_fields.keys()
    return EventSummary(
        **{name: getattr(result, name) for name in shared},
        notice_name=words.notice_name(result),
        description=words.identity(result),
        classification=result.notice.classification,
        significant=facts.is_significant(result),
        far=facts.positive(result, "far"),
        area_90_deg2=result.skymap and result.skymap.area_90_deg2,
        distance_mpc=result.skymap and result.skymap.distance_mpc,
        covered_probability={name: _covered(part) for name, part in result.telescopes.items()},
        covered_host_probability={
            name: share
            for name, part in result.telescopes.items()
            for last in _targets(part)[-1:]
            if (share := last.cumulative_host_probability) is not None
        },
        coincident_with=[
            other.event_id for other in result.coincidences if facts.is_promising(result, other)
        ],
    )


def _targets(telescope: TelescopeResult) -> Sequence[Target]:
    return telescope.plan if telescope.schedule is None else telescope.schedule


def _covered(telescope: TelescopeResult) -> float | None:
    if targets := _targets(telescope):
        return targets[-1].cumulative_probability
    if telescope.schedule is None and telescope.fields and not telescope.windows_from:
        return telescope.observed_probability  # plans are turned off, or all has been observed
    return telescope.observed_probability or 0


def changes_between(before: Result, after: Result) -> list[str]:
    """What one revision changed, the weightiest first."""
    changes = after.changes
    is_next = changes and changes.previous_revision == before.revision
    kept = changes.probability_in_previous_90 if changes and is_next else None
    lines = news.compare(before, after, kept).lines
    return [html.unescape(line.replace("*", "")) for line in lines]  # they are in Slack's markup
