"""The telescopes' part of a result: fields, plans, windows and schedules."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from datetime import datetime
from functools import cache, partial

from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.config.site import Site
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.history import History, known_at
from skyrank.events.assembly.pointings import TelescopeRanking
from skyrank.events.assembly.schedules import LITTLE, add_schedules, why_out_of_reach
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.launch import Launch, at_once
from skyrank.message import Result
from skyrank.message.telescopes import NetworkResult
from skyrank.planning.coverage.grid import preload
from skyrank.planning.coverage.points import Quarry
from skyrank.planning.windows import Night
from skyrank.ranking.fields import stored_edges
from skyrank.ranking.reference import current_reference
from skyrank.ranking.stored_map import StoredMap
from skyrank.reference.telescopes.loaded import LoadedTelescope
from skyrank.skymaps.hosts import Hosts


def add_telescopes(
    connection: Connection,
    settings: Settings,
    result: Result,
    stored: StoredMap,
    loaded: Mapping[str, LoadedTelescope],
    history: History,
    stopwatch: Stopwatch,
    hosts: Callable[[str], Hosts | None],
    launch: Launch,
) -> None:
    """`hosts` may wait for a catalogue's galaxies, so it is asked once all fields are listed."""
    or_warn = partial(warning_on_failure, connection, result.warnings)
    start = history.at or known_at(result)
    listed: dict[str, TelescopeRanking] = {}
    plans: dict[str, Future[list[str]]] = {}

    def plan(name: str) -> list[str]:
        return _plan(name, listed[name], settings.telescopes[name].site, start, stopwatch)

    for name in settings.telescopes:
        if name not in loaded:
            result.warnings.append(f"Telescope {name} is left out: it is not loaded.")
            continue
        with or_warn(f"Telescope {name}"):
            with stopwatch.stage("fields"):
                observed = history.observed.get(name, ())
                ranking = TelescopeRanking(
                    connection, stored, loaded[name], settings.ranking, observed
                )
            listed[name] = ranking
            if not _catalog_of(settings, name) and name != [*settings.telescopes][-1]:
                plans[name] = launch(partial(plan, name), f"plan for {name}")

    quarry = cache(lambda catalog: Quarry(stored.skymap, hosts(catalog)))
    for name in listed.keys() - plans.keys():
        if catalog := _catalog_of(settings, name):
            listed[name].quarry = quarry(catalog)
        plans[name] = at_once(partial(plan, name), name)
    for name, ranking in listed.items():
        with or_warn(f"Telescope {name}"):
            result.warnings += plans[name].result()
            result.telescopes[name] = ranking.part

    for network, names in _teams(settings):
        if team := {name: listed[name] for name in names if name in result.telescopes}:
            with or_warn(f"The schedule of {', '.join(team)}"), stopwatch.stage("schedule"):
                covered = add_schedules(settings, result, team, history)
                if network:
                    part = NetworkResult(telescopes=list(team), covered_probability=covered)
                    result.networks[network] = part


def preload_footprints(connection: Connection, settings: Settings) -> None:
    """Fetches the footprints that schedules and plans for hosts would otherwise wait for."""
    for name, loaded in current_reference(connection).telescopes.items():
        if (telescope := settings.telescopes.get(name)) and (
            telescope.schedule or telescope.catalog
        ):
            preload(loaded, partial(stored_edges, connection, loaded))


def _plan(
    name: str, ranking: TelescopeRanking, site: Site | None, start: datetime, stopwatch: Stopwatch
) -> list[str]:
    """Gives a telescope its plan and windows. Returns the warnings."""
    night, part = None, ranking.part
    if site:
        with stopwatch.stage("windows"):
            night, part.windows_from = Night(site, start), start
    with stopwatch.stage("plan"):
        ranking.plan(night)
    with stopwatch.stage("windows" if night else "fields"):
        ranking.describe(night)
        if night and (reachable := part.reachable_probability or 0) < LITTLE:
            return [why_out_of_reach(name, night, ranking.quarry.skymap, reachable)]
    return []


def _teams(settings: Settings) -> list[tuple[str | None, tuple[str, ...]]]:
    """The telescopes that are scheduled together, with their network's name if they have one."""
    networks = [(name, network.telescopes) for name, network in settings.networks.items()]
    members = {name for _, names in networks for name in names}
    return [*networks, *((None, (name,)) for name in settings.schedules if name not in members)]


def _catalog_of(settings: Settings, name: str) -> str | None:
    """The catalogue that a telescope plans for: that of any member of its network."""
    team = next((names for _, names in _teams(settings) if name in names), (name,))
    return next(filter(None, (settings.telescopes[each].catalog for each in team)), None)
