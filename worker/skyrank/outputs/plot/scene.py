"""What a picture shows, in sky coordinates, with the style and the legend entry of each thing."""

from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

from matplotlib.lines import Line2D

from skyrank.healpix import ranges
from skyrank.healpix.index import Floats, Ints
from skyrank.message import Result
from skyrank.message.catalogs import RankedGalaxy
from skyrank.message.telescopes import Target, TelescopeResult
from skyrank.outputs.plot import theme
from skyrank.outputs.plot.footprints import Footprints, targets
from skyrank.outputs.plot.labels import fitted
from skyrank.outputs.plot.theme import INK, PAPER, Style
from skyrank.outputs.plot.views import outline
from skyrank.outputs.words import area, coverage
from skyrank.planning.ephemeris import sun_position
from skyrank.skymaps.skymap import SkyMap

_FIELD_KEY: Style = {"marker": "s", "ms": 10, "mfc": "none", "mew": 1.3, "ls": ""}
_GALAXY_MARKERS = ("o", "D", "^", "s", "v")
_FIELDS_IN_FULL = 60
_GALAXIES_SHOWN = 10
_NAME_LENGTH = 12


class Plan(NamedTuple):
    pointings: list[Target]
    outlines: dict[int, tuple[Floats, Floats]]
    """By place among the pointings."""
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
        explain(f"{level:.0%} region: {area(skymap.credible_area_deg2(level))}", style)

    for (name, telescope), colour in zip(result.telescopes.items(), cycle(theme.TELESCOPES)):
        regions = footprints.get(name, [])
        # Hundreds of fields would hide the map and take seconds, so they are thinner and rougher.
        crowding = 1 + len(regions) // _FIELDS_IN_FULL
        style = {"color": colour, "linewidth": max(0.25, 0.9 / crowding**0.5)}
        outlines = {
            place: outline(edges, max(300, 10_000 // crowding**2))
            for place, edges in enumerate(regions)
            if edges.size
        }
        scene.plans.append(Plan(targets(telescope), outlines, ranges.union(*regions), style))
        explain(f"{fitted(name, _NAME_LENGTH)}: {_plan_summary(telescope)}", style | _FIELD_KEY)

    markers = cycle(_GALAXY_MARKERS)
    for name, catalog in result.catalogs.items():
        if best := catalog.galaxies[:_GALAXIES_SHOWN]:
            style = {"marker": next(markers), "ms": 5.5, "mfc": INK, "mec": PAPER, "ls": ""}
            scene.galaxies.append(Galaxies(best, style))
            summary = f"top {len(best)} galaxies" if len(best) > 1 else "top galaxy"
            if catalog.host_probability is not None:
                summary += f", {coverage(sum(each.host_probability or 0 for each in best))}"
            explain(f"{fitted(name, _NAME_LENGTH)}: {summary}", style)

    if scene.sun:
        explain("Sun", theme.SUN)
    explain("Galactic plane", theme.GALACTIC_PLANE)
    return scene


def _plan_summary(telescope: TelescopeResult) -> str:
    if not (shown := targets(telescope)):
        if telescope.reachable_probability == 0:
            return "out of reach"
        return "no plan" if telescope.schedule is None else "nothing scheduled"
    last = (telescope.schedule or telescope.plan)[-1]
    fields = f"{len(shown):,} {'scheduled' if telescope.schedule else 'fields'}"
    if len(shown) == 1:
        fields = f"field {last.id}" if len(last.id) <= 8 and last.id.isprintable() else "1 field"
    if last.cumulative_host_probability is not None:
        return f"{fields}, host {coverage(last.cumulative_host_probability)}"
    return f"{fields}, {coverage(last.cumulative_probability)}"
