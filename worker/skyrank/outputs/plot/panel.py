"""One view of the sky. ligo.skymap projects the map and draws its contours."""

import warnings
from collections.abc import Mapping
from itertools import chain, islice, zip_longest
from typing import Any, TypeVar

import astropy.units as u
import erfa
import numpy as np
from astropy.table import Table
from astropy.utils.exceptions import AstropyDeprecationWarning
from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from skyrank.healpix import ranges
from skyrank.healpix.index import Floats, Ints, index_at
from skyrank.outputs.plot import theme
from skyrank.outputs.plot.labels import Labels, fitted
from skyrank.outputs.plot.page import Rectangle
from skyrank.outputs.plot.scene import Plan, Scene
from skyrank.outputs.plot.theme import GREY, HALO, INK
from skyrank.outputs.plot.views import View
from skyrank.outputs.words import coverage
from skyrank.skymaps.moc import multiorder
from skyrank.skymaps.skymap import SkyMap

with warnings.catch_warnings(action="ignore", category=AstropyDeprecationWarning):
    import ligo.skymap.plot  # noqa: F401 (it registers its projections with matplotlib)

Key = TypeVar("Key")

_COVERED_TINT = 0.07
_GALAXIES_NAMED = 3
_POINTINGS_NUMBERED = 10
_ROOM_FOR_A_NUMBER = 1 / 22  # of the panel's width
_SMALLEST_OUTLINE = 1 / 100
_SMALL_FIELD: theme.Style = {"marker": "s", "mfc": "none", "mew": 0.7, "ls": "", "zorder": 5}


