"""Einstein Probe's wide-field X-ray telescope, in GCN's common JSON."""

from functools import partial

from skyrank.notices import common
from skyrank.notices.mission import SIGNAL_TO_NOISE, Detail, Mission, Windows

_WINDOW = (-60, 600)  # an imaging trigger takes minutes to build up; RAVEN has no window for it

MISSION = Mission(
    name="einstein-probe",
    source="einstein-probe",
    noun="Einstein Probe transient",
    topics=("gcn.notices.einstein_probe.wxt.alert",),
    from_json=partial(common.of_mission, source="einstein-probe", prefix="EP"),
    windows=lambda _: Windows(_WINDOW, _WINDOW),
    details=(*SIGNAL_TO_NOISE, Detail("net_count_rate", "Signal", "{} counts/s")),
)
