"""The page: a heading, the panels and a legend. Sizes are in inches, from the top left."""

import io
import math
import warnings

import astropy.units as u
import matplotlib.style
from matplotlib.figure import Figure

from skyrank.message import Result
from skyrank.outputs.plot.footprints import Footprints
from skyrank.outputs.plot.labels import fitted
from skyrank.outputs.plot.panel import Panel, Rectangle
from skyrank.outputs.plot.scene import Scene, compose, percent
from skyrank.outputs.plot.theme import GREY, HALO, INK
from skyrank.outputs.plot.views import View, close_up, whole_sky
from skyrank.skymaps.skymap import SkyMap

# About the width of a phone in points, so that 10-point text reads there as it does on paper.
_WIDTH = 6.0
_DPI = 200
_MARGIN = 0.18
_HEADING = 1.0
_LEGEND_ROW = 0.235
_CLOSE_UP = 4.8
_SAMPLES_PER_INCH = 130  # of the map: ligo.skymap takes one for each dot of the figure
# Names come from outside, and a pair of dollar signs would otherwise be parsed as TeX.
_STYLE = {"text.parse_math": False, "text.color": INK, "svg.hashsalt": "skyrank"}


def render(result: Result, skymap: SkyMap, footprints: Footprints, file_format: str) -> bytes:
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        stream = io.BytesIO()
        build_figure(result, skymap, footprints).savefig(stream, format=file_format, dpi=_DPI)
    return stream.getvalue()


def build_figure(result: Result, skymap: SkyMap, footprints: Footprints) -> Figure:
    scene = compose(result, skymap, footprints)
    zoomed = close_up(skymap)
    figure = _close_up_page(scene, zoomed) if zoomed else _whole_sky_page(scene)
    _write_heading(figure, result, skymap)
    return figure


def _whole_sky_page(scene: Scene) -> Figure:
    left = _MARGIN + 0.1  # room for the labels of Dec
    width = _WIDTH - 2 * left
    legend_top = _HEADING + width / 2 + 0.12
    figure = _page(legend_top + math.ceil(len(scene.legend) / 2) * _LEGEND_ROW)
    place = _rectangle(figure, left, _HEADING, width, width / 2)
    panel = Panel(figure, place, whole_sky(scene.skymap))
    panel.draw_sky(scene, line_scale=0.65)
    panel.draw_targets(scene)
    _write_legend(figure, scene, _MARGIN, legend_top, columns=2)
    return figure


def _close_up_page(scene: Scene, view: View) -> Figure:
    """The close-up, and under it a small whole sky that shows where it is."""
    locator_top, locator_width = _HEADING + _CLOSE_UP + 0.55, 2.8
    figure = _page(locator_top + max(locator_width / 2, len(scene.legend) * _LEGEND_ROW))
    place = _rectangle(figure, _WIDTH - _MARGIN - _CLOSE_UP, _HEADING, _CLOSE_UP, _CLOSE_UP)
    panel = Panel(figure, place, view)
    panel.draw_sky(scene)
    if (in_view := panel.probability(scene.skymap)) < 0.88:  # 90%, less the tiles on the edge
        remark = f"Main part only: {percent(in_view)} of the probability"
        panel.axes.text(10, 10, remark, size=10, path_effects=HALO, zorder=9)
    panel.draw_targets(scene)

    place = _rectangle(figure, _MARGIN, locator_top, locator_width, locator_width / 2)
    locator = Panel(figure, place, whole_sky(scene.skymap))
    locator.draw_sky(scene, line_scale=0.5)
    ra, dec = locator.axes.coords
    ra.set_ticks([90, 270] * u.deg)  # a map is often in the middle, and a label would hide it
    dec.set_ticklabel_visible(False)
    centre = locator.project(view["center"].ra.deg, view["center"].dec.deg)
    size = max(6, view["radius"].value)  # a point is about two degrees here
    locator.axes.plot(*centre, "s", ms=size, mfc="none", mec=INK, zorder=6)[0].set_clip_on(False)
    _write_legend(figure, scene, _MARGIN + locator_width + 0.1, locator_top, columns=1)
    return figure


def _write_heading(figure: Figure, result: Result, skymap: SkyMap) -> None:
    name = fitted(result.event_id, 24 if result.is_test else 30) + " (test)" * result.is_test
    about = [f"{result.event_time:%Y-%m-%d %H:%M:%S} UTC"] if result.event_time else []
    if result.source != "file":
        about.append(f"{fitted(result.notice.type, 20)}, revision {result.revision}")

    ra, dec = skymap.peak
    places = 2 if skymap.credible_area_deg2(0.9) > 1 else 4
    facts = [f"Peak {ra:.{places}f}° {dec:+.{places}f}°".replace("-", "−")]
    if result.skymap and (distance := result.skymap.distance_mpc):
        places = 0 if distance.std >= 2 else 1
        facts.append(f"{distance.mean:,.{places}f} ± {distance.std:,.{places}f} Mpc")
    if classes := result.notice.classification:
        likeliest = max(classes, key=classes.__getitem__)
        facts.append(f"{fitted(likeliest, 14)} {percent(classes[likeliest])}")

    figure.text(
        *_point(figure, _MARGIN, 0.38), name, size=19 if len(name) < 22 else 13, weight="bold"
    )
    figure.text(*_point(figure, _MARGIN, 0.62), "  ·  ".join(about), size=11, color=GREY)
    figure.text(*_point(figure, _MARGIN, 0.85), "  ·  ".join(facts), size=11)


def _write_legend(figure: Figure, scene: Scene, left: float, top: float, columns: int) -> None:
    figure.legend(
        handles=scene.legend,
        loc="upper left",
        bbox_to_anchor=_point(figure, left, top),
        ncols=columns,
        fontsize=10.5,
        frameon=False,
        borderaxespad=0,
        borderpad=0.1,
        handlelength=1.6,
        handletextpad=0.5,
    )


def _page(content_height: float) -> Figure:
    return Figure(figsize=(_WIDTH, content_height + 0.1), dpi=_SAMPLES_PER_INCH)


def _point(figure: Figure, left: float, top: float) -> tuple[float, float]:
    return left / _WIDTH, 1 - top / figure.get_figheight()


def _rectangle(figure: Figure, left: float, top: float, width: float, height: float) -> Rectangle:
    return *_point(figure, left, top + height), width / _WIDTH, height / figure.get_figheight()
