"""`locate`: where positions lie in stored events."""

import json as jsonlib
import re
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import ConfigOption, JsonOption, note, read_settings, stored_data
from skyrank.cli.show import RevisionOption
from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from skyrank.events.locate import Location
    from skyrank.reference.positions import Positions

commands = typer.Typer()


# Otherwise a southern declination would be taken for an option.
@commands.command(context_settings={"ignore_unknown_options": True})
def locate(
    where: Annotated[
        list[str],
        typer.Argument(
            metavar="RA DEC | FILE", help="Degrees or sexagesimal, or a table of candidates."
        ),
    ],
    event: Annotated[
        str | None, typer.Option(help="Give the credible level in this event, however far out.")
    ] = None,
    revision: RevisionOption = None,
    days: Annotated[
        int, typer.Option(min=1, max=36_500, help="Search the events updated this recently.")
    ] = 30,
    json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Find the recent events whose 90% region holds a position, or its place in one event."""
    from skyrank.db.history import require_ranked
    from skyrank.events.locate import locate_in_event, locate_in_recent_events

    if revision and event is None:
        raise SkyrankError("--revision needs --event.")
    positions, settings = _read(where), read_settings(config)
    ra, dec = positions.ra, positions.dec
    with stored_data(settings) as engine, engine.connect() as connection:
        if event is None:
            found = locate_in_recent_events(connection, settings, timedelta(days), ra, dec)
        else:
            stored = require_ranked(connection, event, revision)
            found = locate_in_event(connection, settings, stored, ra, dec)
    if found:
        (_print_json if json else _print_table)(positions, found)
    if outside := len(ra) - len({location.place for location in found}):
        which = f"{outside} of the {len(ra)} positions" if len(ra) > 1 else "that position"
        note(f"No 90% region of the last {days} day(s) holds {which}.")


def _read(words: list[str]) -> "Positions":
    import numpy as np

    from skyrank.reference.positions import Positions, parse_position, read_positions

    if mistyped := [word for word in words if re.match("--|-[A-Za-z]", word)]:
        raise typer.BadParameter(f"no such option: {mistyped[0]}")
    if len(words) == 1 and (Path(words[0]).exists() or not re.match(r"\d.*[ ,]", words[0])):
        return read_positions(Path(words[0]))
    if len(words) != 2:  # as pasted from a circular: "197.45, -23.38", or 13 09 48 -23 22 53
        words = " ".join(words).replace(",", " ").split()
    if len(words) not in (2, 6):
        raise SkyrankError("Give RA and Dec, such as 197.45 -23.38, or one file of candidates.")
    half = len(words) // 2
    ra, dec = parse_position(" ".join(words[:half]).rstrip(","), " ".join(words[half:]))
    return Positions(["1"], np.array([ra]), np.array([dec]))


def _print_json(positions: "Positions", found: list["Location"]) -> None:
    for location in found:
        place, facts = location.place, location._asdict()
        del facts["place"]
        name, ra, dec = positions.names[place], positions.ra[place], positions.dec[place]
        typer.echo(jsonlib.dumps({"name": name, "ra": ra, "dec": dec, **facts}))


def _print_table(positions: "Positions", found: list["Location"]) -> None:
    from skyrank.cli.render import percent, print_table

    rows = (
        [
            positions.names[location.place],
            f"{positions.ra[location.place]:.4f}",
            f"{positions.dec[location.place]:+.4f}",
            location.event_id + " (test)" * location.is_test,
            location.revision,
            percent(location.credible_level),
            "inside" if location.in_90_region else "outside",
        ]
        for location in found
    )
    print_table(["Name", "RA", "Dec", "Event", "Rev", "Contour", "90% region"], rows)
