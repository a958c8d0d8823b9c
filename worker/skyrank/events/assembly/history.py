"""What a ranking must know of its event's past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from skyrank.db.events import Visit
from skyrank.events.assembly.changes import Previous
from skyrank.message import Result


@dataclass(frozen=True)
class History:
    """What an event brings to its next revision."""

    revision: int = 1
    previous: Previous | None = None
    observed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The ids of finished fields, by telescope."""
    at: datetime | None = None
    """When observing windows start, if not at the later of the event and its notice."""
    now: datetime | None = None
    """If given, a schedule starts no earlier than its `lead_seconds` after this."""
    visits: Mapping[str, Sequence[Visit]] = field(default_factory=dict)
    """Reported visits to fields that are not finished yet, by telescope, in order of time."""
    spent_exposures: Mapping[str, int] = field(default_factory=dict)
    """How many reported exposures count against this span's `max_minutes`, by telescope."""
    closed_until: Mapping[str, datetime] = field(default_factory=dict)


def known_at(result: Result) -> datetime:
    """When observing windows start. It is not the time of ranking, so that a replay agrees."""
    return max(filter(None, [result.event_time, result.notice.time]), default=result.ranked_at)
