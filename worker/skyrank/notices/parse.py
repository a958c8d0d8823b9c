"""Finds the mission that a notice belongs to. Each reader returns None for the others' notices."""

from pydantic import ValidationError

from skyrank.config.settings import Limits
from skyrank.errors import BadInputError
from skyrank.notices import common
from skyrank.notices.documents import VOEvent, read_document
from skyrank.notices.missions import gbm, lat, lvk
from skyrank.notices.notice import Notice

JSON_READERS = (
    lvk.from_json,
    gbm.from_json,
    lat.from_json,
    common.from_json,
)  # the general one last
VOEVENT_READERS = (lvk.from_voevent, gbm.from_voevent, lat.from_voevent)


def parse_notice(payload: bytes, limits: Limits | None = None) -> Notice:
    document = read_document(payload, limits or Limits())
    try:
        if isinstance(document, VOEvent):
            notice = next(filter(None, (read(document) for read in VOEVENT_READERS)), None)
        else:
            notice = next(filter(None, (read(document) for read in JSON_READERS)), None)
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ")
        raise BadInputError(f"The notice's {problem['loc'][0]} is not valid: {reason}.") from None
    if notice is None:
        raise BadInputError("The message is not a notice of any mission that skyrank reads.")
    return notice
