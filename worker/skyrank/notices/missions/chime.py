"""CHIME's fast radio bursts, in GCN's common JSON."""

from skyrank.notices.mission import FRB_WINDOWS, SIGNAL_TO_NOISE, Detail, Mission

MISSION = Mission(
    name="chime",
    source="chime",
    noun="CHIME fast radio burst",
    topics=("gcn.notices.chime.frb",),
    windows=lambda _: FRB_WINDOWS,
    details=(
        Detail("known_source", "Repeats"),
        Detail("dm", "Dispersion", "{} pc/cm³"),
        *SIGNAL_TO_NOISE,
    ),
)
