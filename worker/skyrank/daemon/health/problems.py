"""What is wrong at the moment. A problem is logged when it starts and when it ends."""

import threading
import time
from typing import NamedTuple

import structlog

from skyrank.text import printable, redact

log = structlog.get_logger()


class _Problem(NamedTuple):
    reason: str
    is_vital: bool = True
    reported_at: float | None = None
    """None if it is only expected."""


class Problems:
    def __init__(self) -> None:
        self._by_part: dict[str, _Problem] = {}
        self._lock = threading.Lock()

    def expect(self, part: str, reason: str) -> None:
        """Fails readiness without a word in the log, as is normal at the start."""
        self._by_part[part] = _Problem(reason)

    def report(self, part: str, reason: str, *, vital: bool = True) -> None:
        """Records what is wrong with a part. A vital problem fails readiness."""
        with self._lock:
            before = self._by_part.get(part)
            self._by_part[part] = _Problem(printable(redact(reason)), vital, time.monotonic())
        if not (before and before.reported_at):
            (log.error if vital else log.warning)("problem", part=part, reason=reason)

    def clear(self, part: str, *, after_seconds: float = 0) -> bool:
        """Ends a problem, unless it was reported again that recently. Returns whether one ended."""
        with self._lock:
            problem = self._by_part.get(part)
            reported_at = problem and problem.reported_at
            if not problem or (reported_at and time.monotonic() - reported_at < after_seconds):
                return False
            del self._by_part[part]
        if reported_at:
            log.info("recovered", part=part)
        return True

    def all(self) -> dict[str, str]:
        return {part: problem.reason for part, problem in self._by_part.copy().items()}

    def vital(self) -> dict[str, str]:
        return {part: p.reason for part, p in self._by_part.copy().items() if p.is_vital}
