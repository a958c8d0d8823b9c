"""Reads a field list: centres, with an optional position angle, or four corners for each field."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skyrank.config.telescopes import Telescope
from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.fields import normalise_field_id
from skyrank.reference.tables import open_table
from skyrank.reference.tables.angles import Angle
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.coordinates import PositionReader
from skyrank.reference.tables.formats.text import as_star_list
from skyrank.reference.tables.headings import bare_name
from skyrank.reference.tables.table import Column
from skyrank.reference.tables.tally import NO_POSITION, Tally, ragged_reason
from skyrank.reference.tables.values import (
    read_names,
    read_numbers,
    sample_numbers,
    sample_text,
    without_totals,
)
from skyrank.reference.telescopes.outline import position_of, unit_vectors

_CORNERS = "1234"
_LONGEST_ID = 100
_NO_ID = re.compile(
    "exp|filt|band|mag|prio|prob|weight|score|airmass|time|date|jd|ebv|comment|note|type|visit"
    "|dither|epoch|depth|dur|width|height|radius|size|^(?:gal|ecl|g|e)?(?:l|b|long?|lat)$"
)
_MIGHT_TURN = re.compile("ang|rot|roll|orient|theta|tilt|^pa|pa$")
_NO_TURN = re.compile("hour|moon|sun|zen|para|range|chang|prot|size|sep|dist|^pa(?:n|t|s|r|g|d)")


@dataclass(frozen=True)
class FieldList:
    ids: list[str]
    ra: Floats
    dec: Floats
    position_angle: Floats
    corners: Floats | None = None
    """Unit vectors, by field and corner."""
    account: list[str] = field(default_factory=list)


def read_field_list(path: Path, config: Telescope, section: str) -> FieldList:
    by_number = config.columns.ra is not None
    table = open_table(path, by_number=by_number)
    if not by_number and len(table.columns) > 3 and _has_shape(config):
        table = as_star_list(table)
    units = {role + end: unit for role, unit in config.units for end in ("", *_CORNERS)}
    chooser, faults = Chooser(table, section, config.columns.model_dump(), units), Tally(table)
    readers = _choose_positions(chooser, needs_corners=not _has_shape(config))
    angle_column = _choose_angle(chooser, config) if _has_shape(config) else None
    id_column = _choose_id(chooser)

    ids: list[str] = []
    positions, angles = [], []
    for rows in table.batches(chooser.indices):
        batch = without_totals(table, rows, id_column)
        ra, dec, valid = np.stack([reader.read(batch) for reader in readers], axis=-1)
        positions.append([ra, dec])
        faults.add(ragged_reason(table), batch.ragged)
        faults.add(NO_POSITION, batch.lines[~valid.all(axis=1)])
        if id_column:
            names = read_names(table, batch, id_column).to_pylist()
            unusable = [not name or len(name) > _LONGEST_ID for name in names]
            faults.add("with a blank or overlong id", batch.lines[np.flatnonzero(unusable)])
            ids += [normalise_field_id(name or "") for name in names]
        if angle_column:
            angles.append(Angle(angle_column).read(table, batch))
            blank = np.isnan(angles[-1]) & ~read_numbers(table, batch, angle_column).unreadable
            angles[-1][blank] = 0
            faults.add("with no valid position angle", batch.lines[~(abs(angles[-1]) <= 360)])
    faults.require_none()
    if not sum(len(ra) for ra, _ in positions):
        raise BadInputError(f"{path} has no fields")
    readers[0].check_units()
    ra, dec = np.concatenate(positions, axis=1)
    ids = ids or [str(number + 1) for number in range(len(ra))]
    if (commonest := Counter(ids).most_common(1)[0])[1] > 1:
        raise BadInputError(f"{path} lists field {commonest[0]} more than once")

    corners = unit_vectors(ra, dec) if len(readers) > 1 else None
    ra, dec = (ra[:, 0], dec[:, 0]) if corners is None else position_of(corners.sum(axis=1))
    position_angle = np.concatenate(angles) if angles else np.zeros(len(ids))
    account = [f"Columns: {chooser.summary()}", *chooser.remarks]
    return FieldList(ids, ra, dec, position_angle, corners, account)


def _choose_id(chooser: Chooser) -> Column | None:
    """The column of ids. With none, and none that could be it, the fields are numbered."""
    if (column := chooser.take("id")) or chooser.named.get("id") is not None:
        return column
    for column in chooser.unused:
        cells = [normalise_field_id(cell) for cell in sample_text(chooser.table, column)]
        is_unique = cells and len(set(cells)) == len(cells)
        is_measured = any(re.fullmatch(r"[-+]?\d*[.,]\d+", cell) for cell in cells)
        if is_unique and not is_measured and not _NO_ID.search(bare_name(column)):
            lines = {chooser.setting_for(column): "that is it", "none": "fields count from 1"}
            problem = "has no column that is clearly the field's id"
            raise chooser.refusal(problem, "columns.id", values=lines)
    return None


def _choose_angle(chooser: Chooser, config: Telescope) -> Column | None:
    """The column of position angles. One that only may be it stops the load."""
    best = chooser.best("position_angle")
    if len(best) > 1:
        raise chooser.tie("position_angle", best)
    if best:
        return chooser.use("position_angle", best[0], chooser.angle_unit("position_angle", best[0]))
    is_settled = config.radius_deg or config.columns.position_angle is not None
    for column in [] if is_settled else chooser.unused:
        if _MIGHT_TURN.search(bare_name(column)) and not _NO_TURN.search(bare_name(column)):
            sizes = abs(sample_numbers(chooser.table, column)[0])
            if np.any(sizes > 0) and not np.any(sizes > 360):
                problem = f"has a column {column} that may turn the fields"
                lines = {chooser.setting_for(column): "it is degrees east of north", "none": "not"}
                raise chooser.refusal(problem, "columns.position_angle", values=lines)
    return None


def _has_shape(config: Telescope) -> bool:
    return bool(config.footprint or config.size_deg or config.radius_deg)


def _choose_positions(chooser: Chooser, *, needs_corners: bool) -> list[PositionReader]:
    """A reader for the centre, or one for each corner."""
    corners = [axis + corner for corner in _CORNERS for axis in ("ra", "dec")]
    width = len(chooser.table.columns)
    if needs_corners and width == 1 + len(corners):
        chooser.take_headerless("id", *corners)
    elif width <= 3:
        chooser.take_headerless(*("id", "ra", "dec")[-width:])  # gwemopt's .tess
    if not needs_corners and (chooser.fitting("ra") or not chooser.fitting("ra3")):
        return [PositionReader(chooser)]
    if not chooser.fitting("ra1"):
        raise chooser.refusal(
            "gives no corners (ra1, dec1 to ra4, dec4), so the field's shape is unknown",
            "size_deg, radius_deg or footprint",
        )
    return [PositionReader(chooser, corner) for corner in _CORNERS]
