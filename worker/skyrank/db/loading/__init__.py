"""Loads the configured telescopes and catalogues, while rankings go on with the old ones."""

from skyrank.db.loading.loader import (
    has_had_a_daemon,
    load_reference,
    not_loaded,
    withdraw_differing,
)
from skyrank.db.loading.report import LoadReport, Progress

__all__ = [
    "LoadReport",
    "Progress",
    "has_had_a_daemon",
    "load_reference",
    "not_loaded",
    "withdraw_differing",
]
