"""Fields, plans and galaxies as astropy tables, with the message's names and with units."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy.table import MaskedColumn, Table

from skyrank.message import Result
from skyrank.message.telescopes import Window
from skyrank.text import printable

Row = Mapping[str, Any]


class Column(NamedTuple):
    kind: type
    description: str
    unit: str | None = None
    ucd: str | None = None
    """Lets TOPCAT and Aladin find names and positions by themselves."""


_COLUMNS = {
    "rank": Column(int, "Place in the list, from 1"),
    "step": Column(int, "Place in the plan, from 1"),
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
    "window_start": Column(str, "Start of the next observing window, UTC", ucd="time.start"),
    "window_end": Column(str, "Its end, UTC", ucd="time.end"),
    "best_airmass": Column(float, "The least during the window", ucd="obs.airMass"),
    "moon_separation_deg": Column(float, "The least during the window", "deg"),
}

FIELDS = ("rank", "telescope", "id", "ra", "dec", "probability")
PLAN = ("step", "telescope", "id", "ra", "dec", "added_probability", "cumulative_probability")
GALAXIES = (
    *("rank", "catalog", "name", "ra", "dec", "distance_mpc"),
    *("score", "probdensity", "probdensity_vol", "credible_level"),
)
WINDOW = ("window_start", "window_end", "best_airmass", "moon_separation_deg")


def window_cells(window: Window | None) -> Row:
    if window is None:
        return dict.fromkeys(WINDOW)
    cells = window.model_dump(mode="json")
    return {"window_start": cells["start"], "window_end": cells["end"], **cells}


def as_table(names: Sequence[str], rows: Sequence[Row], result: Result) -> Table:
    """What is null in the message is masked."""
    table = Table(meta={"event_id": printable(result.event_id), "revision": result.revision})
    for name in names:
        kind, description, unit, ucd = _COLUMNS[name]
        cells = [row[name] for row in rows]
        values = [kind() if cell is None else cell for cell in cells]
        table[name] = MaskedColumn(
            np.array(list(map(printable, values)) if kind is str else values, dtype=kind),
            mask=[cell is None for cell in cells],
            description=description,
            unit=unit,
            meta={"ucd": ucd} if ucd else None,
        )
    return table
