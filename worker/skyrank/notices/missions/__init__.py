"""A module for each mission, found here by its `MISSION`."""

from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules

from skyrank.config.kafka import HEARTBEAT_TOPIC, Gcn
from skyrank.notices.mission import SUPERNOVA_WINDOWS, Mission

_FOUND = [import_module(f"{__name__}.{module.name}").MISSION for module in iter_modules(__path__)]
MISSIONS: dict[str, Mission] = {mission.source: mission for mission in _FOUND}
"""By source."""
SYSTEMATICS = {name: error for m in _FOUND for name, error in m.systematics.items()}

_DEFAULT_NAMES = ("lvk", "fermi")
_OTHER_SUPERNOVA_ALERTS = ("snews", "sk-sn", "superk")  # how their sources start


def mission_of(source: str) -> Mission:
    """The mission behind a source. One with no module gets the defaults."""
    mission = MISSIONS.get(source) or Mission(name=source, source=source, noun=f"{source} event")
    if source.startswith(_OTHER_SUPERNOVA_ALERTS):
        return replace(mission, windows=lambda _: SUPERNOVA_WINDOWS)
    return mission


def subscribed_topics(gcn: Gcn) -> tuple[str, ...]:
    """The topics that the daemon reads, each once."""
    if gcn.topics and not gcn.missions:
        return tuple(dict.fromkeys(gcn.topics))
    chosen = (m for name in gcn.missions or _DEFAULT_NAMES for m in _FOUND if m.name == name)
    topics = [topic for mission in chosen for topic in mission.topics]
    return tuple(dict.fromkeys([*topics, *gcn.topics, HEARTBEAT_TOPIC]))
