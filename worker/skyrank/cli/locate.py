"""`locate`: where positions lie in stored events."""

import json as jsonlib
import re
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import ConfigOption, JsonOption, note, read_settings, stored_data
from skyrank.cli.rank import event_or_file
from skyrank.cli.show import RevisionOption
from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from skyrank.events.locate import Match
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
        str | None,
        typer.Option(
            help="Give the credible level in this event, or notice or map file, however far out."
        ),
    ] = None,
    revision: RevisionOption = None,
    days: Annotated[
        int, typer.Option(min=1, max=36_500, help="Search the events updated this recently.")
    ] = 30,
    json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Find the recent events whose 90% region holds a position, or its place in one event."""
    from skyrank.events.locate import locate_in_event, locate_in_recent_events

    if revision and event is None:
        raise SkyrankError("--revision needs --event.")
    positions, settings = _read(where), read_settings(config)
    if event is None:
        with stored_data(settings) as engine, engine.connect() as connection:
            found = locate_in_recent_events(connection, settings, timedelta(days), positions)
    else:
        with event_or_file(settings, event, revision, ranked=True) as (connection, stored):
            found = locate_in_event(connection, settings, stored, positions)
    if json:
        for match in found:
            typer.echo(jsonlib.dumps(match.model_dump()))
    elif found:
        _print_table(found)
    for line in positions.notes:
        note(line)
    count = len(positions.names)
    if outside := count - len({match.place for match in found}):
        which = f"{outside} of the {count} positions" if count > 1 else "that position"
        note(f"No 90% region of the last {days} day(s) holds {which}.")


def _read(words: list[str]) -> "Positions":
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
    return Positions.at(ra, dec)


def _print_table(found: list["Match"]) -> None:
    """The columns that no match has a value for are left out."""
    from skyrank.cli.render import percent, print_table

    rows = []
    for match in found:
        sigma, days = match.distance_sigma, match.days_after_event
        arcsec, host = match.nearest_galaxy_arcsec, match.nearest_galaxy_host_probability
        row = {
            "Name": match.name,
            "RA": f"{match.ra:.4f}",
            "Dec": f"{match.dec:+.4f}",
            "Event": match.event_id + " (test)" * match.is_test,
            "Rev": match.revision,
            "Contour": percent(match.credible_level),
            "90% region": "inside" if match.in_90_region else "outside",
            "Distance": None if sigma is None else f"{sigma:+.1f}σ",
            "Found": None
            if days is None
            else f"{abs(days):.2f} d {'BEFORE' if days < 0 else 'after'}",
            "Nearest galaxy": match.nearest_galaxy,
            "Offset": None if arcsec is None else _angle(arcsec),
            "Host": None if host is None else percent(host),
        }
        rows.append(row)
    headings = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    print_table(headings, ([row[key] for key in headings] for row in rows))


def _angle(arcsec: float) -> str:
    if arcsec < 120:
        return f"{arcsec:.1f}″"
    return f"{arcsec / 60:.1f}′" if arcsec < 3600 else f"{arcsec / 3600:.1f}°"
