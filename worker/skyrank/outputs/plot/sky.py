"""The sky's picture: the whole sky, or a close-up above a small whole sky that says where it is."""

import math

import astropy.units as u

from skyrank.message import Result
from skyrank.outputs.plot.footprints import Footprints
from skyrank.outputs.plot.labels import fitted
from skyrank.outputs.plot.page import HEADING, LEGEND_ROW, MARGIN, WIDTH, Page
from skyrank.outputs.plot.panel import Panel
from skyrank.outputs.plot.scene import Scene, compose
from skyrank.outputs.plot.theme import HALO, INK
from skyrank.outputs.plot.views import View, close_up, whole_sky
from skyrank.outputs.words import percent
from skyrank.skymaps.skymap import SkyMap

_CLOSE_UP = 4.8  # inches
_LOCATOR = 2.6


def build_sky(result: Result, skymap: SkyMap, footprints: Footprints) -> tuple[Page, Panel]:
    """The page, and its main panel."""
    scene, view = compose(result, skymap, footprints), close_up(skymap)
    page, panel = _close_up_page(scene, view) if view else _whole_sky_page(scene)
    page.write_heading(result, _facts(result, skymap))
    return page, panel


def _whole_sky_page(scene: Scene) -> tuple[Page, Panel]:
    left = MARGIN + 0.1  # room for the labels of Dec
    width = WIDTH - 2 * left
    legend_top = HEADING + width / 2 + 0.12
    page = Page(legend_top + math.ceil(len(scene.legend) / 2) * LEGEND_ROW)
    panel = Panel(page, page.rectangle(left, HEADING, width, width / 2), whole_sky(scene.skymap))
    panel.draw_sky(scene, line_scale=0.65)
    panel.draw_targets(scene)
    page.write_legend(scene.legend, MARGIN, legend_top, columns=2)
    return page, panel


def _close_up_page(scene: Scene, view: View) -> tuple[Page, Panel]:
    below = HEADING + _CLOSE_UP + 0.55
    page = Page(below + max(_LOCATOR / 2, len(scene.legend) * LEGEND_ROW))
    place = page.rectangle(WIDTH - MARGIN - _CLOSE_UP, HEADING, _CLOSE_UP, _CLOSE_UP)
    panel = Panel(page, place, view)
    panel.draw_sky(scene)
    if (in_view := panel.probability(scene.skymap)) < 0.88:  # 90%, less the tiles on the edge
        remark = f"Main part only: {percent(in_view)} of the probability"
        panel.axes.text(10, 10, remark, size=10, path_effects=HALO, zorder=9)
    panel.draw_targets(scene)

    place = page.rectangle(MARGIN, below, _LOCATOR, _LOCATOR / 2)
    locator = Panel(page, place, whole_sky(scene.skymap))
    locator.draw_sky(scene, line_scale=0.5)
    ra, dec = locator.axes.coords
    ra.set_ticks([90, 270] * u.deg)  # a map is often in the middle, and a label would hide it
    dec.set_ticklabel_visible(False)
    centre = locator.project(view["center"].ra.deg, view["center"].dec.deg)
    size = max(6, view["radius"].value)  # a point is about two degrees here
    locator.axes.plot(*centre, "s", ms=size, mfc="none", mec=INK, zorder=6)[0].set_clip_on(False)
    page.write_legend(scene.legend, MARGIN + _LOCATOR + 0.1, below, columns=1)
    return page, panel


def _facts(result: Result, skymap: SkyMap) -> list[str]:
    ra, dec = skymap.peak
    places = 2 if skymap.credible_area_deg2(0.9) > 1 else 4
    facts = [f"Peak {ra:.{places}f}° {dec:+.{places}f}°".replace("-", "−")]
    if result.skymap and (distance := result.skymap.distance_mpc):
        places = 0 if distance.std >= 2 else 1
        facts.append(f"{distance.mean:,.{places}f} ± {distance.std:,.{places}f} Mpc")
    if classes := result.notice.classification:
        likeliest = max(classes, key=classes.__getitem__)
        facts.append(f"{fitted(likeliest, 14)} {percent(classes[likeliest])}")
    return facts
