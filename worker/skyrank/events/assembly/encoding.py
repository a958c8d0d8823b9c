"""A result as the bytes that are published, within the size that brokers take by default."""

from collections.abc import Iterator, Sequence
from typing import Any

from skyrank.message import Result
from skyrank.message.base import Part
from skyrank.message.telescopes import Exposure

MAX_BYTES = 900_000
_EXPORT = "; `skyrank export --all` has the rest"

_Cuts = Iterator[int]
"""Takes one more item out of the result at each step, and yields the bytes that this saves."""


def encode(result: Result, max_bytes: int = MAX_BYTES) -> str:
    """The message. If it is too long, the result loses what observers need least, and says so."""
    message = result.model_dump_json()
    if len(message.encode()) < max_bytes:
        return message
    catalogs, telescopes = result.catalogs.values(), result.telescopes.values()
    for what, advice, cuts in (
        ("The 90% region's MOC was dropped", "", _huge_moc(result, max_bytes // 2)),
        ("The galaxy lists were cut short", _EXPORT, _tails([c.galaxies for c in catalogs])),
        ("The field lists were cut short", _EXPORT, _tails([t.fields for t in telescopes])),
        ("The plan was cut short", "", _tails([t.plan for t in telescopes])),
        ("The schedule was cut short", "", _last_fields(result)),
    ):
        if len(message.encode()) < max_bytes or next(cuts, None) is None:
            continue
        result.warnings.append(f"{what} to keep the message under {max_bytes // 1000} kB{advice}.")
        excess = _size(result) - max_bytes
        while excess >= 0 and (saved := next(cuts, None)):
            excess -= saved
        message = result.model_dump_json()
    return message


def _huge_moc(result: Result, most_bytes: int) -> _Cuts:
    if result.skymap and (size := len(result.skymap.moc_90 or "")) > most_bytes:
        result.skymap.moc_90 = None
        yield size


def _tails(lists: Sequence[list[Any]]) -> _Cuts:
    while any(lists):
        yield _size(max(lists, key=len).pop())


def _last_fields(result: Result) -> _Cuts:
    """Whole fields, the last to be finished first, so that what the others add stays true."""
    network_of = {name: net for net in result.networks.values() for name in net.telescopes}
    schedules = {name: part.schedule for name, part in result.telescopes.items() if part.schedule}
    while schedules := {name: schedule for name, schedule in schedules.items() if schedule}:
        name = max(schedules, key=lambda name: len(schedules[name]))
        if network := network_of.get(name):
            # Of two that finish at once, the later member is credited second.
            members = (member for member in reversed(network.telescopes) if member in schedules)
            name = max(members, key=lambda member: schedules[member][-1].end)
        visits = _pop_field(schedules[name])
        if network:
            added = sum(visit.added_probability for visit in visits)
            network.covered_probability = max(network.covered_probability - added, 0)
        yield sum(map(_size, visits))


def _pop_field(schedule: list[Exposure]) -> list[Exposure]:
    """Takes out the last exposure, and the other visits to its field."""
    visits = [schedule.pop()]
    for place in reversed(range(len(schedule))):
        if visits[-1].visit == 1:
            break
        if schedule[place].id == visits[0].id:
            visits.append(schedule.pop(place))
    return visits


def _size(part: Part) -> int:
    return len(part.model_dump_json().encode())
