"""Pictures of one result. matplotlib and ligo.skymap are imported only when something is drawn.

Drawing touches no database, and can run in another process.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from skyrank.config.telescopes import Telescope
from skyrank.errors import BadInputError
from skyrank.message import Result
from skyrank.message.telescopes import RankedField, Target
from skyrank.outputs.plot.footprints import Footprints, planned_footprints
from skyrank.skymaps.skymap import SkyMap

__all__ = [
    "Footprints",
    "SkyPicture",
    "draw",
    "format_of",
    "night_picture",
    "planned_footprints",
    "sky_picture",
]

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "webp")

Place = tuple[float, float]
"""Across and down from the top left, as shares of the picture's width and height."""


class SkyPicture(NamedTuple):
    content: bytes
    width: int
    """In pixels, as is the height."""
    height: int
    pointings: dict[str, dict[str, Place]]
    """By telescope and id, each field, pointing and exposure that is in view."""
    galaxies: dict[str, dict[int, Place]]
    """By catalogue and rank, each galaxy that is in view."""


def sky_picture(
    result: Result,
    skymap: SkyMap,
    footprints: Footprints,
    file_format: str = "png",
    *,
    dark: bool = False,
) -> SkyPicture:
    from skyrank.outputs.plot.page import DPI, drawing
    from skyrank.outputs.plot.sky import build_sky

    with drawing(dark):
        page, panel = build_sky(result, skymap, footprints)
        content = page.file(file_format)
    pointings = {}
    for name, part in result.telescopes.items():
        entries: list[RankedField | Target] = [*part.fields, *part.plan, *(part.schedule or ())]
        pointings[name] = panel.places({each.id: each for each in entries})
    galaxies = {
        name: panel.places({each.rank: each for each in part.galaxies})
        for name, part in result.catalogs.items()
    }
    width, height = (round(DPI * side) for side in page.get_size_inches())
    return SkyPicture(content, width, height, pointings, galaxies)


def draw(result: Result, skymap: SkyMap, footprints: Footprints, file_format: str = "png") -> bytes:
    """The file alone, of the sky's picture."""
    return sky_picture(result, skymap, footprints, file_format).content


def night_picture(
    result: Result,
    telescopes: Mapping[str, Telescope],
    file_format: str = "png",
    *,
    dark: bool = False,
) -> bytes | None:
    """The file of the night's picture, or None if no telescope was ranked with a site."""
    ranked = [name for name, part in result.telescopes.items() if part.windows_from]
    configured = {name: each.site for name, each in telescopes.items() if each.site}
    if not (sites := {name: configured[name] for name in ranked if name in configured}):
        return None
    from skyrank.outputs.plot.night import build_night
    from skyrank.outputs.plot.page import drawing

    with drawing(dark):
        return build_night(result, sites).file(file_format)


def format_of(path: Path) -> str:
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        endings = ", ".join(f".{known}" for known in _FORMATS)
        raise BadInputError(f"{path}: a picture's name must end in one of {endings}")
    return file_format
