"""What changed between the revision that the channel knows and the current one."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from skyrank.message import Result
from skyrank.outputs import facts
from skyrank.outputs.slack import words
from skyrank.outputs.slack.markup import escape

# Having followed the old 90% region, an observer would more likely than not have missed it.
_MOVED_BELOW = 0.5
_SHIFTED_BELOW = 0.75  # an unchanged map gives 0.9
_AREA_FACTORS = (1.5, 10)  # notable, major
_CHANCE_STEPS = (0.2, 0.5)  # notable, major
_SMALLEST_STEP = 0.05


class Weight(IntEnum):
    MINOR = 0
    """Said in the thread."""
    NOTABLE = 1
    """Also worth a new post through a webhook."""
    MAJOR = 2
    """Also broadcast to the channel."""


@dataclass(frozen=True)
class News:
    lines: list[str]
    """The weightiest first."""
    weight: Weight


Items = Iterator[tuple[Weight, str]]


def compare(before: Result, after: Result, in_previous_90: float | None) -> News:
    """`in_previous_90` is how much of the new map lies in the old 90% region, if known."""
    if after.status == "retracted":
        weight = Weight.MINOR if before.status == "retracted" else Weight.MAJOR
        return News(["*RETRACTED.* Do not follow it up."], weight)
    items = [
        *_notice(before, after),
        *_nature(before, after),
        *_coincidences(before, after),
        *_place(before, after, in_previous_90),
        *_plans(before, after),
    ]
    if not has_new_map(before, after):
        items.append((Weight.MINOR, "The map is the same."))
    items.sort(key=lambda item: -item[0])
    weight = max((weight for weight, _ in items), default=Weight.MINOR)
    return News([line for _, line in items], weight)


def has_new_map(before: Result, after: Result) -> bool:
    return (before.skymap and before.skymap.sha256) != (after.skymap and after.skymap.sha256)


def _weigh(size: float, thresholds: tuple[float, float]) -> Weight:
    return Weight(sum(size >= threshold for threshold in thresholds))


def _notice(before: Result, after: Result) -> Items:
    if after.notice.type != before.notice.type:
        yield Weight.NOTABLE, f"{words.notice_name(after)}."
    elif after.notice.time != before.notice.time:
        yield Weight.MINOR, f"{words.notice_name(after)}, again."


def _nature(before: Result, after: Result) -> Items:
    old_class, new_class = (facts.likeliest(facts.classes(each)) for each in (before, after))
    duration = facts.fact(after, "duration_class")
    if old_class != new_class:
        yield Weight.MAJOR, f"*Now {words.identity(after)}*, was {words.identity(before)}."
    elif duration in ("long", "short") and duration != facts.fact(before, "duration_class"):
        yield Weight.NOTABLE, f"Its duration is {duration}."
    if facts.is_significant(before) != facts.is_significant(after):
        level = "significant" if facts.is_significant(after) else "of low significance"
        yield Weight.MAJOR, f"*Now {level}.*"
    old, new = facts.properties(before), facts.properties(after)
    if new_class and new_class == old_class:
        old |= before.notice.classification or {}
        new |= after.notice.classification or {}
    for name in (name for name in new if name in old):
        if (step := abs(new[name] - old[name])) >= _SMALLEST_STEP:
            change = f"{words.percent(old[name])} → {words.percent(new[name])}"
            yield _weigh(step, _CHANCE_STEPS), f"{escape(name)} {change}."
    old_far, new_far = facts.positive(before, "far"), facts.positive(after, "far")
    if old_far and new_far and words.rate(old_far) != words.rate(new_far):
        yield Weight.MINOR, f"False alarms {words.rate(old_far)} → {words.rate(new_far)}."


def _coincidences(before: Result, after: Result) -> Items:
    old = {other.event_id: facts.is_promising(before, other) for other in before.coincidences}
    for other in after.coincidences:
        was_promising = old.pop(other.event_id, None)
        description = words.coincidence(after, other)
        if facts.is_promising(after, other):
            if not was_promising:
                yield Weight.MAJOR, f"*Coincidence:* {description}."
        elif was_promising:
            yield Weight.MAJOR, f"*No longer a likely coincidence:* {description}."
        elif was_promising is None:
            yield Weight.MINOR, f"Close in time: {description}."
    for event_id, was_promising in old.items():
        weight = Weight.MAJOR if was_promising else Weight.MINOR
        yield weight, f"No longer paired with {escape(event_id)}."
    reported = words.external_coincidence(after)
    if reported and not words.external_coincidence(before):
        yield Weight.MAJOR, f"*LVK reports a coincidence:* {reported}."


def _place(before: Result, after: Result, in_previous_90: float | None) -> Items:
    old, new = before.skymap, after.skymap
    if new and not old:
        yield Weight.MAJOR, f"*The sky map has come:* {words.area(new.area_90_deg2)} (90%)."
    if old is None or new is None or not has_new_map(before, after):
        return
    if old.origin == "error-circle" and new.origin != old.origin:
        yield Weight.NOTABLE, "The mission's own map replaces the error circle."
    smaller, larger = sorted((old.area_90_deg2, new.area_90_deg2))
    was, now = words.area(old.area_90_deg2), words.area(new.area_90_deg2)
    areas = f"{was.removesuffix(now[now.index(' ') :])} → {now}"  # a shared unit is said once
    yield _weigh(larger / max(smaller, 1e-12), _AREA_FACTORS), f"90% area {areas}."
    if in_previous_90 is not None:
        kept = f"{words.percent(in_previous_90)} of the new map is in the old 90% region."
        if in_previous_90 < _MOVED_BELOW:
            yield Weight.MAJOR, f"*The position moved:* {kept}"
        else:
            yield Weight.NOTABLE if in_previous_90 < _SHIFTED_BELOW else Weight.MINOR, kept
    if new.distance_mpc:
        distances = (words.distance(each.distance_mpc) for each in (old, new) if each.distance_mpc)
        if len(distinct := dict.fromkeys(distances)) > 1 or not old.distance_mpc:
            yield Weight.MINOR, f"Distance {' → '.join(distinct)}."


def _plans(before: Result, after: Result) -> Items:
    for name, new in after.telescopes.items():
        if (old := before.telescopes.get(name)) is None:
            continue
        if new.observed != old.observed:
            count = f"{len(new.observed)} field{'' if len(new.observed) == 1 else 's'}"
            share = new.observed_probability
            covered = f", covering {words.coverage(share)}" if share else ""
            yield Weight.MINOR, f"{escape(name)} has observed {count}{covered}."
        elif old.plan and new.plan and old.plan[0].id != new.plan[0].id:
            yield Weight.MINOR, f"{escape(name)} now starts at field {escape(new.plan[0].id, 24)}."
