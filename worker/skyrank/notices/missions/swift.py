"""Swift."""

from skyrank.message.result import NoticeSummary
from skyrank.notices.mission import GRB_WINDOWS, Mission, Windows


def _windows(notice: NoticeSummary) -> Windows:
    is_targeted = "GUANO" in str(getattr(notice, "instrument", ""))
    return GRB_WINDOWS._replace(merger=(-10, 20)) if is_targeted else GRB_WINDOWS


MISSION = Mission(
    source="swift",
    noun="Swift trigger",
    topics=("gcn.notices.swift.bat.guano",),
    windows=_windows,
)
