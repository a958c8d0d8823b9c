"""A result's lists as tables: which columns each has, and how a cell is written."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from skyrank.message import Result
from skyrank.outputs.words import amount, percent
from skyrank.web.phrases import clock, counted, coverage


class Column(NamedTuple):
    heading: str
    key: str
    """An entry's attribute, or its window's."""
    write: Callable[[Any], str] = str


class Table(NamedTuple):
    title: str
    note: str
    owner: str
    """The telescope or catalogue."""
    kind: str
    """Where a row's place is among the picture's: `pointings` or `galaxies`."""
    headings: list[str]
    rows: list[tuple[Any, str, list[tuple[str, float | str]]]]
    """Each row's key among those places, its name, and its other cells' text and sorting value."""


_RA, _DEC = Column("RA", "ra", "{:.4f}".format), Column("Dec", "dec", "{:+.4f}".format)
_LATITUDE = Column("Gal. lat.", "galactic_latitude", "{:+.0f}°".format)
_RANK = Column("Rank", "rank")
_GAINS = (
    Column("Adds", "added_probability", coverage),
    Column("Total", "cumulative_probability", coverage),
    Column("Adds (host)", "added_host_probability", coverage),
    Column("Total (host)", "cumulative_host_probability", coverage),
)
_WINDOW = (
    Column("Up from (UTC)", "start", clock),
    Column("Until", "end", clock),
    Column("Best airmass", "best_airmass", "{:.2f}".format),
    Column("Moon", "moon_separation_deg", "{:.0f}°".format),
)
_INSIDE = Column("Galaxies", "galaxies", ", ".join)
_SCHEDULE = (
    Column("Start (UTC)", "start", lambda time: f"{clock(time)}:{time:%S}"),
    Column("Filter", "filter"),
    *_GAINS,
    *(_RA, _DEC, Column("Airmass", "airmass", "{:.2f}".format), _LATITUDE, _INSIDE),
)
_PLAN = (Column("Step", "step"), *_GAINS, _RA, _DEC, *_WINDOW, _LATITUDE, _INSIDE)
_FIELDS = (_RANK, Column("Probability", "probability", coverage), _RA, _DEC, *_WINDOW, _LATITUDE)
_GALAXIES = (
    _RANK,
    Column("Host", "host_probability", coverage),
    Column("Mpc", "distance_mpc", amount),
    *(_RA, _DEC, Column("Score", "score", "{:.3g}".format)),
    Column("Contour", "credible_level", percent),
)


def tables_of(result: Result) -> list[Table]:
    """What to observe first, then the galaxies, then the lists that those were chosen from."""
    first, rest = [], []
    for name, part in result.telescopes.items():
        lists = [
            _table(name, title, counted(len(entries), noun), entries, columns)
            for title, noun, entries, columns in (
                ("schedule", "exposure", part.schedule, _SCHEDULE),
                ("plan", "pointing", part.plan, _PLAN),
                ("best fields", "field", part.fields, _FIELDS),
            )
            if entries
        ]
        first += lists[:1]
        rest += lists[1:]
    for name, catalog in result.catalogs.items():
        if listed := catalog.galaxies:
            note = f"{len(listed):,} of {catalog.count:,} in the credible {catalog.selection}"
            first.append(_table(name, "galaxies", note, listed, _GALAXIES))
    return first + rest


def _table(
    owner: str, title: str, note: str, entries: Sequence[Any], columns: Sequence[Column]
) -> Table:
    rows = list(_values(entries))
    known = [each for each in columns if any(row.get(each.key) is not None for row in rows)]
    heading, kind, key, name = ("Field", "pointings", "id", "id")
    if title == "galaxies":
        heading, kind, key, name = ("Galaxy", "galaxies", "rank", "name")
    written = [(row[key], row[name], [_cell(each, row) for each in known]) for row in rows]
    return Table(title, note, owner, kind, [heading, *(each.heading for each in known)], written)


def _values(entries: Sequence[Any]) -> Iterator[dict[str, Any]]:
    for step, entry in enumerate(entries, 1):
        window = vars(entry).get("window")
        yield {"step": step, **vars(entry), **(vars(window) if window else {})}


def _cell(column: Column, row: dict[str, Any]) -> tuple[str, float | str]:
    if (value := row.get(column.key)) is None:
        return "", ""
    order = value.timestamp() if isinstance(value, datetime) else value
    return column.write(value), order if isinstance(order, int | float) else ""
