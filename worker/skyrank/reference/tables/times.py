"""When a candidate was found, from a date or a Julian date."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from skyrank.reference.tables.values import parse_number, plain_text

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_JD_AT_MJD_ZERO = 2_400_000.5
_USUAL_MJD = (50_000, 100_000)  # from 1995, so that no spreadsheet's day number passes for one
_DAY = re.compile(r"(\d{4})[-/. ](\d\d?|[A-Za-z]{3,9})\.?[-/. ]+(\d\d?)(\.\d+)?")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


class Discovery(NamedTuple):
    """A span of time, which is a whole day if only the date is known."""

    start: datetime
    length: timedelta = timedelta()

    def days_after(self, time: datetime) -> float:
        """Negative only if all of it came before."""
        days = (self.start - time) / timedelta(days=1)
        return days if self.start + self.length <= time else max(days, 0)


def parse_discovery(cell: str, decimal_mark: str = ".") -> Discovery:
    """From a JD, an MJD, or a UTC date that starts with its year. Raises ValueError otherwise."""
    text = re.sub(r"\s*UTC?$", "", plain_text(cell))
    with suppress(ValueError):
        number = parse_number(text, decimal_mark)
        for mjd in (number, number - _JD_AT_MJD_ZERO):
            if _USUAL_MJD[0] < mjd < _USUAL_MJD[1]:
                return Discovery(_MJD_ZERO + timedelta(mjd), timedelta(mjd.is_integer()))
    if not (found := _DAY.match(text)):
        raise ValueError(f"{cell} is not a time")
    year, month, day, fraction = found.groups()
    month = month if month.isdecimal() else _MONTHS.split().index(month[:3].lower()) + 1
    rest = text[found.end() :]
    time = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{rest}")
    start = time.replace(tzinfo=time.tzinfo or UTC) + timedelta(float(fraction or 0))
    return Discovery(start, timedelta(not (fraction or rest)))
