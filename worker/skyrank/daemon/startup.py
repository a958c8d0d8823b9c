"""Migrates the database and loads the reference data, and says when ranking can begin."""

import time
from datetime import datetime

import structlog
from sqlalchemy import Engine, exists, select

from skyrank.config import Settings
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.loop import UNTIL_WOKEN
from skyrank.db.loading import has_had_a_daemon, load_reference, withdraw_differing
from skyrank.db.schema import migrate
from skyrank.db.tables.events import results
from skyrank.events.arrivals.inbox import first_run_at
from skyrank.ranking.reference import Reference, current_reference

log = structlog.get_logger()

_BRIEF_SECONDS = 2  # a database in service holds its alerts no longer than this for a load
_RETRY_SECONDS = 60.0
_RETRY_KEPT_SECONDS = 3600.0  # a source is out of reach, and its old rows are serving


class Startup:
    def __init__(self, engine: Engine, settings: Settings, problems: Problems) -> None:
        self._engine, self._settings, self._problems = engine, settings, problems
        self.first_run_at: datetime | None = None
        """When a daemon first ran on this database. None until the schema is current."""
        self._has_tried_loading = False
        self._is_in_service = False
        self._loading_since = 0.0
        problems.expect("database", "connecting")

    def step(self) -> float:
        if self.first_run_at is None:
            migrate(self._engine)
            with self._engine.begin() as connection:
                if not (self._settings.database_url or has_had_a_daemon(connection)):
                    withdraw_differing(connection, self._settings)  # `rank` may have loaded it
                first = first_run_at(connection)
                self._is_in_service = bool(connection.scalar(select(exists(results.select()))))
            self._loading_since, self.first_run_at = time.monotonic(), first
        reports = load_reference(self._engine, self._settings, tolerant=True)
        lacking = self._reference().lacking(self._settings)
        for report in reports:
            part = f"{report.kind} {report.name}"
            if trouble := report.error or report.warning:
                self._problems.report(part, trouble, vital=part in lacking)
            else:
                self._problems.clear(part)
            if report.changed:
                log.info("loaded", what=part, details=" ".join(report.lines))
        self._has_tried_loading = True
        if any(report.error for report in reports):
            return _RETRY_SECONDS
        return _RETRY_KEPT_SECONDS if any(report.warning for report in reports) else UNTIL_WOKEN

    def can_rank(self) -> bool:
        """Whether to stop holding alerts back. What a result lacks follows as a revision."""
        patience = _BRIEF_SECONDS if self._is_in_service else self._settings.limits.load_seconds
        return self._has_tried_loading or (self._waited() > patience and any(self._reference()))

    def is_settled(self) -> bool:
        """Whether the load is over, or is a long one that only replaces what is there."""
        if self._has_tried_loading or self._waited() <= self._settings.limits.load_seconds:
            return self._has_tried_loading
        return not self._reference().lacking(self._settings)

    def _waited(self) -> float:
        return time.monotonic() - self._loading_since

    def _reference(self) -> Reference:
        with self._engine.connect() as connection:
            return current_reference(connection)
