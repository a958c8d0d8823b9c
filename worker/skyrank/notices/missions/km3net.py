"""KM3NeT's neutrinos, in GCN's common JSON."""

from skyrank.notices.mission import NEUTRINO_WINDOWS, Detail, Mission

MISSION = Mission(
    name="km3net",
    source="km3net",
    noun="KM3NeT neutrino",
    topics=("gcn.notices.km3net.alert", "gcn.notices.km3net"),  # GCN gives both names
    windows=lambda _: NEUTRINO_WINDOWS,
    details=(Detail("event_name", "Name"), Detail("alert_topology", "Topology")),
)
