"""Which events are worth a card, or a mention."""

from skyrank.config.slack import Filter, MentionFilter, Slack
from skyrank.message import Result
from skyrank.notices import added
from skyrank.notices.mission import GRB
from skyrank.notices.missions import mission_of
from skyrank.outputs import facts


def objection(result: Result, rules: Filter) -> str | None:
    """Why the result does not pass, or None if it does."""
    if result.status == "retracted":
        return "it is retracted"
    if result.is_test and not rules.tests:
        return "it is a test, and `tests` is false"
    if result.source == added.SOURCE and not isinstance(rules, MentionFilter):
        return None  # somebody chose to publish it
    if rules.names.isdisjoint([result.source, mission_of(result.source).name]):
        return f"{result.source} is not in `sources` or `missions`"
    if rules.coincidences and any(
        facts.is_promising(result, other, rules.min_overlap) for other in result.coincidences
    ):
        return None
    if rules.significant_only and not facts.is_significant(result):
        return "it is not significant, and `significant_only` is true"
    if rules.max_area_deg2 and result.skymap is None:
        return "it has no sky map yet, and `max_area_deg2` is set"
    if rules.max_area_deg2 and result.skymap and result.skymap.area_90_deg2 > rules.max_area_deg2:
        return "its 90% area is above `max_area_deg2`"
    return _class_objection(result, rules)


def _class_objection(result: Result, rules: Filter) -> str | None:
    classes = facts.classes(result)
    if facts.is_gravitational(result):
        wanted = sum(classes.get(name, 0) for name in set(rules.classes))
        if rules.classes and wanted < rules.min_class_probability:
            return "it is not likely enough to be in `classes`"
        if facts.properties(result).get("HasNS", 0) < rules.min_has_ns:
            return "its HasNS is below `min_has_ns`"
    may_be_other = mission_of(result.source).triggers_on_anything or classes.get(GRB) == 0
    if may_be_other and classes.get(GRB, 0) < rules.min_grb_probability:
        return "its chance of being a GRB is below `min_grb_probability`"
    return None


def deserves_card(result: Result, slack: Slack) -> bool:
    return objection(result, slack.filter) is None


def deserves_mention(result: Result, slack: Slack) -> bool:
    passes = deserves_card(result, slack) and objection(result, slack.mention_filter) is None
    return passes and bool(slack.mention)
