"""A module for each mission, found here by its `MISSION`."""

from importlib import import_module
from pkgutil import iter_modules

from skyrank.config.kafka import HEARTBEAT_TOPIC, Gcn
from skyrank.notices.mission import Mission

_FOUND = [import_module(f"{__name__}.{module.name}").MISSION for module in iter_modules(__path__)]
MISSIONS: dict[str, Mission] = {mission.source: mission for mission in _FOUND}
"""By source."""
SYSTEMATICS = {name: error for m in _FOUND for name, error in m.systematics.items()}

_DEFAULT_SOURCES = ("lvk", "fermi-gbm", "fermi-lat")


def mission_of(source: str) -> Mission:
    """The mission behind a source. One with no module gets the defaults."""
    return MISSIONS.get(source) or Mission(source=source, noun=f"{source} event")


def subscribed_topics(gcn: Gcn) -> tuple[str, ...]:
    """The topics that the daemon reads, each once."""
    default = [topic for source in _DEFAULT_SOURCES for topic in MISSIONS[source].topics]
    return tuple(dict.fromkeys(gcn.topics or [*default, HEARTBEAT_TOPIC]))
