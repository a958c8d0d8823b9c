"""Which of an event's notices counts. The answer does not depend on the order they came in."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from skyrank.notices.missions import mission_of
from skyrank.notices.notice import Notice

_NEVER = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Choice:
    notice_id: int
    notice: Notice
    """With the classification and event time that the event's other notices supply."""
    download_id: int | None = None


def by_standing(notices: Mapping[int, Notice]) -> list[int]:
    """Ids from worst to best. They rise with arrival, which settles ties."""
    return sorted(notices, key=lambda n: (notices[n].precedence, notices[n].time or _NEVER, n))


def awaited_map(notices: Mapping[int, Notice]) -> int | None:
    """The one notice, if any, whose linked map is worth downloading."""
    if any(notice.is_retraction for notice in notices.values()):
        return None
    placed = [
        n for n in by_standing(notices) if notices[n].has_localization or notices[n].links_map
    ]
    return placed[-1] if placed and notices[placed[-1]].links_map else None


def choose(notices: Mapping[int, Notice], downloads: Mapping[int, int]) -> Choice | None:
    """`downloads` maps a notice's id to that of its latest download. None: nothing to rank yet."""
    standing = by_standing(notices)
    if retractions := [n for n in notices if notices[n].is_retraction]:
        first = min(retractions)
        times = (notices[n].event_time for n in [first, *reversed(standing)])
        known = {"event_time": next(filter(None, times), None)}
        return Choice(first, notices[first].model_copy(update=known))
    rankable = [n for n in standing if notices[n].has_localization or n in downloads]
    if not rankable:
        return None
    best = notices[rankable[-1]]
    same_place = (n for n in downloads if n == rankable[-1] or _same_position(notices[n], best))
    download_id = None if best.embeds_map else max((downloads[n] for n in same_place), default=None)
    if not mission_of(best.source).restates_all:
        best = _with_classes(best, [notices[n] for n in reversed(standing)])
    return Choice(rankable[-1], best, download_id)


def _with_classes(notice: Notice, best_first: list[Notice]) -> Notice:
    """GBM gives the class only in flight, and does not always repeat long or short."""
    classification = next(filter(None, (other.classification for other in best_first)), None)
    duration = next(filter(None, (other.facts.get("duration_class") for other in best_first)), None)
    facts = notice.facts | ({"duration_class": duration} if duration else {})
    return notice.model_copy(update={"classification": classification, "facts": facts})


def _same_position(first: Notice, second: Notice) -> bool:
    if first.circle is None or second.circle is None:
        return False
    # Fermi's two formats round the same position differently.
    offsets = (first.circle.ra - second.circle.ra, first.circle.dec - second.circle.dec)
    return max(map(abs, offsets)) <= min(0.005, second.circle.radius_deg / 100)
