"""Reads a field list: centres, with an optional position angle, or four corners for each field."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skyrank.config.telescopes import Telescope
from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.fields import normalise_field_id
from skyrank.reference.tables import open_table
from skyrank.reference.tables.angles import DEC_UNITS, PositionReader, read_angles
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.tally import NO_POSITION, Tally, ragged_reason
from skyrank.reference.tables.values import read_names, read_numbers
from skyrank.reference.telescopes.outline import position_of, unit_vectors

_CORNERS = "1234"
_LONGEST_ID = 100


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
    table = open_table(path)
    units = {role + end: unit for role, unit in config.units for end in ("", *_CORNERS)}
    chooser, faults = Chooser(table, section, config.columns.model_dump(), units), Tally(table)
    readers = _choose_positions(chooser, needs_corners=not _has_shape(config))
    id_column = chooser.take("id")
    angle_column = chooser.take("position_angle", DEC_UNITS) if _has_shape(config) else None
    if not id_column and config.columns.id is None and len(table.columns) > len(chooser.indices):
        raise chooser.refusal("has no column that is clearly the field's id", "columns.id")

    ids: list[str] = []
    positions, angles = [], []
    for batch in table.batches(chooser.indices):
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
            angles.append(read_angles(table, batch, angle_column))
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
    return FieldList(ids, ra, dec, position_angle, corners, [f"Columns: {chooser.summary()}"])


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
    if not needs_corners and (chooser.take("ra") or not chooser.take("ra1")):
        return [PositionReader(chooser)]
    if not chooser.take("ra1"):
        raise chooser.refusal(
            "gives no corners (ra1, dec1 to ra4, dec4), so the field's shape is unknown",
            "size_deg, radius_deg or footprint",
        )
    return [PositionReader(chooser, corner) for corner in _CORNERS]
