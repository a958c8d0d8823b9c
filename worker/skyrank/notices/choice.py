"""Which of an event's notices counts. Only between equals does the order of arrival matter."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import JsonValue

from skyrank.message import Result
from skyrank.notices.missions import mission_of
from skyrank.notices.notice import Circle, Notice

Notices = Mapping[int, Notice]
"""By id. Ids rise with arrival."""

_NEVER = datetime.min.replace(tzinfo=UTC)
_LASTING_FACTS = ("duration_class", "source_name")  # said once, and not repeated


class MapSource(NamedTuple):
    notice_id: int
    download_id: int | None = None
    circle: Circle | None = None


@dataclass(frozen=True)
class Choice:
    notice_id: int
    notice: Notice
    """With the class, event time and lasting facts that the event's other notices supply."""
    map_source: MapSource | None = None
    """None for a retraction."""
    is_private: bool = False

    def adds_to(self, result: Result) -> bool:
        """Whether other notices have since corrected what a result on the same map says."""
        told = (getattr(result.notice, key, None) for key in _LASTING_FACTS)
        known = (self.notice.facts.get(key) for key in _LASTING_FACTS)
        differs = [result.event_time, *told] != [self.notice.event_time, *known]
        return differs and not self.notice.is_retraction


def choose(notices: Notices, downloads: Mapping[int, int]) -> Choice | None:
    """The choice, or None with nothing to rank. `downloads` has each notice's latest, by id."""
    standing = by_standing(notices)
    if withdrawals := [n for n in notices if notices[n].is_retraction or notices[n].veto]:
        first = notices[min(withdrawals)]
        changes = {
            "is_retraction": True,
            "event_time": _event_time([first, *(notices[n] for n in reversed(standing))]),
            "facts": first.facts | ({"veto": first.veto} if first.veto else {}),
        }
        return Choice(min(withdrawals), first.model_copy(update=changes))
    rankable = [n for n in standing if notices[n].has_localization or n in downloads]
    if not rankable:
        return None
    best = rankable[-1]
    same_place = (
        n for n in notices if n in downloads and _same_position(notices[n], notices[best])
    )
    download_id = downloads.get(best) or max((downloads[n] for n in same_place), default=None)
    download_id = None if notices[best].embeds_map else download_id
    map_source = MapSource(best, download_id, notices[best].circle)
    latest = [n for n in standing if n == best or notices[n].awaits_map][-1]
    return Choice(latest, completed(notices, latest), map_source)


def by_standing(notices: Notices) -> list[int]:
    """Ids from worst to best. A notice that came in both formats stands as one: the first."""

    def standing(n: int) -> tuple[int, datetime, int, int, int]:
        pair = {n, _twin(notices, n) or n}
        time = min(notices[each].time or _NEVER for each in pair)
        return notices[n].precedence, time, max(notices[m].serial for m in pair), min(pair), -n

    return sorted(notices, key=standing)


def awaited_maps(notices: Notices, downloads: Mapping[int, int]) -> list[int]:
    """The notices whose links are worth following: the best, and then those to fall back on."""
    if any(notice.is_retraction or notice.veto for notice in notices.values()):
        return []
    awaited: list[int] = []
    for n in _placed_best_first(notices):
        if not notices[n].links_map:
            break
        taken = {url for better in awaited for url in notices[better].map_urls}
        if taken.isdisjoint(notices[n].map_urls):
            awaited.append(n)
        if n in downloads:
            break
    return awaited


def _placed_best_first(notices: Notices) -> Iterator[int]:
    """Those with a position, a map or a link. Of two twins, only one: with a link if possible."""
    for n in reversed(by_standing(notices)):
        twin = _twin(notices, n)
        gives_way = twin and (notices[twin].links_map, -twin) > (notices[n].links_map, -n)
        if (notices[n].has_localization or notices[n].links_map) and not gives_way:
            yield n


def completed(notices: Notices, notice_id: int) -> Notice:
    """A notice with what only the others say: GBM gives its class in flight, XRT no burst time."""
    notice = notices[notice_id]
    if mission_of(notice.source).restates_all:
        return notice
    best_first = [notices[n] for n in reversed(by_standing(notices))]
    lasting: dict[str, JsonValue] = {
        key: value
        for other in reversed(best_first)
        for key in _LASTING_FACTS
        if (value := other.facts.get(key))
    }
    changes = {
        "classification": next(filter(None, (other.classification for other in best_first)), None),
        "event_time": _event_time([notice, *best_first]),
        "facts": notice.facts | lasting,
    }
    return notice.model_copy(update=changes)


def _event_time(best_first: list[Notice]) -> datetime | None:
    dated = [notice for notice in best_first if notice.event_time]
    return max(dated, key=lambda n: n.event_time_precedence).event_time if dated else None


def _twin(notices: Notices, notice_id: int) -> int | None:
    """The same notice in the other format, if that has come too."""
    notice = notices[notice_id]
    copies = (n for n, other in notices.items() if is_copy(other, notice))
    time = notice.time or _NEVER
    return min(copies, key=lambda n: abs((notices[n].time or _NEVER) - time), default=None)


def is_copy(first: Notice, second: Notice) -> bool:
    """Whether one is the other's VOEvent or JSON."""
    one, other = first.circle, second.circle
    if first.is_voevent == second.is_voevent or not (one and other):
        return False
    return (
        (first.precedence, first.embeds_map) == (second.precedence, second.embeds_map)
        and one.systematic == other.systematic
        and abs(one.radius_deg - other.radius_deg) <= _rounding_deg(first, second)
        and _same_position(first, second)
    )


def _same_position(first: Notice, second: Notice) -> bool:
    if first.circle is None or second.circle is None:
        return False
    offsets = (first.circle.ra - second.circle.ra, first.circle.dec - second.circle.dec)
    return max(map(abs, offsets)) <= _rounding_deg(first, second)


def _rounding_deg(*notices: Notice) -> float:
    """How far two formats can be apart by rounding alone. Fermi's JSON has two decimals."""
    return min(0.011, *(notice.circle.radius_deg / 50 for notice in notices if notice.circle))
