"""Structured logs on standard error. Every line passes the filter that hides secrets."""

import logging
import sys
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from skyrank.config.settings import Log
from skyrank.text import printable, redact


def configure_logs(settings: Log, *, only_for_debugging: bool = False) -> None:
    """Sets logging up. Commands other than the daemon speak for themselves, unless debugging."""
    as_console = settings.format == "console" or (settings.format == "auto" and sys.stderr.isatty())
    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        _harmless,
    ]
    renderer: Processor = structlog.processors.JSONRenderer()
    if as_console:
        renderer = structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())
    is_silent = only_for_debugging and settings.level != "debug"
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.NullHandler() if is_silent else logging.StreamHandler()
    handler.setFormatter(formatter(processor=renderer, foreign_pre_chain=shared))
    # Libraries speak only of trouble: at lower levels they quote URLs and headers.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("skyrank").setLevel(settings.level.upper())
    logging.getLogger("librdkafka").propagate = settings.level == "debug"
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)  # an outage is said once
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *shared, formatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("skyrank"),
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def _harmless(_logger: Any, _method: str, entry: EventDict) -> EventDict:
    for key, value in entry.items():
        if not key.startswith("_") and not isinstance(value, int | float | dict | None):
            entry[key] = "\n".join(map(printable, redact(str(value)).split("\n")))
    return entry
