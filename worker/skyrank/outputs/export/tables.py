"""Fields, plans, schedules and galaxies as tables, with the message's names and with units."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from astropy.table import MaskedColumn, Table

from skyrank.message import Result
from skyrank.message.telescopes import Window
from skyrank.outputs.export.lists import Columns, Lists
from skyrank.planning.windows import Night
from skyrank.text import printable


class Column(NamedTuple):
    kind: type
    description: str
    unit: str | None = None
    ucd: str | None = None
    """Lets TOPCAT and Aladin find names and positions by themselves."""


_COLUMNS = {
    "rank": Column(int, "Place in the list, from 1"),
    "step": Column(int, "Place in the plan or schedule, from 1"),
    "telescope": Column(str, "As named in the configuration"),
    "catalog": Column(str, "As named in the configuration"),
    "id": Column(str, "Field id", ucd="meta.id;meta.main"),
    "name": Column(str, "Galaxy name", ucd="meta.id;meta.main"),
    "ra": Column(float, "Right ascension, ICRS", "deg", "pos.eq.ra;meta.main"),
    "dec": Column(float, "Declination, ICRS", "deg", "pos.eq.dec;meta.main"),
    "probability": Column(float, "The map's integral over the footprint"),
    "added_probability": Column(float, "Not covered by an earlier or an observed field"),
    "cumulative_probability": Column(float, "Covered up to here, observed fields included"),
    "distance_mpc": Column(float, "From the catalogue", "Mpc", "pos.distance"),
    "score": Column(float, "Density times weight, relative to the first galaxy"),
    "probdensity": Column(float, "Probability per unit of sky", "sr-1"),
    "probdensity_vol": Column(float, "Probability per unit of volume", "Mpc-3"),
    "credible_level": Column(float, "Of the smallest sky region that holds the galaxy"),
    "host_probability": Column(float, "The chance that the galaxy is the host"),
    "galactic_latitude": Column(float, "Of the centre", "deg", "pos.galactic.lat"),
    "added_host_probability": Column(float, "The chance of the host that this adds"),
    "cumulative_host_probability": Column(float, "The chance of the host up to here"),
    "galaxies": Column(str, "The listed galaxies inside, separated by semicolons"),
    "start": Column(str, "Of the exposure, UTC", ucd="time.start;obs.exposure"),
    "end": Column(str, "Of the exposure, UTC", ucd="time.end;obs.exposure"),
    "filter": Column(str, "As named in the configuration", ucd="instr.filter"),
    "visit": Column(int, "Of this field, from 1"),
    "airmass": Column(float, "At the middle of the exposure", ucd="obs.airMass"),
    "window_start": Column(str, "Start of the next observing window, UTC", ucd="time.start"),
    "window_end": Column(str, "Its end, UTC", ucd="time.end"),
    "best_airmass": Column(float, "The least during the window", ucd="obs.airMass"),
    "moon_separation_deg": Column(float, "The least during the window", "deg"),
}

_WHERE = ("telescope", "id", "ra", "dec")
_GAIN = ("added_probability", "cumulative_probability")
_TELESCOPE_TABLES = {
    "fields": ("rank", *_WHERE, "probability"),
    "plan": ("step", *_WHERE, *_GAIN),
    "schedule": ("step", *_WHERE, "start", "end", "filter", "visit", "airmass", *_GAIN),
}
_GALAXIES = (
    *("rank", "catalog", "name", "ra", "dec", "distance_mpc"),
    *("score", "probdensity", "probdensity_vol", "credible_level"),
)
_WINDOW = ("window_start", "window_end", "best_airmass", "moon_separation_deg")
_HOSTS = ("added_host_probability", "cumulative_host_probability", "galaxies")


class Listing(NamedTuple):
    """A table whose rows may be too many to hold at once."""

    result: Result
    names: Sequence[str]
    """New columns go last, for programs that count them."""
    batches: Iterable[Columns]

    def blank_table(self, rows: int) -> Table:
        """The columns and their descriptions, from which astropy can write a header."""
        meta = {"event_id": printable(self.result.event_id), "revision": self.result.revision}
        table = Table(meta=meta)
        for name in self.names:
            kind, description, unit, ucd = _COLUMNS[name]
            about = {"description": description, "unit": unit, "meta": ucd and {"ucd": ucd}}
            table[name] = MaskedColumn([kind(0)] * rows, dtype=kind, **about)
        return table


def listing_of(lists: Lists, product: str) -> Listing:
    return _galaxies(lists) if product == "galaxies" else _telescope_table(lists, product)


def _telescope_table(lists: Lists, product: str) -> Listing:
    if product == "schedule":
        entries: Mapping[str, Sequence[Any]] = lists.schedules()
        has_windows = False
    else:
        parts = lists.telescopes()
        entries = {name: getattr(part, product) for name, part in parts.items()}
        has_windows = any(part.windows_from for part in parts.values())
    rows = [
        entry.model_dump(mode="json")
        | {"step": step, "telescope": name}
        | _window_cells(getattr(entry, "window", None))
        for name in entries
        for step, entry in enumerate(entries[name], start=1)
    ]
    has_hosts = any(row.get("galaxies") is not None for row in rows)
    for row in rows:
        row["galaxies"] = "; ".join(row.get("galaxies") or ()) or None
    names = [*_TELESCOPE_TABLES[product], *_WINDOW * has_windows, "galactic_latitude"]
    names += _HOSTS * has_hosts
    return Listing(lists.stored.result, names, [_by_column(rows, names)])


def _galaxies(lists: Lists) -> Listing:
    night, catalogs = lists.night_for_galaxies(), lists.galaxies()
    names = [*_GALAXIES, *_WINDOW * (night is not None), "host_probability"]
    batches = (_galaxy_batch(name, batch, night) for name in catalogs for batch in catalogs[name])
    return Listing(lists.stored.result, names, batches)


def _galaxy_batch(catalog: str, galaxies: Columns, night: Night | None) -> Columns:
    ra, dec = galaxies["ra"], galaxies["dec"]
    windows = night.windows(ra, dec) if night and ra else []
    cells = [_window_cells(window) for window in windows]
    return {**galaxies, "catalog": [catalog] * len(ra), **_by_column(cells, _WINDOW)}


def _by_column(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Columns:
    return {name: [row[name] for row in rows] for name in names}


def _window_cells(window: Window | None) -> dict[str, Any]:
    if window is None:
        return dict.fromkeys(_WINDOW)
    cells = window.model_dump(mode="json")
    return {"window_start": cells.pop("start"), "window_end": cells.pop("end"), **cells}