class Panel:
    """Positions on it are in the pixels of ligo.skymap's raster."""

    def __init__(self, figure: Figure, place: Rectangle, view: View) -> None:
        self.axes = axes = figure.add_subplot(**view, position=place)
        self._right, self._top = axes.header["NAXIS1"] - 1, axes.header["NAXIS2"] - 1
        self._is_close_up = "radius" in view
        axes.set_autoscale_on(False)
        axes.coords.frame.set_color(GREY)
        axes.coords.grid(**theme.GRID)
        for coordinate, name, side in zip(axes.coords, ("RA", "Dec"), "bl", strict=True):
            coordinate.set_format_unit(u.deg, decimal=True)
            coordinate.set_ticks_visible(self._is_close_up)
            coordinate.set_ticklabel(size=9.5, color=GREY, exclude_overlapping=True)
            if self._is_close_up:
                coordinate.set_ticks(number=5, color=GREY)
                coordinate.set_ticks_position(side)
                coordinate.set_ticklabel_position(side)
                coordinate.set_axislabel(name, size=10, color=GREY, minpad=0.6)
        if not self._is_close_up:
            meridians = view["center"].ra + np.arange(-120, 121, 60) * u.deg
            axes.coords[0].set_ticks(meridians % (360 * u.deg))
            axes.coords[0].set_major_formatter("d")
            axes.coords[0].set_ticklabel(path_effects=HALO, zorder=4.5)
        elif self._poles():
            axes.coords[0].set_ticks(spacing=30 * u.deg)

    def project(self, ra: ArrayLike, dec: ArrayLike) -> Floats:
        """Rows of x and y."""
        return np.array(self.axes.wcs.world_to_pixel_values(ra, dec))

    def shows(self, x: Floats, y: Floats) -> np.ndarray:
        return np.asarray((np.minimum(x, y) >= 0) & (x <= self._right) & (y <= self._top))

    def places(self, things: Mapping[Key, Any]) -> dict[Key, tuple[float, float]]:
        """For each thing with an `ra` and `dec` in view, its shares of the page across and down."""
        points = self.project(*np.reshape([(e.ra, e.dec) for e in things.values()], (-1, 2)).T)
        to_page = self.axes.transData - self.axes.figure.transFigure
        found = zip(things, to_page.transform(points.T).tolist(), self.shows(*points), strict=True)
        return {key: (round(x, 4), round(1 - y, 4)) for key, (x, y), shown in found if shown}

    def probability(self, skymap: SkyMap) -> float:
        """How much of the map is in view."""
        tiles = np.flatnonzero(skymap.probabilities)
        in_view = self.shows(*self.project(*skymap.centres(tiles)))
        return float(skymap.probabilities[tiles[in_view]].sum())

    def draw_sky(self, scene: Scene, line_scale: float = 1) -> None:
        """The map, its contours, the Galactic plane and the Sun."""
        skymap = scene.skymap
        # The scale tops out at the edge of the 5% region, or one spike would leave the rest white.
        scale = PowerNorm(0.7, 0, skymap.probdensity[skymap.credible_tiles(0.05)].min())
        colours = LinearSegmentedColormap.from_list("density", theme.DENSITY)
        density = _layer(skymap.bounds, skymap.probdensity)
        self._image = self.axes.imshow_hpx(**density, cmap=colours, norm=scale)

        regions = [skymap.credible_tiles(level) for level in theme.CONTOURS]
        on_rim = skymap.areas[1:][regions[-1][1:] != regions[-1][:-1]]
        tile_deg = np.degrees(np.sqrt(np.quantile(on_rim, 0.25))) if on_rim.size else 0
        pixel_deg = self.axes.header["CDELT2"]
        styles = list(theme.CONTOURS.values())[::-1]
        self.axes.contour_hpx(
            **_layer(skymap.bounds, np.sum(regions, axis=0, dtype=float)),
            levels=np.arange(len(regions)) + 0.5,
            # By less than a tile, so that a contour shows no steps and loses no island.
            smooth=np.clip(0.45 * tile_deg, 0.8 * pixel_deg, 8 * pixel_deg) * u.deg,
            colors=[style["color"] for style in styles],
            linewidths=[style["linewidth"] * line_scale for style in styles],
            zorder=4,
        )

        plane = erfa.g2icrs(np.radians(np.arange(0, 360.25, 0.25)), 0)
        self.axes.plot(*self._curve(*np.degrees(plane)), **theme.GALACTIC_PLANE, zorder=3)
        if scene.sun and self.shows(*(sun := self.project(*scene.sun))):
            self.axes.plot(*sun, **theme.SUN, zorder=7)[0].set_clip_on(False)

    def draw_targets(self, scene: Scene) -> None:
        """Galaxies and pointings, with as many of their names and numbers as there is room for."""
        busy = np.sqrt(self._image.norm(self._image.get_array()).filled(0)) + self._tint(scene) / 2
        labels = Labels(self.axes, busy)
        if scene.sun:
            labels.keep_clear(self.project(*scene.sun), theme.SUN["ms"])
        for best, style in scene.galaxies:
            positions = self.project([each.ra for each in best], [each.dec for each in best])
            self.axes.plot(*positions, **style, zorder=6)
            for position in positions.T:
                labels.keep_clear(position, style["ms"])

        for name, position in self._poles().items():
            self.axes.plot(*position, "+", color=INK, ms=8, zorder=6)
            labels.beside(position, name, INK)

        for plan in scene.plans:
            self._draw_plan(plan, labels)

        by_rank = chain.from_iterable(zip_longest(*(best for best, _ in scene.galaxies)))
        for galaxy in islice(filter(None, by_rank), _GALAXIES_NAMED):
            if self.shows(*(position := self.project(galaxy.ra, galaxy.dec))):
                chance = galaxy.host_probability
                label = f"#{galaxy.rank} {fitted(galaxy.name, 22)}"
                labels.beside(
                    position, label + (f"\nhost: {coverage(chance)}" if chance else ""), INK
                )

    def _draw_plan(self, plan: Plan, labels: Labels) -> None:
        """Outlines, and a marker for each field that is too small for one."""
        lines = [np.empty((2, 0))]
        for place, pointing in enumerate(plan.pointings):
            centre = self.project(pointing.ra, pointing.dec)
            rim = self._curve(*plan.outlines[place]) if place in plan.outlines else centre[:, None]
            width, height = np.ma.masked_invalid(rim).ptp(axis=1).filled(0) / self._right
            if max(width, height) > _SMALLEST_OUTLINE:
                lines += [rim, np.full((2, 1), np.nan)]
            else:
                side = 7.5 if place < _POINTINGS_NUMBERED else 3  # a galaxy's mark fits in 7.5
                self.axes.plot(*centre, ms=side, **plan.style | _SMALL_FIELD)
            if place < _POINTINGS_NUMBERED and height > _ROOM_FOR_A_NUMBER:
                labels.on(centre, str(place + 1), plan.style["color"])
        self.axes.plot(*np.hstack(lines), **plan.style, zorder=5, solid_capstyle="round")

    def _tint(self, scene: Scene) -> Floats:
        """Tints what the plans cover, chip by chip, and returns 1 for those pixels."""
        y, x = np.mgrid[: self._top + 1, : self._right + 1]
        ra, dec = self.axes.wcs.pixel_to_world_values(x, y)
        indices = np.where(np.isfinite(dec), index_at(np.nan_to_num(ra), np.nan_to_num(dec)), -1)
        tints = np.zeros((*indices.shape, 4))
        for plan in scene.plans:
            tint = to_rgba(plan.style["color"], _COVERED_TINT)
            tints[ranges.contains(plan.covered, indices)] = tint
        self.axes.imshow(tints, origin="lower", interpolation="nearest")
        return tints[..., 3] / _COVERED_TINT

    def _curve(self, ra: Floats, dec: Floats) -> Floats:
        """As `project`, with a gap where a line leaves the whole sky's edge for the other."""
        across = (ra - self.axes.header["CRVAL1"] + 180) % 360
        jumps = np.flatnonzero((np.abs(np.diff(across)) > 180) & (not self._is_close_up))
        return np.insert(self.project(ra, dec), jumps + 1, np.nan, axis=1)

    def _poles(self) -> dict[str, Floats]:
        """The position of each pole that lies inside the view, not on its edge."""
        poles = {"North pole": self.project(0, 90), "South pole": self.project(0, -90)}
        return {name: position for name, position in poles.items() if self.shows(*position)}


def _layer(bounds: Ints, values: Floats) -> dict[str, object]:
    """The keywords by which ligo.skymap takes a value for each range of the sky."""
    return {"data": (Table(multiorder(bounds, VALUE=values)), "ICRS"), "order": "nearest-neighbor"}
