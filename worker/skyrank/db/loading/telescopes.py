"""Writes a telescope's fields."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from sqlalchemy import func, select

from skyrank.db.loading.build import Build
from skyrank.db.loading.versions import vacuum
from skyrank.db.tables.reference import fields, telescopes
from skyrank.healpix.binary import copy_rows, pack_edges
from skyrank.healpix.index import DEG2_PER_SR
from skyrank.healpix.ranges import running_length
from skyrank.reference.prefetch import prefetched
from skyrank.reference.telescopes.cells import true_area
from skyrank.reference.telescopes.outline import Outline
from skyrank.reference.telescopes.survey import Survey, read_survey

_ROWS_PER_COPY = 50  # 15 MB of ZTF's


def build_telescope(build: Build) -> tuple[int, list[str]]:
    """The id of a new row that is not yet current, and the lines of its report."""
    survey = read_survey(
        build.settings.telescopes[build.name], build.files, f"telescopes.{build.name}"
    )
    count, done = len(survey.fields.ids), 0
    if not count:
        return _build_free(build, survey.footprint)
    with build.connection.begin():
        telescope_id = build.add_row(telescopes, field_count=count)
        rows = _rows(survey, telescope_id)
        for batch in prefetched(iter(lambda: list(islice(rows, _ROWS_PER_COPY)), [])):
            copy_rows(build.connection, fields, batch)
            done += len(batch)
            build.report("drawing fields", done / count)
        build.connection.execute(select(func.tabulate_fields(telescope_id)))
        mean = select(func.avg(fields.c.area)).where(fields.c.telescope_id == telescope_id)
        area = build.connection.execute(mean).scalar_one() * DEG2_PER_SR
    # Otherwise the first ranking would be the one to mark every new row as committed.
    vacuum(build.connection, "ANALYZE, TRUNCATE false", "fields, field_cells")
    summary = f"{count:,} field{'s' * (count > 1)} of {area:.4g} deg²"
    return telescope_id, [summary, *survey.fields.account]


def _build_free(build: Build, footprint: Outline | None) -> tuple[int, list[str]]:
    assert footprint
    with build.connection.begin():
        telescope_id = build.add_row(telescopes, field_count=0, outline=footprint.to_bytes())
    return telescope_id, [f"free pointing, with {true_area(footprint) * DEG2_PER_SR:.4g} deg²"]


def _rows(survey: Survey, telescope_id: int) -> Iterator[dict[str, Any]]:
    listed = survey.fields
    for ordinal, cells in enumerate(survey.cells()):
        yield {
            "telescope_id": telescope_id,
            "ordinal": ordinal,
            "field_id": listed.ids[ordinal],
            "ra": listed.ra[ordinal],
            "dec": listed.dec[ordinal],
            "area": cells.area,
            "cover": cells.cover,
            "edges": cells.edges,
            "covered": running_length(cells.edges),
            "packed": pack_edges(cells.edges),
        }
