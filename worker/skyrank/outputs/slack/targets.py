"""The card's lines on where to point: telescopes, networks and galaxies."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from skyrank.message import Result
from skyrank.message.catalogs import CatalogResult
from skyrank.message.telescopes import Exposure, Pointing, RankedField, TelescopeResult
from skyrank.outputs.slack import words
from skyrank.outputs.slack.markup import dotted, escape

_FEW = 3  # pointings and galaxies listed
_BEST_GALAXIES = 10


def telescope_lines(result: Result) -> Iterator[str]:
    for name, network in result.networks.items():
        members = escape(", ".join(network.telescopes), words.PHRASE_LIMIT)
        yield f"*{escape(name)}* ({members}) covers {words.coverage(network.covered_probability)}"
    listed = _FEW if len(result.telescopes) <= 4 else 1
    for name, telescope in result.telescopes.items():
        if telescope.schedule is None:
            targets: Sequence[Pointing | RankedField] = telescope.plan or telescope.fields
            summary = _coverage(telescope)
            lines = [_pointing(target, telescope) for target in targets[:listed]]
        else:
            summary = _night(telescope.schedule)
            lines = [_exposure(exposure) for exposure in telescope.schedule[:listed]]
        reachable = telescope.reachable_probability
        share = None if reachable is None else f"{words.percent(reachable)} observable"
        yield "\n".join([f"*{escape(name)}:* {dotted(summary, share)}", *lines])


def _night(schedule: list[Exposure]) -> str:
    if not schedule:
        return "nothing is scheduled"
    count = "1 exposure" if len(schedule) == 1 else f"{len(schedule):,} exposures"
    times = f"from {_clock(schedule[0].start)} to {_clock(schedule[-1].end)} UTC"
    return f"{count} {times}, {_covered(schedule[-1])} covered"


def _covered(last: Pointing | Exposure) -> str:
    sky, host = words.coverage(last.cumulative_probability), last.cumulative_host_probability
    return sky if host is None else f"{sky} ({words.coverage(host)} of the host's chance)"


def _clock(time: datetime) -> str:
    return f"{time.day} {time:%b %H:%M}"


def _exposure(exposure: Exposure) -> str:
    place = f"{escape(exposure.id, 24)} at {words.position(exposure.ra, exposure.dec)}"
    return dotted(f"• {exposure.start:%H:%M} {place}", exposure.filter and escape(exposure.filter))


def _coverage(telescope: TelescopeResult) -> str:
    if not (plan := telescope.plan):
        return "best fields" if telescope.fields else "no field covers the map"
    pointings = "1 pointing covers" if len(plan) == 1 else f"{len(plan)} pointings cover"
    observed = f" with the {len(telescope.observed)} observed" if telescope.observed else ""
    return f"{pointings} {_covered(plan[-1])}{observed}"


def _pointing(target: Pointing | RankedField, telescope: TelescopeResult) -> str:
    share = target.added_probability if isinstance(target, Pointing) else target.probability
    never_up = "not up within 24 h" if telescope.windows_from else None
    return dotted(
        f"• {escape(target.id, 24)} at {words.position(target.ra, target.dec)}",
        words.coverage(share),
        words.window(target.window) if target.window else never_up,
    )


def galaxy_lines(name: str, catalog: CatalogResult) -> str:
    count = f"{catalog.count:,} {'galaxy' if catalog.count == 1 else 'galaxies'}"
    lines = [f"*{escape(name)}:* {count} in the credible {catalog.selection}"]
    if catalog.host_probability is not None:
        lines.append(_hosts(catalog, catalog.host_probability))
    for galaxy in catalog.galaxies[:_FEW]:
        place = f"• {escape(galaxy.name)} at {words.position(galaxy.ra, galaxy.dec)}"
        distance = f"{words.amount(galaxy.distance_mpc)} Mpc" if galaxy.distance_mpc else None
        chance = galaxy.host_probability
        lines.append(dotted(place, distance, None if chance is None else words.coverage(chance)))
    return "\n".join(lines)


def _hosts(catalog: CatalogResult, catalogued: float) -> str:
    rest = f"{words.percent(1 - catalogued)} is in galaxies not catalogued"
    if not (best := catalog.galaxies[:_BEST_GALAXIES]):
        return rest
    held = words.coverage(sum(galaxy.host_probability or 0 for galaxy in best))
    count = "ten" if len(best) == _BEST_GALAXIES else len(best)
    who = "best galaxy holds" if count == 1 else f"{count} best galaxies hold"
    return f"The {who} {held}; {rest}"
