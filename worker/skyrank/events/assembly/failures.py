"""A failure in one part of a result costs a warning, not the alert."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import structlog
from sqlalchemy import Connection

from skyrank.db.engine import is_outage
from skyrank.errors import first_line
from skyrank.message import Result
from skyrank.text import printable

log = structlog.get_logger()

_LEFT_OUT = re.compile("(.+?) (?:failed and )?is left out: ")


def parts_left_out(result: Result) -> set[str]:
    """What a result lacks by its own warnings, such as "telescope ztf"."""
    parts = (found[1] for found in map(_LEFT_OUT.match, result.warnings) if found)
    return {(part[0].lower() + part[1:]).replace("catalogue ", "catalog ", 1) for part in parts}


@contextmanager
def warning_on_failure(
    warnings: list[str], part: str, connection: Connection | None = None
) -> Iterator[None]:
    """Leaves a failed part out with a warning, and rolls back what it did on `connection`."""
    try:
        with connection.begin_nested() if connection else nullcontext():
            yield
    except Exception as error:
        if is_outage(error):
            raise
        log.exception("part of a result failed", part=part)
        warnings.append(f"{part} failed and is left out: {printable(first_line(error))}")
