"""A stored result as files for other tools. A new format is a function and a line in `EXPORTS`.

The command line reads its choices from here, so a writer is imported only when it is used.
"""

import re
from collections.abc import Iterable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from skyrank.config import Settings
    from skyrank.message import Result
    from skyrank.outputs.export.lists import Lists


class Export(NamedTuple):
    format: str
    products: tuple[str, ...]
    suffixes: str
    """Separated by spaces, the usual one first."""
    media_type: str
    writer: str
    """The module and name of a function from `Lists` and a product to the file's pieces."""

    @property
    def suffix(self) -> str:
        return self.suffixes.split()[0]

    def pieces(self, lists: "Lists", product: str) -> Iterable[bytes]:
        return resolve_name(f"{__name__}.{self.writer}")(lists, product)  # type: ignore[no-any-return]


class ExportFile(NamedTuple):
    name: str
    """Plain ASCII, and safe in a header."""
    media_type: str
    content: bytes


_TABLES = ("fields", "plan", "schedule", "galaxies")
# A product's first format is its default.
EXPORTS = (
    Export("csv", _TABLES, ".csv", "text/csv", "table_files:csv_file"),
    Export("ecsv", _TABLES, ".ecsv", "text/plain", "table_files:ecsv_file"),
    Export("votable", _TABLES, ".vot .votable .xml", "application/xml", "table_files:votable_file"),
    Export("ds9", ("footprints", "schedule"), ".reg .ds9", "text/plain", "ds9:ds9_file"),
    Export("fits", ("region",), ".fits .fit .moc", "application/fits", "sky_files:moc_file"),
    Export("fits", ("map",), ".fits .fit", "application/fits", "sky_files:map_file"),
    Export("treasuremap", ("schedule",), ".json", "application/json", "treasure_map:json_file"),
)
PRODUCTS = tuple(dict.fromkeys(product for each in EXPORTS for product in each.products))


def find_export(product: str, file_format: str | None, suffix: str = "") -> Export:
    """By the format's name or else by the file's suffix; with neither, the product's default."""
    if not (offered := [each for each in EXPORTS if product in each.products]):
        raise SkyrankError(f"There is no export called {product} (known: {', '.join(PRODUCTS)}).")
    asked = file_format or next((e.format for e in EXPORTS if suffix in e.suffixes.split()), None)
    if asked is None and (not suffix or len(offered) == 1):
        return offered[0]
    if found := next((each for each in offered if each.format == asked), None):
        return found
    choices = " or ".join(f"{each.format} ({each.suffix})" for each in offered)
    raise SkyrankError(f"The {product} can be written as {choices}, not {asked or suffix}.")


def exports_of(result: "Result", settings: "Settings") -> list[tuple[str, str]]:
    """Each product and format that a result can be written as."""
    scheduled = [name for name, part in result.telescopes.items() if part.schedule is not None]
    known = {name for name, schedule in settings.schedules.items() if schedule.treasuremap_id}
    needs: dict[str, object] = {
        **dict.fromkeys(("fields", "plan", "footprints"), result.telescopes),
        "galaxies": result.catalogs,
        "schedule": scheduled,
        "treasuremap": known.intersection(scheduled),
    }
    return [
        (product, each.format)
        for product in PRODUCTS
        for each in EXPORTS
        if product in each.products
        and needs.get(product, result.skymap)
        and needs.get(each.format, True)
    ]


def export_file(lists: "Lists", product: str, file_format: str) -> ExportFile:
    """A whole file, for a download."""
    export, result = find_export(product, file_format), lists.stored.result
    stem = re.sub(r"[^A-Za-z0-9+-]", "_", f"{result.event_id}-{result.revision}-{product}")
    content = b"".join(export.pieces(lists, product))
    return ExportFile(stem + export.suffix, export.media_type, content)
