"""A picture of one result. matplotlib and ligo.skymap are imported only when something is drawn."""

from pathlib import Path

from skyrank.errors import BadInputError
from skyrank.message import Result
from skyrank.outputs.plot.footprints import Footprints, planned_footprints
from skyrank.skymaps.skymap import SkyMap

__all__ = ["Footprints", "draw", "format_of", "planned_footprints", "save"]

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "webp")


def draw(result: Result, skymap: SkyMap, footprints: Footprints, file_format: str = "png") -> bytes:
    """The picture's file. It touches no database, and can run in another process."""
    from skyrank.outputs.plot.figure import render

    return render(result, skymap, footprints, file_format)


def save(path: Path, result: Result, skymap: SkyMap, footprints: Footprints) -> None:
    path.write_bytes(draw(result, skymap, footprints, format_of(path)))


def format_of(path: Path) -> str:
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        endings = ", ".join(f".{known}" for known in _FORMATS)
        raise BadInputError(f"{path}: a picture's name must end in one of {endings}")
    return file_format
