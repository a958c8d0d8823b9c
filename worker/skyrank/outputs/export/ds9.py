"""Footprints as DS9 regions.

The database holds a field only as HEALPix cells, so its polygons come from the telescope's files.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from skyrank.config import Settings
from skyrank.config.base import is_url
from skyrank.db.loading import not_loaded
from skyrank.errors import ConfigError, SkyrankError
from skyrank.healpix.index import Floats
from skyrank.outputs.export.lists import Lists
from skyrank.reference.downloads import SourceDownloader
from skyrank.reference.sources import Sources
from skyrank.reference.telescopes.free_ids import normalise_free_id
from skyrank.reference.telescopes.outline import Outline, pointing, position_of
from skyrank.reference.telescopes.survey import Survey, free_fields, read_survey

_COLOURS = ("green", "cyan", "magenta", "yellow", "red", "blue")
# DS9 has no way to escape a brace, and hands text on to Tcl.
_UNSAFE = re.compile(r"[^\w .+:/-]")


def ds9_file(lists: Lists, product: str) -> Iterator[bytes]:
    """A region file. A field's polygons share a tag, and the first of them is labelled."""
    settings, fields = lists.settings, _field_ids(lists, product)
    usable = settings.telescopes.keys() - not_loaded(lists.connection, settings)
    if stale := ", ".join(name for name in fields if name not in usable):
        raise ConfigError(
            f"Footprints are drawn from the configuration, which differs for {stale}."
        )
    lines = ["# Region file format: DS9 version 4.1", "icrs"]
    for number, (telescope, field_ids) in enumerate(fields.items()):
        colour = _COLOURS[number % len(_COLOURS)]
        for field_id, polygons in _polygons(_survey(settings, telescope), field_ids, telescope):
            tag, label = (_UNSAFE.sub("_", text) for text in (f"{telescope} {field_id}", field_id))
            for place, (vertices, is_hole) in enumerate(polygons):
                angles = np.column_stack(position_of(vertices)).ravel()
                shape = f"{'-' * is_hole}polygon({','.join(f'{angle:.7f}' for angle in angles)})"
                text = f" text={{{label}}}" * (place == 0)
                lines.append(f"{shape} # color={colour} tag={{{tag}}}{text}")
    yield "\n".join([*lines, ""]).encode()


def _field_ids(lists: Lists, product: str) -> dict[str, list[str]]:
    """By telescope. The ranked fields stand for the plan if all are asked for, or plans are off."""
    if product == "schedule":
        visits = lists.schedules()
        return {name: list(dict.fromkeys(each.id for each in visits[name])) for name in visits}
    of_plan = lists.settings.ranking.max_pointings > 0 and not lists.everything
    return {
        name: [entry.id for entry in (part.plan if of_plan else part.fields)]
        for name, part in lists.telescopes().items()
    }


def _survey(settings: Settings, name: str) -> Survey:
    config, download = settings.telescopes[name], settings.download
    cache = SourceDownloader(
        settings.data_dir / "downloads", download.mirrors, download.timeout_seconds
    )
    files = {
        key: cache.fetch(location, None, lambda _: None) if is_url(location) else Path(location)
        for key, location in Sources.of(config).locations.items()
    }
    return read_survey(config, files, f"telescopes.{name}")


def _polygons(
    survey: Survey, field_ids: Sequence[str], telescope: str
) -> Iterator[tuple[str, list[tuple[Floats, bool]]]]:
    """For each field, the vertices of each polygon and whether it is a hole."""
    is_free = not survey.fields.ids
    listed = free_fields(list(filter(normalise_free_id, field_ids))) if is_free else survey.fields
    places = {field_id: place for place, field_id in enumerate(listed.ids)}
    at_origin = list(_loops(survey.footprint)) if survey.footprint else []
    for field_id in field_ids:
        if (n := places.get(field_id)) is None:
            raise SkyrankError(f"{telescope}'s field list no longer has field {field_id}.")
        frame = pointing(listed.ra[n], listed.dec[n], listed.position_angle[n])
        if listed.corners is None:
            yield field_id, [(vertices @ frame, is_hole) for vertices, is_hole in at_origin]
        else:
            _, east, north = frame @ listed.corners[n].T
            yield field_id, [(listed.corners[n][np.argsort(np.arctan2(north, east))], False)]


def _loops(outline: Outline) -> Iterator[tuple[Floats, bool]]:
    """An outline's arcs come loop by loop, each loop either head to tail or tail to head."""
    first = 0
    while first + 1 < len(outline.starts):
        heads, tails = outline.starts[first:], outline.ends[first:]
        if not _coincide(tails[0], heads[1]):
            heads, tails = tails, heads
        count = int(np.argmax(_coincide(tails, heads[0]))) + 1
        yield heads[:count], bool(outline.weights[first] < 0)
        first += count


def _coincide(some: Floats, other: Floats) -> np.ndarray:
    return np.asarray(np.linalg.norm(some - other, axis=-1) < 1e-12)
