"""What a picture shows, in sky coordinates, with the style and the legend entry of each thing."""

from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from skyrank.healpix import ranges
from skyrank.healpix.index import Floats, Ints
from skyrank.message import Result
from skyrank.message.catalogs import RankedGalaxy
from skyrank.message.telescopes import Pointing, TelescopeResult
from skyrank.outputs.plot import theme
from skyrank.outputs.plot.footprints import Footprints
from skyrank.outputs.plot.labels import fitted
from skyrank.outputs.plot.theme import INK, PAPER, Style
from skyrank.outputs.plot.views import outline
from skyrank.planning.ephemeris import sun_position
from skyrank.skymaps.skymap import SkyMap

_FIELD_KEY: Style = {"marker": "s", "ms": 10, "mfc": "none", "mew": 1.3, "ls": ""}
_GALAXY_MARKERS = ("o", "D", "^", "s", "v")
_GALAXIES_SHOWN = 10
_NAME_LENGTH = 12


class Plan(NamedTuple):
    pointings: list[Pointing]
    outlines: dict[int, tuple[Floats, Floats]]
    """By place in the plan."""
    covered: Ints
    style: Style


class Galaxies(NamedTuple):
    best: list[RankedGalaxy]
    style: Style


@dataclass
class Scene:
    skymap: SkyMap
    plans: list[Plan]
    galaxies: list[Galaxies]
    sun: tuple[float, float] | None
    legend: list[Line2D]


def compose(result: Result, skymap: SkyMap, footprints: Footprints) -> Scene:
    time = result.event_time or result.notice.time
    scene = Scene(skymap, [], [], sun_position(time) if time else None, [])

    def explain(label: str, style: Style) -> None:
        scene.legend.append(Line2D([], [], label=label, **style))

    for level, style in theme.CONTOURS.items():
        explain(f"{level:.0%} region: {_area(skymap.credible_area_deg2(level))}", style)

    for (name, telescope), colour in zip(result.telescopes.items(), cycle(theme.TELESCOPES)):
        regions, style = footprints.get(name, []), {"color": colour, "linewidth": 0.9}
        outlines = {place: outline(edges) for place, edges in enumerate(regions) if edges.size}
        scene.plans.append(Plan(telescope.plan, outlines, ranges.union(*regions), style))
        explain(f"{fitted(name, _NAME_LENGTH)}: {_plan_summary(telescope)}", style | _FIELD_KEY)

    markers = cycle(_GALAXY_MARKERS)
    for name, catalog in result.catalogs.items():
        if best := catalog.galaxies[:_GALAXIES_SHOWN]:
            style = {"marker": next(markers), "ms": 5.5, "mfc": INK, "mec": PAPER, "ls": ""}
            scene.galaxies.append(Galaxies(best, style))
            summary = f"top {len(best)} galaxies" if len(best) > 1 else "top galaxy"
            explain(f"{fitted(name, _NAME_LENGTH)}: {summary}", style)

    if scene.sun:
        explain("Sun", theme.SUN)
    explain("Galactic plane", theme.GALACTIC_PLANE)
    return scene


def _plan_summary(telescope: TelescopeResult) -> str:
    if not (plan := telescope.plan):
        return "out of reach" if telescope.reachable_probability == 0 else "no plan"
    fields = f"{len(plan)} fields" if len(plan) > 1 else f"field {fitted(plan[0].id, 8)}"
    return f"{fields}, {percent(plan[-1].cumulative_probability)}"


def _area(deg2: float) -> str:
    return f"{_figures(deg2)} deg²" if deg2 >= 0.1 else f"{_figures(deg2 * 3600)} arcmin²"


def _figures(value: float) -> str:
    """Whole numbers, and two significant figures below ten."""
    if value >= 10:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    if 0.99 < share < 1:
        return ">99%"
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"
