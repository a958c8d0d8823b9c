"""The night's picture: altitudes at each site, and the probability covered, against time."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import cycle

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from skyrank.config.site import Site
from skyrank.healpix.index import Floats
from skyrank.message import Result
from skyrank.message.telescopes import Exposure, TelescopeResult, Window
from skyrank.outputs.plot import theme
from skyrank.outputs.plot.labels import fitted
from skyrank.outputs.plot.page import HEADING, LEGEND_ROW, MARGIN, WIDTH, Page
from skyrank.outputs.plot.theme import GREY, INK, Style
from skyrank.outputs.words import coverage
from skyrank.planning.ephemeris import DAY, Ephemeris

_LEFT, _PANEL, _GAP = 0.78, 1.55, 0.32  # inches
_AROUND = timedelta(hours=2)  # enough to show dusk before the first exposure
_TWILIGHTS_DEG = (-18, -12, -6, 0)
_FILTER_MARKERS = "ox^+s*"
_MOON: Style = {"color": GREY, "linewidth": 1.3, "linestyle": (0, (4, 2)), "label": "Moon"}
_PEAK: Style = {"color": theme.CONTOURS[0.9]["color"], "linewidth": 1, "label": "The map's peak"}
_NETWORK: Style = {"color": INK, "linewidth": 3.2, "zorder": 1.9}  # it may lie under a member's
_LIMIT: Style = {"color": GREY, "linewidth": 0.9, "linestyle": ":", "label": "Lowest altitude"}


class _Sky:
    """Altitudes in degrees from one site, at `times`."""

    def __init__(self, site: Site, start: datetime, end: datetime) -> None:
        days = range(math.ceil((end - start) / timedelta(days=1)))
        self._days = [Ephemeris(site, start + timedelta(days=day)) for day in days]
        passed = np.concatenate([day + self._days[day].times / DAY for day in days])
        self.times: Floats = _date(start) + passed
        self.sun = self._altitude([day.sun for day in self._days])
        self.moon = self._altitude([day.moon for day in self._days])
        self.moon_lit = float(1 - self._days[0].sun[:, 0] @ self._days[0].moon[:, 0]) / 2

    def track(self, ra: float, dec: float) -> Floats:
        return self._altitude([day.apparent(ra, dec) for day in self._days])

    def _altitude(self, directions: Sequence[Floats]) -> Floats:
        sines = np.concatenate(list(map(Ephemeris.sine_of_altitude, self._days, directions)))
        return np.asarray(np.degrees(np.arcsin(sines.clip(-1, 1))))


def build_night(result: Result, sites: Mapping[str, Site]) -> Page:
    """`sites` names the telescopes to show. Each keeps its colour from the sky's picture."""
    parts = {name: result.telescopes[name] for name in sites}
    colours = dict(zip(result.telescopes, cycle(theme.TELESCOPES), strict=False))
    schedules = {name: part.schedule for name, part in parts.items() if part.schedule}
    exposures = [each for schedule in schedules.values() for each in schedule]
    filters = dict(zip(dict.fromkeys(e.filter for e in exposures), cycle(_FILTER_MARKERS)))
    start, end = _span(list(parts.values()))

    tops = HEADING + 0.25 + (_PANEL + _GAP) * np.arange(len(sites) + bool(schedules))
    legend_top = tops[-1] + _PANEL + 0.6
    hosts = sum(each[-1].cumulative_host_probability is not None for each in schedules.values())
    keys = 4 + len(filters) + len(schedules) + hosts + len(result.networks)  # four for the sky
    page = Page(legend_top + math.ceil(keys / 2) * LEGEND_ROW)
    width = WIDTH - _LEFT - MARGIN
    panels = [page.add_axes(page.rectangle(_LEFT, top, width, _PANEL)) for top in tops]
    for axes, (name, site) in zip(panels, sites.items(), strict=False):
        sky = _Sky(site, start, end)
        _draw_sky(axes, sky, site, result)
        _draw_targets(axes, sky, parts[name], colours[name], filters)
        title = f"{fitted(name, 24)}: {_summary(parts[name])}"
        axes.set_title(title, loc="left", size=10.5, color=colours[name], weight="bold", pad=4)
    for band, marker in filters.items():
        label = f"Exposure in {fitted(band, 12)}" if band else "Exposure"
        panels[0].plot([], [], marker, ms=4, color=INK, label=label)
    if schedules:
        _draw_coverage(panels[-1], result, schedules, colours, (start, end))
    for axes in panels:
        _mark_time(axes, start, end, is_last=axes is panels[-1])

    page.write_heading(result, [f"Observing from {start:%Y-%m-%d}", f"Moon {sky.moon_lit:.0%} lit"])
    lines = [each for axes in panels for each in (*axes.collections, *axes.lines)]
    labelled = {each.get_label(): each for each in lines if str(each.get_label())[0] != "_"}
    page.write_legend(list(labelled.values()), MARGIN, legend_top, columns=2)
    return page


