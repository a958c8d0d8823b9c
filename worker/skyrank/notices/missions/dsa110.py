"""DSA-110's fast radio bursts, in GCN's common JSON."""

from skyrank.notices.mission import FRB_WINDOWS, SIGNAL_TO_NOISE, Detail, Mission

MISSION = Mission(
    name="dsa110",
    source="dsa110",
    noun="DSA-110 fast radio burst",
    topics=("gcn.notices.dsa110.frb",),
    windows=lambda _: FRB_WINDOWS,
    details=(Detail("dm", "Dispersion", "{} pc/cm³"), *SIGNAL_TO_NOISE),
)
