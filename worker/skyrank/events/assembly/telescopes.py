"""The telescopes' part of a result: fields, plans, windows and schedules."""

from collections.abc import Callable, Container, Mapping
from concurrent.futures import Future
from datetime import datetime
from functools import cache, partial

import numpy as np
from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.config.site import Site
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.history import History, known_at
from skyrank.events.assembly.pointings import TelescopeRanking
from skyrank.events.assembly.schedules import LITTLE, add_schedules, draft, why_out_of_reach
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.launch import Launch, in_turn
from skyrank.message import Result
from skyrank.message.telescopes import NetworkResult
from skyrank.planning.coverage.masks import keep_only, preload
from skyrank.planning.coverage.points import Quarry
from skyrank.planning.scheduling.network import Network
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
    """`hosts` may wait for a catalogue's galaxies, so it is asked once all fields are listed.

    Until then, schedules and plans for the sky are made while the server lists fields.
    """
    or_warn, start = partial(warning_on_failure, result.warnings), history.at or known_at(result)
    rankings: dict[str, TelescopeRanking] = {}
    for name in settings.telescopes:
        if name not in loaded:
            result.warnings.append(f"Telescope {name} is left out: it is not loaded.")
            continue
        with or_warn(f"Telescope {name}"), stopwatch.stage("fields"):
            observed = history.observed.get(name, ())
            rankings[name] = TelescopeRanking(
                connection.engine, stored.skymap, loaded[name], settings.ranking, observed
            )

    def plan(name: str) -> list[str]:
        return _plan(name, rankings[name], settings.telescopes[name].site, start, stopwatch)

    def schedule(team: tuple[str, ...]) -> Network:
        with stopwatch.stage("schedule"):
            return draft(settings, {name: rankings[name] for name in team}, history, start)

    launch, teams = in_turn(launch), [team for _, team in _teams(settings, rankings)]
    for_hosts = {name: catalog for name in rankings if (catalog := _catalog_of(settings, name))}
    drafts = {t: launch(partial(schedule, t), "schedule") for t in teams if t[0] not in for_hosts}
    listed: list[str] = []
    plans: dict[str, Future[list[str]]] = {}
    for name, ranking in rankings.items():
        with or_warn(f"Telescope {name}", connection):
            with stopwatch.stage("fields"):
                ranking.list_fields(connection, stored)
            listed.append(name)
            if name not in for_hosts:
                plans[name] = launch(partial(plan, name), "plan")

    quarry = cache(lambda catalog: Quarry(stored.skymap, hosts(catalog)))
    for name in listed:
        if name in for_hosts:
            rankings[name].quarry = quarry(for_hosts[name])
            plans[name] = launch(partial(plan, name), "plan")
    for name in listed:
        with or_warn(f"Telescope {name}"):
            result.warnings += plans[name].result()
            result.telescopes[name] = rankings[name].part

    for network, team in _teams(settings, result.telescopes):
        with or_warn(f"The schedule of {', '.join(team)}"):
            # A team that has lost a member needs a new draft.
            drafted = drafts[team].result() if team in drafts else schedule(team)
            with stopwatch.stage("schedule"):
                covered = add_schedules(result, team, drafted, history, start)
            if network:
                part = NetworkResult(telescopes=list(team), covered_probability=covered)
                result.networks[network] = part


def preload_footprints(connection: Connection, settings: Settings) -> None:
    """Fetches the footprints that plans and schedules would otherwise wait for."""
    current = current_reference(connection).telescopes
    keep_only(current.values())
    # A plan for the sky needs a few dozen of them, and the others hundreds.
    needy = [name for name, each in settings.telescopes.items() if each.schedule or each.catalog]
    planned = settings.telescopes if settings.ranking.max_pointings else ()
    for name in dict.fromkeys([*needy, *planned]):
        if loaded := current.get(name):
            site = settings.telescopes[name].site
            latitude, lowest = (site.latitude, site.min_altitude_deg) if site else (0, -90)
            ordinals = np.flatnonzero(abs(loaded.dec - latitude) < 90 - lowest).tolist()
            preload(loaded, partial(stored_edges, connection, loaded), ordinals)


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


def _teams(settings: Settings, among: Container[str]) -> list[tuple[str | None, tuple[str, ...]]]:
    """The telescopes that are scheduled together, with their network's name if they have one."""
    networks = [(name, network.telescopes) for name, network in settings.networks.items()]
    members = {name for _, names in networks for name in names}
    teams = [*networks, *((None, (name,)) for name in settings.schedules if name not in members)]
    present = [(name, tuple(each for each in names if each in among)) for name, names in teams]
    return [(name, team) for name, team in present if team]


def _catalog_of(settings: Settings, name: str) -> str | None:
    """The catalogue that a telescope plans for: that of any member of its network."""
    teams = (network.telescopes for network in settings.networks.values())
    team = next((names for names in teams if name in names), (name,))
    return next(filter(None, (settings.telescopes[each].catalog for each in team)), None)
