"""The templates' filters. An event's facts are worded by `outputs.words`, as on a Slack card."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from skyrank.outputs import words

# No user name before the host, so that the host which a reader sees is the one that is visited.
_WEB_LINK = re.compile(r"https?://([a-z0-9.-]+)(:\d+)?([/?#]|$)", re.IGNORECASE)


def relative(time: datetime, now: datetime) -> str:
    """How far a time is from now: "12 min ago", or "in 3 h 5 min"."""
    minutes = int(abs(time - now).total_seconds() // 60)
    hours, days = minutes // 60, minutes // 1440
    if days >= 2:
        span = f"{days} days" if days < 731 else f"{days / 365.25:.0f} years"
    elif hours:
        span = f"{hours} h {minutes % 60} min" if hours < 10 else f"{hours} h"
    else:
        span = f"{minutes} min" if minutes else "under a minute"
    return f"{span} ago" if time <= now else f"in {span}"


def clock(time: datetime) -> str:
    """The day and minute, in UTC like all of a message's times."""
    return f"{time.day} {time:%b %H:%M}"


def until(start: datetime, end: datetime) -> str:
    """A stretch of time, with the end's day only where it is in doubt."""
    return f"{clock(start)}–{f'{end:%H:%M}' if (end - start).days < 1 else clock(end)} UTC"


def coverage(probability: float) -> str:
    return words.coverage(probability) if probability else "0%"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def link_host(url: str | None) -> str | None:
    """The host of an HTTP or HTTPS address. None for any other, which must not become a link."""
    found = _WEB_LINK.match(url or "")
    return found[1] if found else None


FILTERS: dict[str, Callable[..., Any]] = {
    "clock": clock,
    "counted": counted,
    "coverage": coverage,
    "link_host": link_host,
    "relative": relative,
    "sentence": lambda text: text[:1].upper() + text[1:],
    "until": until,
}
