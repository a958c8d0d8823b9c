"""Joins a telescope's field list to its footprint."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyrank.config.telescopes import Telescope
from skyrank.errors import BadInputError, ConfigError
from skyrank.healpix.index import Floats
from skyrank.reference.telescopes import footprints
from skyrank.reference.telescopes.cells import Cells, draw, true_area
from skyrank.reference.telescopes.field_lists import FieldList, read_field_list
from skyrank.reference.telescopes.free_ids import free_positions
from skyrank.reference.telescopes.grid import all_sky_grid, grid_for_circle
from skyrank.reference.telescopes.outline import Outline, pointing

_SMALLEST_AREA = np.radians(0.001) ** 2


@dataclass(frozen=True)
class Survey:
    fields: FieldList
    """Empty for a telescope that points freely."""
    footprint: Outline | None
    """The shape of every field, at RA 0, Dec 0. None if each has its own corners."""

    def cells(self) -> Iterator[Cells]:
        """The cells of each field in turn."""
        fields = self.fields
        area = true_area(self.footprint) if self.footprint else 0
        for n, field_id in enumerate(fields.ids):
            frame = pointing(fields.ra[n], fields.dec[n], fields.position_angle[n])
            if self.footprint:
                yield draw(self.footprint.rotated(frame), area)
            else:
                assert fields.corners is not None
                yield _draw_corners(fields.corners[n], frame, field_id)


def read_survey(config: Telescope, files: Mapping[str, Path], section: str) -> Survey:
    """A telescope's fields and footprint. `files` holds a local copy of each configured file."""
    footprint = None
    if config.footprint:
        footprint = footprints.read_ds9(files["footprint"])
    elif config.size_deg:
        footprint = footprints.rectangle(*config.size_deg)
    elif config.radius_deg:
        footprint = footprints.circle(config.radius_deg)

    if config.fields:
        return Survey(read_field_list(files["fields"], config, section), footprint)
    assert footprint
    try:
        if config.pointing != "free":
            return Survey(_grid(config, footprint, files, section), footprint)
    except ConfigError:  # the field is too small for a grid, or has gaps
        if config.pointing == "grid":
            raise
    return Survey(free_fields([]), footprint)


def free_fields(ids: list[str]) -> FieldList:
    """Free pointings, as a field list."""
    return FieldList(ids, *free_positions(ids), np.zeros(len(ids)))


def _grid(
    config: Telescope, footprint: Outline, files: Mapping[str, Path], section: str
) -> FieldList:
    if config.radius_deg:
        return grid_for_circle(config.radius_deg, section)
    size = config.size_deg or footprints.inner_rectangle(footprint, files["footprint"], section)
    return all_sky_grid(*size, section)


def _draw_corners(corners: Floats, frame: Floats, field_id: str) -> Cells:
    forward, east, north = frame @ corners.T
    if forward.min() < 0.25:
        raise BadInputError(f"The corners of field {field_id} are over 75 degrees from its centre")
    # Lists give corners in any order. Going round the centre is the only one that makes a field.
    loop = corners[np.argsort(np.arctan2(north, east))]
    outline = Outline.of(frame[0], [loop])
    # The solid angles of the four triangles that meet at the centre (Van Oosterom & Strackee 1983).
    centre, following = frame[0], np.roll(loop, -1, axis=0)
    volumes = np.cross(loop - centre, following - centre) @ centre
    cosines = loop @ centre + following @ centre + (loop * following).sum(axis=1)
    area = float(2 * np.arctan2(volumes, 1 + cosines).sum())
    if area < _SMALLEST_AREA:
        raise BadInputError(f"The corners of field {field_id} enclose no sky")
    return draw(outline, area)
