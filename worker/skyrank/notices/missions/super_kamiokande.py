"""Super-Kamiokande's bursts of supernova neutrinos, in GCN's common JSON."""

from skyrank.notices.mission import SUPERNOVA_WINDOWS, Detail, Mission

MISSION = Mission(
    name="super-kamiokande",
    source="super-kamiokande",
    noun="Super-Kamiokande supernova alert",
    topics=("gcn.notices.superk.sn_alert",),
    windows=lambda _: SUPERNOVA_WINDOWS,
    details=(Detail("n_events", "Neutrinos"), Detail("luminosity_distance", "Distance", "{} Mpc")),
)
