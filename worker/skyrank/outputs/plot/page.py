"""What every picture has: a page, a heading and a legend. Sizes are inches, from the top left."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from skyrank.message import Result
from skyrank.outputs.plot import theme
from skyrank.outputs.plot.labels import fitted

Rectangle = tuple[float, float, float, float]
"""Left, bottom, width and height, as shares of the figure."""

# About the width of a phone in points, so that 10-point text reads there as it does on paper.
WIDTH = 6.0
MARGIN = 0.18
HEADING = 1.0
LEGEND_ROW = 0.235
DPI = 200
_SAMPLES_PER_INCH = 130  # of a map: ligo.skymap takes one for each dot of the figure
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings are global


@contextmanager
def drawing(dark: bool) -> Iterator[None]:
    """A page must be both made and saved inside this."""
    with (
        _ONE_AT_A_TIME,
        matplotlib.style.context(theme.parameters(dark), after_reset=True),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


class Page(Figure):
    def __init__(self, height: float) -> None:
        super().__init__(figsize=(WIDTH, round(height + 0.1, 1)), dpi=_SAMPLES_PER_INCH)

    def rectangle(self, left: float, top: float, width: float, height: float) -> Rectangle:
        return *self._point(left, top + height), width / WIDTH, height / self.get_figheight()

    def write_heading(self, result: Result, facts: Sequence[str]) -> None:
        name = fitted(result.event_id, 24 if result.is_test else 30) + " (test)" * result.is_test
        about = [f"{result.event_time:%Y-%m-%d %H:%M:%S} UTC"] if result.event_time else []
        if result.source != "file":
            about.append(f"{fitted(result.notice.type, 20)}, revision {result.revision}")
        self.text(
            *self._point(MARGIN, 0.38), name, size=19 if len(name) < 22 else 13, weight="bold"
        )
        self.text(*self._point(MARGIN, 0.62), "  ·  ".join(about), size=11, color=theme.GREY)
        self.text(*self._point(MARGIN, 0.85), fitted("  ·  ".join(facts), 68), size=11)

    def write_legend(self, keys: Sequence[Artist], left: float, top: float, columns: int) -> None:
        self.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=self._point(left, top),
            ncols=columns,
            fontsize=10.5,
            frameon=False,
            borderaxespad=0,
            borderpad=0.1,
            handlelength=1.6,
            handletextpad=0.5,
            columnspacing=1.2,
        )

    def file(self, file_format: str) -> bytes:
        self.savefig(stream := io.BytesIO(), format=file_format, dpi=DPI)
        return stream.getvalue()

    def _point(self, left: float, top: float) -> tuple[float, float]:
        return left / WIDTH, 1 - top / self.get_figheight()
