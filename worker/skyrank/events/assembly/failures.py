"""A failure in one part of a result costs a warning, not the alert."""

from collections.abc import Iterator
from contextlib import contextmanager

import structlog
from sqlalchemy import Connection

from skyrank.db.engine import is_outage
from skyrank.errors import first_line
from skyrank.text import printable

log = structlog.get_logger()


@contextmanager
def warning_on_failure(connection: Connection, warnings: list[str], part: str) -> Iterator[None]:
    try:
        with connection.begin_nested():
            yield
    except Exception as error:
        if is_outage(error):
            raise
        log.exception("part of a result failed", part=part)
        warnings.append(f"{part} failed and is left out: {printable(first_line(error))}")
