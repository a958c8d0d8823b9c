"""MAXI's X-ray transients, in GCN's common JSON."""

from skyrank.notices.mission import Detail, Mission

MISSION = Mission(
    name="maxi",
    source="maxi",
    noun="MAXI transient",
    topics=("gcn.notices.maxi.gsc.unknown",),
    details=(
        Detail("source_name", "Source"),
        Detail("event_name", "Name"),
        Detail("flux", "Flux", "{} erg/cm²/s"),
    ),
)
