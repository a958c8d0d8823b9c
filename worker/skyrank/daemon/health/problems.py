"""What is wrong at the moment. A problem is logged when it starts and when it ends."""

import threading
from typing import NamedTuple

import structlog

from skyrank.text import printable, redact

log = structlog.get_logger()


class _Problem(NamedTuple):
    reason: str
    is_vital: bool = True
    is_logged: bool = False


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
            self._by_part[part] = _Problem(printable(redact(reason)), vital, is_logged=True)
        if not (before and before.is_logged):
            (log.error if vital else log.warning)("problem", part=part, reason=reason)

    def clear(self, part: str) -> None:
        if (before := self._by_part.pop(part, None)) and before.is_logged:
            log.info("recovered", part=part)

    def all(self) -> dict[str, str]:
        return {part: problem.reason for part, problem in self._by_part.copy().items()}

    def vital(self) -> dict[str, str]:
        return {part: p.reason for part, p in self._by_part.copy().items() if p.is_vital}
