"""The schedules of a result, and the reason when a telescope can do little."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

from skyrank.config import Settings
from skyrank.events.assembly.history import History
from skyrank.events.assembly.pointings import TelescopeRanking
from skyrank.message import Result
from skyrank.message.telescopes import Exposure
from skyrank.planning.scheduling.choosing import Member
from skyrank.planning.scheduling.network import Network
from skyrank.planning.scheduling.span import MAX_EXPOSURES, Done, Span
from skyrank.planning.windows import Night
from skyrank.skymaps.skymap import SkyMap

LITTLE = 0.1
"""A telescope that can reach less of the map than this is told why."""


def draft(
    settings: Settings, team: Mapping[str, TelescopeRanking], history: History, start: datetime
) -> Network:
    """Schedules telescopes that share the sky. It needs neither their listed fields nor plans."""
    members = []
    for name, ranking in team.items():
        site, rules = settings.telescopes[name].site, settings.schedules[name]
        assert site
        begun: dict[str, list[Done]] = {}
        for field_id, filter_name, time in history.visits.get(name, ()):
            if ranking.has_field(field_id):
                begun.setdefault(field_id, []).append(Done(filter_name, time))
        closed_until, spent = history.closed_until.get(name), history.spent_exposures.get(name, 0)
        since = _schedule_from(start, history, rules.lead_seconds)
        span = Span(site, rules, since, closed_until, begun, spent)
        members.append(Member(ranking.pointer, span, ranking.part.observed))
    return Network(next(iter(team.values())).quarry, members)


def add_schedules(
    result: Result, names: Sequence[str], network: Network, history: History, start: datetime
) -> float:
    """Gives telescopes the schedules in a draft, and returns the probability that they cover."""
    parts = [result.telescopes[name] for name in names]
    schedules, covered = network.schedules([part.observed_probability or 0 for part in parts])
    for name, (_, span, _), exposures in zip(names, network.members, schedules, strict=True):
        part = result.telescopes[name]
        part.schedule_from = _schedule_from(start, history, span.rules.lead_seconds)
        part.schedule = exposures
        is_told = (part.reachable_probability or 0) < LITTLE
        if remark := _remark(span, exposures, history.closed_until.get(name), is_told):
            result.warnings.append(f"Telescope {name} {remark}.")
    return covered


def why_out_of_reach(name: str, night: Night, skymap: SkyMap, reachable: float) -> str:
    """A warning that gives the main reasons why a telescope can reach little of the map."""
    shares = sorted(night.obstacles(skymap).items(), key=lambda each: -each[1])
    reasons = [
        f"{share:.0%}{' of the map' * (n == 0)} is {reason}"
        for n, (reason, share) in enumerate(shares)
        if share >= 0.05
    ]
    reach = f"only {reachable:.1%}" if reachable else "next to nothing"
    return f"Telescope {name} can reach {reach} within 24 hours: {'; '.join(reasons)}."


def _schedule_from(windows_from: datetime, history: History, lead_seconds: float) -> datetime:
    if history.now is None:
        return windows_from
    return max(windows_from, history.now + timedelta(seconds=lead_seconds))


def _remark(
    span: Span, exposures: list[Exposure], closed_until: datetime | None, is_told: bool
) -> str | None:
    """Why a schedule is empty or short, if the map's being out of reach does not explain it."""
    rules = span.rules
    if closed_until and span.opens:
        return f"is closed until {closed_until.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    if len(exposures) > 0.9 * MAX_EXPOSURES:
        return f"has a schedule that is held to {MAX_EXPOSURES:,} exposures"
    if exposures or is_told:
        return None
    if span.budget < span.period * len(span.filters):
        return f"has an empty schedule: too little is left of max_minutes ({rules.max_minutes:g})"
    if not span.dark_stretches():
        return f"has an empty schedule: it is not dark there within {rules.hours:g} hours"
    return (
        f"has an empty schedule: no field that is up for long enough within {rules.hours:g} hours "
        f"adds min_added_probability ({rules.min_added_probability:g}) to what is covered already"
    )
