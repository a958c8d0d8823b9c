"""Results as tables for people. Nothing that passes through here is read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from skyrank.message import Result
from skyrank.message.catalogs import CatalogResult
from skyrank.message.telescopes import TelescopeResult, Window
from skyrank.text import printable


def say(line: str = "", style: str = "") -> None:
    Console(soft_wrap=True).print(Text(printable(line), style))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text("-" if cell is None else printable(str(cell))) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a file has no edge to fold at
    console.print(table)


def percent(probability: float) -> str:
    return f"{100 * probability:.3g}%"


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def headline(result: Result) -> str:
    state = "RETRACTED" if result.status == "retracted" else result.notice.type
    return f"{result.event_id} revision {result.revision}: {state}{' (test)' * result.is_test}"


def print_result(result: Result, top: int = 10) -> None:
    say(headline(result), "bold")
    for line in _facts(result):
        say(f"  {line}")
    for name, telescope in result.telescopes.items():
        _print_telescope(name, telescope, top)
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
    if classes := result.notice.classification:
        likely = sorted((item for item in classes.items() if item[1] >= 0.005), key=lambda i: -i[1])
        yield "Class: " + ", ".join(f"{name} {probability:.0%}" for name, probability in likely)
    if skymap := result.skymap:
        areas = (
            f"{figure(skymap.area_90_deg2)} deg² (90%), {figure(skymap.area_50_deg2)} deg² (50%)"
        )
        yield f"Map ({skymap.origin}): {areas}, peak at {skymap.peak.ra:.2f} {skymap.peak.dec:+.2f}"
        if distance := skymap.distance_mpc:
            yield f"Distance: {figure(distance.mean)} ± {figure(distance.std)} Mpc"
        if skymap.url and skymap.origin == "error-circle":
            yield f"Its real map will be at {skymap.url}"
    if (changes := result.changes) and not changes.same_map:
        yield (
            f"Was {figure(changes.area_90_deg2_before)} deg²; "
            f"{changes.probability_in_previous_90:.0%} of the new map lies in the old 90% region"
        )
    for other in result.coincidences:
        overlap = "unknown" if other.overlap is None else figure(other.overlap)
        delay = f"{other.time_difference_s:+.2f} s"
        yield f"Coincides with {other.event_id}: {delay}, overlap {overlap}"


def _print_telescope(name: str, telescope: TelescopeResult, top: int) -> None:
    say()
    title = f"Telescope {name}"
    if telescope.plan:
        total = percent(telescope.plan[-1].cumulative_probability)
        title += f": a plan of {len(telescope.plan)} pointings covers {total}"
    if telescope.reachable_probability is not None:
        title += f"; {percent(telescope.reachable_probability)} is in reach within 24 hours"
    say(title, "bold")
    if not telescope.fields:
        say("  No field holds any probability.")
        return
    steps = {pointing.id: step for step, pointing in enumerate(telescope.plan, start=1)}
    headings = ["Rank", "Field", "RA", "Dec", "Probability", "Plan step", "Next window (UTC)"]
    columns = len(headings) - (telescope.windows_from is None)
    rows = (
        [
            *(field.rank, field.id, f"{field.ra:.3f}", f"{field.dec:+.3f}"),
            *(percent(field.probability), steps.get(field.id), _window(field.window)),
        ][:columns]
        for field in telescope.fields[:top]
    )
    print_table(headings[:columns], rows)
    if steps:
        say(f"  Plan: {', '.join(list(steps)[:top])}{', ...' * (len(steps) > top)}")


def _window(window: Window | None) -> str | None:
    return f"{window.start:%m-%d %H:%M} to {window.end:%H:%M}" if window else None


def _print_catalog(name: str, catalog: CatalogResult, top: int) -> None:
    say()
    say(f"Catalogue {name}: {catalog.count:,} galaxies in the credible {catalog.selection}", "bold")
    if catalog.galaxies:
        rows = (
            [
                *(galaxy.rank, galaxy.name, f"{galaxy.ra:.4f}", f"{galaxy.dec:+.4f}"),
                galaxy.distance_mpc and figure(galaxy.distance_mpc),
                None if galaxy.score is None else f"{galaxy.score:.3g}",
                f"{galaxy.credible_level:.0%}",
            ]
            for galaxy in catalog.galaxies[:top]
        )
        print_table(["Rank", "Galaxy", "RA", "Dec", "Mpc", "Score", "Contour"], rows)
