"""What can be exported, each as the bytes of a file."""

from collections.abc import Sequence

from astropy.table import Table, vstack

from skyrank.db.history import region_of
from skyrank.db.loading import not_loaded
from skyrank.errors import ConfigError
from skyrank.message.catalogs import RankedGalaxy
from skyrank.message.telescopes import Pointing, RankedField, Window
from skyrank.outputs.export import tables
from skyrank.outputs.export.ds9 import ds9_file
from skyrank.outputs.export.formats import TABLE_WRITERS, map_file, moc_file
from skyrank.outputs.export.lists import Lists
from skyrank.planning.windows import Night

_BATCH = 20_000  # a whole selection can be a million galaxies, too many to hold as dicts at once


def exported(lists: Lists, product: str, file_format: str) -> bytes:
    """`file_format` matters only to the tables: fields, plan and galaxies."""
    if product == "region":
        return moc_file(region_of(lists.connection, lists.stored))
    if product == "map":
        return map_file(lists.skymap, lists.stored.result)
    if product == "footprints":
        return _footprints(lists)
    table = _galaxies(lists) if product == "galaxies" else _fields(lists, product)
    return TABLE_WRITERS[file_format](table)


def _fields(lists: Lists, product: str) -> Table:
    parts, rows = lists.telescopes(), []
    for name, part in parts.items():
        entries: Sequence[RankedField | Pointing] = part.plan if product == "plan" else part.fields
        for step, entry in enumerate(entries, start=1):
            window = tables.window_cells(entry.window)
            rows.append({**dict(entry), "step": step, "telescope": name, **window})
    has_site = any(part.windows_from for part in parts.values())
    columns = tables.PLAN if product == "plan" else tables.FIELDS
    return tables.as_table([*columns, *tables.WINDOW * has_site], rows, lists.stored.result)


def _galaxies(lists: Lists) -> Table:
    night, result = lists.night_for_galaxies(), lists.stored.result
    columns = [*tables.GALAXIES, *tables.WINDOW * (night is not None)]
    batches = [
        tables.as_table(
            columns, _galaxy_rows(name, part.galaxies[first : first + _BATCH], night), result
        )
        for name, part in lists.catalogs().items()
        for first in range(0, len(part.galaxies), _BATCH)
    ]
    return vstack(batches) if batches else tables.as_table(columns, [], result)


def _galaxy_rows(
    catalog: str, galaxies: list[RankedGalaxy], night: Night | None
) -> list[tables.Row]:
    windows: list[Window | None] = [None] * len(galaxies)
    if night:
        windows = night.windows([each.ra for each in galaxies], [each.dec for each in galaxies])
    return [
        {**vars(galaxy), "catalog": catalog, **tables.window_cells(window)}
        for galaxy, window in zip(galaxies, windows, strict=True)
    ]


def _footprints(lists: Lists) -> bytes:
    """Of the plan; of the ranked fields if all are asked for, or if plans are turned off."""
    settings, parts = lists.settings, lists.telescopes()
    usable = settings.telescopes.keys() - not_loaded(lists.connection, settings)
    if stale := ", ".join(name for name in parts if name not in usable):
        raise ConfigError(
            f"Footprints are drawn from the configuration, which differs for {stale}."
        )
    of_plan = settings.ranking.max_pointings > 0 and not lists.everything
    field_ids = {
        name: [entry.id for entry in (part.plan if of_plan else part.fields)]
        for name, part in parts.items()
    }
    return ds9_file(settings, field_ids)