def _span(parts: Sequence[TelescopeResult]) -> tuple[datetime, datetime]:
    """From a little before the first exposure or window to a little after the last, or a day."""
    start = min(filter(None, (part.schedule_from or part.windows_from for part in parts)))
    busy: list[Exposure | Window] = [each for part in parts for each in part.schedule or ()]
    busy += [e.window for part in parts if part.schedule is None for e in part.plan if e.window]
    if not busy:
        return start, start + timedelta(days=1)
    first, last = min(each.start for each in busy), max(each.end for each in busy)
    return max(first - _AROUND, start - _AROUND / 10), last + _AROUND / 2


def _draw_sky(axes: Axes, sky: _Sky, site: Site, result: Result) -> None:
    for limit in _TWILIGHTS_DEG:
        # Clipped to the panel, a wall this steep stands where the Sun crosses the limit.
        wall = np.clip(1e4 * (sky.sun - limit), -1e5, 1e5)
        shade: Style = {"color": theme.DAYLIGHT, "alpha": 0.13, "linewidth": 0}
        axes.fill_between(sky.times, -1e5, wall, **shade, label="Twilight and day")
    axes.plot(sky.times, sky.moon, **_MOON)
    if result.skymap:
        axes.plot(sky.times, sky.track(result.skymap.peak.ra, result.skymap.peak.dec), **_PEAK)
    axes.axhline(site.min_altitude_deg, **_LIMIT)
    axes.set(ylim=(0, 90), ylabel="Altitude")
    axes.set_yticks([0, 30, 60, 90], ["0°", "30°", "60°", "90°"])


def _draw_targets(
    axes: Axes, sky: _Sky, part: TelescopeResult, colour: str, filters: Mapping[str | None, str]
) -> None:
    """A mark for each exposure; with no schedule, each pointing's track during its window."""
    for name, marker in filters.items():
        chosen = [each for each in part.schedule or () if each.filter == name]
        middles = [_date(each.start + (each.end - each.start) / 2) for each in chosen]
        altitudes = np.degrees(np.arcsin([min(1, 1 / each.airmass) for each in chosen]))
        axes.plot(middles, altitudes, marker, ms=3, mew=0.8, color=colour)
    for pointing in part.plan if part.schedule is None else ():
        if window := pointing.window:
            times = np.linspace(_date(window.start), _date(window.end), 50)
            track = np.interp(times, sky.times, sky.track(pointing.ra, pointing.dec))
            axes.plot(times, track, color=colour, linewidth=0.8, alpha=0.7)


def _draw_coverage(
    axes: Axes,
    result: Result,
    schedules: Mapping[str, list[Exposure]],
    colours: Mapping[str, str],
    span: tuple[datetime, datetime],
) -> None:
    def climb(gains: list[tuple[datetime, float]], total: float, label: str, style: Style) -> None:
        """A line that rises by each gain at its time, and ends at the total."""
        times, steps = zip((span[0], 0.0), *sorted(gains), (span[1], 0.0), strict=True)
        levels = total - sum(steps) + np.cumsum(steps)
        label = f"\u200b{label}: {coverage(total)}"  # matplotlib hides a label that starts with _
        axes.step([_date(time) for time in times], levels, where="post", label=label, **style)

    for name, schedule in schedules.items():
        label, last, colour = fitted(name, 16), schedule[-1], colours[name]
        gains = [(each.end, each.added_probability) for each in schedule]
        climb(gains, last.cumulative_probability, label, {"color": colour})
        if (total := last.cumulative_host_probability) is not None:
            gains = [(each.end, each.added_host_probability or 0) for each in schedule]
            climb(gains, total, f"{label}, the host", {"color": colour, "linestyle": "--"})
    for name, network in result.networks.items():
        exposures = (each for member in network.telescopes for each in schedules.get(member, ()))
        gains = [(each.end, each.added_probability) for each in exposures]
        climb(gains, network.covered_probability, f"Network {fitted(name, 12)}", _NETWORK)
    axes.set_title("Probability covered", loc="left", size=10.5, weight="bold", pad=4)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")


def _mark_time(axes: Axes, start: datetime, end: datetime, *, is_last: bool) -> None:
    ticks = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    words = dates.ConciseDateFormatter(ticks, UTC, show_offset=False)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=ticks, major_formatter=words)
    axes.set(xlim=(_date(start), _date(end)), xlabel="UTC" * is_last)
    axes.tick_params(labelbottom=is_last)
    axes.grid(**theme.GRID)


def _summary(part: TelescopeResult) -> str:
    if part.schedule:
        count = len(part.schedule)
        return f"{count:,} exposure{'s' * (count > 1)} from {part.schedule[0].start:%H:%M}"
    if part.schedule is not None:
        return "nothing scheduled"
    return "the plan's windows" if part.plan else "nothing planned"


def _date(time: datetime) -> float:
    return float(dates.date2num(time))  # type: ignore[no-untyped-call]
