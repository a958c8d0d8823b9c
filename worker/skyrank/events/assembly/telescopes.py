"""The telescopes' part of a result: fields, plan and windows."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from skyrank.config import Settings
from skyrank.config.settings import Ranking
from skyrank.events.assembly.failures import warning_on_failure
from skyrank.events.assembly.history import History, known_at
from skyrank.events.assembly.stopwatch import Stopwatch
from skyrank.message import Result
from skyrank.message.telescopes import Pointing, RankedField, TelescopeResult
from skyrank.planning.plan import Planner
from skyrank.planning.windows import Night
from skyrank.ranking.fields import FieldProbabilities
from skyrank.ranking.reference import LoadedTelescope
from skyrank.ranking.stored_map import StoredMap


def add_telescopes(
    connection: Connection,
    settings: Settings,
    result: Result,
    stored: StoredMap,
    loaded: Mapping[str, LoadedTelescope],
    history: History,
    stopwatch: Stopwatch,
) -> None:
    start = history.at or known_at(result)
    for name, telescope in settings.telescopes.items():
        if name not in loaded:
            result.warnings.append(f"Telescope {name} is left out: it is not loaded.")
            continue
        with warning_on_failure(connection, result.warnings, f"Telescope {name}"):
            with stopwatch.stage("windows"):
                night = Night(telescope.site, start) if telescope.site else None
            observed = history.observed.get(name, ())
            part = rank_telescope(
                connection, stored, loaded[name], settings.ranking, night, observed, stopwatch
            )
            part.windows_from = start if night else None
            result.telescopes[name] = part


def rank_telescope(
    connection: Connection,
    stored: StoredMap,
    telescope: LoadedTelescope,
    ranking: Ranking,
    night: Night | None,
    observed: Sequence[str],
    stopwatch: Stopwatch,
) -> TelescopeResult:
    with stopwatch.stage("fields"):
        fields = FieldProbabilities(connection, stored, telescope)
        result = TelescopeResult(fields=fields.ranked(ranking.max_fields))
    eligible = None
    if night and ranking.max_pointings:
        with stopwatch.stage("windows"):
            eligible = night.observable(telescope.ra, telescope.dec)
    if ranking.max_pointings or observed:
        with stopwatch.stage("plan"):
            planner = Planner(stored.skymap, fields)
            if observed:  # a reload may have dropped some of them
                result.observed = [name for name in observed if name in telescope.ordinals]
                planner.take_observed([telescope.ordinals[name] for name in result.observed])
                result.observed_probability = planner.covered_probability
            result.plan = [
                Pointing(
                    id=telescope.field_ids[step.ordinal],
                    ra=telescope.ra[step.ordinal],
                    dec=telescope.dec[step.ordinal],
                    added_probability=step.added,
                    cumulative_probability=step.cumulative,
                )
                for step in planner.plan(ranking.max_pointings, eligible)
            ]
    if night:
        with stopwatch.stage("windows"):
            entries: list[RankedField | Pointing] = [*result.fields, *result.plan]
            places = [telescope.ordinals[entry.id] for entry in entries]
            windows = night.windows(telescope.ra[places], telescope.dec[places])
            for entry, window in zip(entries, windows, strict=True):
                entry.window = window
            result.reachable_probability = night.reachable_probability(stored.skymap)
    return result
