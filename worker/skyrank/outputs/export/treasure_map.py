"""A schedule as the planned pointings that Treasure Map's API takes. Nothing is posted."""

import json
from collections.abc import Iterator

from skyrank.errors import ConfigError
from skyrank.outputs.export.lists import Lists

_BANDS = frozenset(
    "U B V R I J H K u g r i z q UVW1 UVW2 UVM2 XRT BAT clear open "  # noqa: SIM905
    "UHF VHF L S C X TESS HESS WISEL".split()
)


def json_file(lists: Lists, _: str) -> Iterator[bytes]:
    """A pointing for each exposure of the telescopes that have a `treasuremap_id`."""
    schedules = lists.schedules()
    numbers = {name: each.treasuremap_id for name, each in lists.settings.schedules.items()}
    unknown = [name for name in schedules if not numbers.get(name)]
    advice = "set " + " and ".join(f"telescopes.{name}.schedule.treasuremap_id" for name in unknown)
    if len(unknown) == len(schedules):
        raise ConfigError(f"Treasure Map knows an instrument by its number: {advice}.")
    if unknown:
        lists.remarks.append(f"To include {' and '.join(unknown)}, {advice}.")
    pointings = [
        {
            "status": "planned",
            "instrumentid": numbers[name],
            "ra": each.ra,
            "dec": each.dec,
            "time": f"{each.start:%Y-%m-%dT%H:%M:%S.%f}",
            **({"band": each.filter if each.filter in _BANDS else "other"} if each.filter else {}),
        }
        for name, exposures in schedules.items()
        if name not in unknown
        for each in exposures
    ]
    body = {"graceid": lists.stored.result.event_id, "pointings": pointings}
    yield f"{json.dumps(body, indent=1)}\n".encode()
