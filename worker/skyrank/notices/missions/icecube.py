"""IceCube's neutrinos."""

from functools import partial

from skyrank.notices import common
from skyrank.notices.mission import NEUTRINO_WINDOWS, Mission

MISSION = Mission(
    source="icecube",
    noun="IceCube neutrino",
    topics=("gcn.notices.icecube.gold_bronze_track_alerts",),
    from_json=partial(common.of_mission, source="icecube", prefix="IceCube"),
    windows=lambda _: NEUTRINO_WINDOWS,
)
