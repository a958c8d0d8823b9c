"""A thread that repeats one step, and outlasts whatever goes wrong in it."""

import threading
import time
from collections.abc import Callable
from enum import Enum, auto

import structlog

from skyrank.daemon.health.problems import Problems
from skyrank.db.engine import is_outage, is_passing
from skyrank.errors import ConfigError, first_line

log = structlog.get_logger()

Step = Callable[[], float | None]
"""Does some work. Returns the seconds until it is next due, or None if it has nothing to do."""

UNTIL_WOKEN = 1e9
IDLE_SECONDS = 2.0  # notifications wake a loop sooner; this covers those that an outage lost
LONGEST_BACKOFF = 3.0
_FIRST_BACKOFF = 0.1


class Role(Enum):
    """A loop's place on an alert's path. They stop in this order, so what is in hand gets out."""

    INTAKE = auto()
    RANKING = auto()
    DELIVERY = auto()
    SUPPORT = auto()


class Loop(threading.Thread):
    def __init__(
        self,
        name: str,
        step: Step,
        problems: Problems,
        *,
        role: Role = Role.SUPPORT,
        stuck_seconds: float | None = 600,
        vital: bool = True,
    ) -> None:
        """If the loop is not `vital`, its own errors neither fail readiness nor end the daemon."""
        super().__init__(name=name, daemon=True)
        self.role, self._vital = role, vital
        self.fatal: ConfigError | None = None
        self._step, self._problems, self._stuck_seconds = step, problems, stuck_seconds
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._busy_since: float | None = None

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        """Ends the loop once the step in hand is done."""
        self._stopping.set()
        self._wake.set()

    def fault(self) -> str | None:
        """Why only a restart would help, if that is so."""
        since = self._busy_since
        if self.ident and not self.is_alive() and not self._stopping.is_set():
            return f"{self.name} has died"
        if since and self._stuck_seconds and time.monotonic() - since > self._stuck_seconds:
            return f"{self.name} has been stuck for {time.monotonic() - since:.0f} s"
        return None

    def run(self) -> None:
        backoff = 0.0
        while not self._stopping.is_set():
            self._wake.clear()
            self._busy_since = time.monotonic()
            try:
                delay, backoff = self._step(), 0.0
                self._problems.clear(self.name)
            except Exception as error:
                if isinstance(error, ConfigError) and self._vital:
                    self.fatal = error
                    return
                self._report(error)
                delay = backoff = min(max(2 * backoff, _FIRST_BACKOFF), LONGEST_BACKOFF)
            self._busy_since = None
            if not self._stopping.is_set():
                self._wake.wait(IDLE_SECONDS if delay is None else delay)

    def _report(self, error: Exception) -> None:
        if is_outage(error):
            self._problems.report("database", first_line(error))
            return
        if not (is_passing(error) or self.name in self._problems.all()):
            log.exception("unexpected error", loop=self.name)
        self._problems.report(self.name, first_line(error), vital=self._vital)
