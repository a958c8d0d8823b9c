"""Finds the mission that a notice belongs to. Each reader returns None for the others' notices."""

from pydantic import ValidationError

from skyrank.config.settings import Limits
from skyrank.errors import BadInputError
from skyrank.notices import added, common, voevents
from skyrank.notices.documents import JsonObject, VOEvent, read_document
from skyrank.notices.missions import MISSIONS
from skyrank.notices.notice import READING, Notice


def parse_notice(payload: bytes, limits: Limits | None = None) -> Notice:
    """The notice in a message. Raises BadInputError, with the cause, if there is none."""
    document = read_document(payload, limits or Limits())
    try:
        notice = _read(document)
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ")
        raise BadInputError(f"The notice's {problem['loc'][0]} is not valid: {reason}.") from None
    if notice is None:
        raise BadInputError("The message is not a notice of any mission that skyrank reads.")
    return notice.model_copy(update={"reading": READING})


def _read(document: JsonObject | VOEvent) -> Notice | None:
    missions = MISSIONS.values()
    if isinstance(document, VOEvent):
        found = next(filter(None, (mission.from_voevent(document) for mission in missions)), None)
        return found or voevents.of_unknown_mission(document)
    readers = (added.from_json, *(mission.from_json for mission in missions), common.from_json)
    return next(filter(None, (read(document) for read in readers)), None)
