"""A glance at a message for the queue's sake. It cannot fail, crash or take long."""

import re
from typing import NamedTuple

from skyrank.notices.missions.lvk import is_test_id

_ENDS_BYTES = 16_384  # the id stands before or after an embedded map
_SUPEREVENT = re.compile(rb'"superevent_id"\s*:\s*"(\w{1,40})"')
_OTHER_ID = re.compile(
    rb'name="(?:TrigID|Trans_Num|GraceID|Burst_Id|AMON_ID)"[^>]{0,200}?value="(\w{1,40})"'
    rb'|"id"\s*:\s*\[?\s*"?([\w.-]{1,80})'
)


class Glance(NamedTuple):
    key: str
    """The same for an event's notices, so that they are ranked in the order they came."""
    is_test: bool


def peek(payload: bytes) -> Glance:
    ends = payload[:_ENDS_BYTES] + payload[-_ENDS_BYTES:]
    if found := _SUPEREVENT.search(ends):
        return Glance(found[1].decode(), is_test_id(found[1].decode()))
    found = _OTHER_ID.search(ends)
    return Glance((found[1] or found[2]).decode() if found else "", is_test=False)
