"""What is wrong at the moment. A problem is logged when it starts and when it ends."""

import threading

import structlog

from skyrank.text import printable, redact

log = structlog.get_logger()


class Problems:
    def __init__(self) -> None:
        self._reasons: dict[str, str] = {}
        self._vital: set[str] = set()
        self._said: set[str] = set()
        self._lock = threading.Lock()

    def expect(self, part: str, reason: str) -> None:
        """Not ready yet, as is normal at the start."""
        with self._lock:
            self._reasons[part] = reason
            self._vital.add(part)

    def report(self, part: str, reason: str, *, vital: bool = True) -> None:
        """A vital problem fails readiness."""
        with self._lock:
            self._reasons[part] = printable(redact(reason))
            (self._vital.add if vital else self._vital.discard)(part)
            is_news = part not in self._said
            self._said.add(part)
        if is_news:
            (log.error if vital else log.warning)("problem", part=part, reason=reason)

    def clear(self, part: str) -> None:
        with self._lock:
            self._reasons.pop(part, None)
            was_said = part in self._said
            self._said.discard(part)
        if was_said:
            log.info("recovered", part=part)

    def all(self) -> dict[str, str]:
        with self._lock:
            return dict(self._reasons)

    def vital(self) -> dict[str, str]:
        return {part: reason for part, reason in self.all().items() if part in self._vital}
