"""The pictures that `show` and `rank` draw on request."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyrank.cli.common import note
from skyrank.errors import SkyrankError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from skyrank.config import Settings
    from skyrank.message import Result
    from skyrank.skymaps.skymap import SkyMap

PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the sky: .png, .pdf or .svg.")
]
NightOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Draw the night: altitudes and coverage against time."),
]


class Pictures:
    """The files that --plot and --plot-night name. A wrong suffix fails before any work."""

    def __init__(self, sky: Path | None, night: Path | None) -> None:
        from skyrank.outputs.plot import format_of

        asked = {"sky": sky, "night": night}
        self._files = {kind: (path, format_of(path)) for kind, path in asked.items() if path}

    def __bool__(self) -> bool:
        return bool(self._files)

    def write(
        self,
        connection: "Connection",
        settings: "Settings",
        result: "Result",
        skymap: "SkyMap",
        number: int | None = None,
    ) -> None:
        """A `number` is added to each name."""
        from skyrank.outputs.plot import draw, night_picture, planned_footprints

        for kind, (path, file_format) in self._files.items():
            content = (
                draw(result, skymap, planned_footprints(connection, result), file_format)
                if kind == "sky"
                else night_picture(result, settings.telescopes, file_format)
            )
            if content is None:
                raise SkyrankError("--plot-night needs a telescope that was ranked with a site.")
            path = path.with_stem(f"{path.stem}-{number}") if number else path
            path.write_bytes(content)
            note(f"Wrote {path}.")
