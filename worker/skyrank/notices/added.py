"""The message that stands for a user's own map or position among an event's notices."""

import json
from datetime import datetime

from skyrank.notices.documents import JsonObject
from skyrank.notices.notice import Circle, Notice
from skyrank.notices.voevents import position_facts

SOURCE = "file"
QUIET_TOPIC, PUBLISHED_TOPIC = "add", "add --publish"
"""What is stored as the topic of whatever `skyrank add` stores."""

_KEY = "skyrank_added"


def message(
    *,
    event_id: str,
    time: datetime | None,
    event_time: datetime | None = None,
    is_test: bool = False,
    retract: bool = False,
    position: tuple[float, float, float] | None = None,
    area_90_deg2: float | None = None,
) -> bytes:
    """For a `position` (RA, Dec, 90% radius), or for a map that is stored as its download."""
    circle = position and Circle(
        ra=position[0], dec=position[1], radius_deg=position[2], containment=0.9
    )
    notice = Notice(
        event_id=event_id,
        source=SOURCE,
        type="RETRACTION" if retract else "POSITION" if circle else "FILE",
        is_test=is_test,
        is_retraction=retract,
        time=time,
        event_time=event_time,
        facts=position_facts(circle) if circle else {},
        circle=circle,
        area_90_deg2=area_90_deg2,
    )
    return json.dumps({_KEY: notice.model_dump(mode="json", exclude_defaults=True)}).encode()


def from_json(document: JsonObject) -> Notice | None:
    fields = document.get(_KEY)
    return Notice.model_validate(fields | {"is_added": True}) if isinstance(fields, dict) else None
