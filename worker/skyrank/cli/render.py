"""Results as tables for people. Nothing that passes through here is read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from skyrank.message import Result
from skyrank.message.catalogs import CatalogResult
from skyrank.message.telescopes import Exposure, Pointing, RankedField, Target, TelescopeResult
from skyrank.outputs import facts, words
from skyrank.reference.telescopes.free_ids import normalise_free_id
from skyrank.text import printable

# The terminal gives these with their own names, and with more figures than a card has room for.
_SAID_OTHERWISE = ("Class", "If real", "Area", "Distance")
_WIDEST_UNWRAPPED = 24

Cells = dict[str, object]
"""A row of a table, by heading."""


def say(line: str = "", style: str = "") -> None:
    Console(soft_wrap=True).print(Text(printable(line), style))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Only long cells and the last column wrap, so that a narrow terminal splits no id."""
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a file has no edge to fold at
    lines = [["-" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=console.width < 100)
    for place, column in enumerate(zip(headings, *lines, strict=True), start=1):
        width = max(map(len, column))
        is_whole = width <= _WIDEST_UNWRAPPED and place < len(headings)
        table.add_column(
            Text(column[0]), overflow="fold", no_wrap=is_whole, min_width=width if is_whole else 5
        )
    for line in lines:
        table.add_row(*map(Text, line))
    console.print(table, crop=False)


def percent(probability: float) -> str:
    return f"{100 * probability:.3g}%"


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def headline(result: Result) -> str:
    state = "RETRACTED" if result.status == "retracted" else result.notice.type
    state += " (test)" * result.is_test
    if not result.revision:
        return f"{result.event_id}: {state}; a map is awaited"
    return f"{result.event_id} revision {result.revision}: {state}"


def print_result(result: Result, top: int = 10) -> None:
    say(headline(result), "bold")
    for line in _facts(result):
        say(f"  {line}")
    for name, telescope in result.telescopes.items():
        _print_telescope(name, telescope, top)
    for name, network in result.networks.items():
        members, covered = ", ".join(network.telescopes), percent(network.covered_probability)
        say()
        say(f"Network {name} ({members}): together they cover {covered}", "bold")
    for name, catalog in result.catalogs.items():
        _print_catalog(name, catalog, top)
    if result.warnings:
        say()
    for warning in result.warnings:
        say(f"Warning: {warning}", "yellow")
    say()


def _facts(result: Result) -> Iterable[str]:
    if result.event_time:
        yield f"Event at {result.event_time:%Y-%m-%d %H:%M:%S} UTC"
    if result.status == "ranked" and result.source != "file":
        is_significant = facts.is_significant(result)
        is_stated = result.notice.significant is not None or not is_significant
        significance = ", significant" if is_significant else ", low significance"
        yield f"Kind: {words.identity(result)}{significance * is_stated}"
    classes = sorted((result.notice.classification or {}).items(), key=lambda item: -item[1])
    likely = {name: share for name, share in classes if share >= 0.005}
    for label, shares in (("Class", likely), ("If real", facts.properties(result))):
        if shares:
            yield f"{label}: " + ", ".join(f"{key} {words.percent(p)}" for key, p in shares.items())
    is_circle = result.skymap and result.skymap.origin == "error-circle"
    for label, text in words.described(result):
        if label not in _SAID_OTHERWISE and (label != "Position" or is_circle):
            yield f"{label}: {text}"
    if skymap := result.skymap:
        areas = f"{_area(skymap.area_90_deg2)} (90%), {_area(skymap.area_50_deg2)} (50%)"
        yield f"Map ({skymap.origin}): {areas}, peak at {skymap.peak.ra:.2f} {skymap.peak.dec:+.2f}"
        if distance := skymap.distance_mpc:
            yield f"Distance: {figure(distance.mean)} ± {figure(distance.std)} Mpc"
        if skymap.url and is_circle:
            yield f"Its real map will be at {skymap.url}"
    if (changes := result.changes) and not changes.same_map:
        yield (
            f"Was {_area(changes.area_90_deg2_before)}; "
            f"{changes.probability_in_previous_90:.0%} of the new map lies in the old 90% region"
        )
    for other in result.coincidences:
        overlap = "unknown" if other.overlap is None else figure(other.overlap)
        delay = f"{other.time_difference_s:+.2f} s"
        yield f"Coincides with {other.event_id}: {delay}, overlap {overlap}"


def _print_telescope(name: str, telescope: TelescopeResult, top: int) -> None:
    say()
    title, plan = f"Telescope {name}", telescope.plan
    if plan:
        title += f": a plan of {_counted(len(plan), 'pointing')} covers {_coverage(plan[-1])}"
    if telescope.reachable_probability is not None:
        title += f"; {percent(telescope.reachable_probability)} is in reach within 24 hours"
    say(title, "bold")
    steps = {pointing.id: step for step, pointing in enumerate(plan, start=1)}
    is_for_hosts = any(pointing.galaxies is not None for pointing in plan)
    if not (telescope.fields or plan):
        say("  No field holds any probability.")
    elif not (is_for_hosts and all(field.id in steps for field in telescope.fields)):
        _print_rows(
            {"Rank": field.rank, **_position(field), "Probability": percent(field.probability)}
            | {"Plan step": steps.get(field.id), **_window(field, telescope)}
            for field in telescope.fields[:top]
        )
    if is_for_hosts:
        _print_rows(
            {"Step": steps[each.id], **_position(each), **_gain(each), **_window(each, telescope)}
            for each in plan[:top]
        )
    elif plan:
        say(f"  Plan: {', '.join(list(steps)[:top])}{', ...' * (len(steps) > top)}")
    if telescope.observed:
        covered = percent(telescope.observed_probability or 0)
        say(f"  Observed: {_counted(len(telescope.observed), 'field')}, {covered}")
    if telescope.schedule is not None:
        _print_schedule(name, telescope.schedule, top)


def _print_schedule(name: str, schedule: Sequence[Exposure], top: int) -> None:
    say()
    if not schedule:
        say(f"Schedule for {name}: no exposures", "bold")
        return
    count, fields = _counted(len(schedule), "exposure"), len({each.id for each in schedule})
    title = f"{count} of {_counted(fields, 'field')}, covering {_coverage(schedule[-1])}"
    say(f"Schedule for {name}: {title}", "bold")
    say(f"  From {schedule[0].start:%Y-%m-%d %H:%M:%S} to {schedule[-1].end:%m-%d %H:%M:%S} UTC")
    _print_rows(
        {"Start": f"{each.start:%H:%M:%S}", **_position(each), "Filter": each.filter}
        | {"Airmass": f"{each.airmass:.2f}", **_gain(each)}
        for each in schedule[:top]
    )


def _print_catalog(name: str, catalog: CatalogResult, top: int) -> None:
    say()
    say(f"Catalogue {name}: {catalog.count:,} galaxies in the credible {catalog.selection}", "bold")
    best = catalog.galaxies[:top]
    if (total := catalog.host_probability) is not None:
        shown = percent(sum(galaxy.host_probability or 0 for galaxy in best))
        say(
            f"  The host: {shown} in the galaxies below, {percent(total)} in this catalogue, "
            f"{percent(1 - total)} not catalogued"
        )
    _print_rows(
        {
            "Rank": galaxy.rank,
            "Galaxy": galaxy.name,
            "RA": f"{galaxy.ra:.4f}",
            "Dec": f"{galaxy.dec:+.4f}",
            "Mpc": galaxy.distance_mpc and figure(galaxy.distance_mpc),
            "Score": None if galaxy.score is None else f"{galaxy.score:.3g}",
            "Contour": f"{galaxy.credible_level:.0%}",
            "Host": None if galaxy.host_probability is None else percent(galaxy.host_probability),
        }
        for galaxy in best
    )


def _print_rows(rows: Iterable[Cells]) -> None:
    """A table from cells by heading, without the columns that are empty throughout."""
    listed = list(rows)
    if listed:
        headings = [key for key in listed[0] if any(row[key] is not None for row in listed)]
        print_table(headings, ([row[key] for key in headings] for row in listed))


def _position(entry: RankedField | Target) -> Cells:
    latitude = None if entry.galactic_latitude is None else f"{entry.galactic_latitude:+.0f}°"
    if normalise_free_id(entry.id):  # which is its position
        return {"Field": entry.id, "RA": None, "Dec": None, "b": latitude}
    return {"Field": entry.id, "RA": f"{entry.ra:.3f}", "Dec": f"{entry.dec:+.3f}", "b": latitude}


def _gain(target: Target) -> Cells:
    host, names = target.cumulative_host_probability, target.galaxies or []
    return {
        "Covered": percent(target.cumulative_probability),
        "Host": None if host is None else percent(host),
        "Galaxies": names[0] + f" +{len(names) - 1}" * (len(names) > 1) if names else None,
    }


def _window(entry: RankedField | Pointing, telescope: TelescopeResult) -> Cells:
    if window := entry.window:
        return {"Window (UTC)": f"{window.start:%m-%d %H:%M} to {window.end:%H:%M}"}
    return {"Window (UTC)": "not observable" if telescope.windows_from else None}


def _coverage(last: Target) -> str:
    sky, host = percent(last.cumulative_probability), last.cumulative_host_probability
    return sky if host is None else f"{sky} of the map and {percent(host)} of the host's chance"


def _area(deg2: float) -> str:
    return f"{figure(deg2)} deg²" if deg2 >= 0.01 else words.area(deg2)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
