"""When a candidate was found, from a date or a Julian date."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from skyrank.reference.tables.values import parse_number, plain_text

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
# A count of days is told by its size: each span gives the MJD of its day zero.
_DAY_COUNTS = {
    (2_450_000, 2_500_000): -2_400_000.5,
    (50_000, 100_000): 0,
    (40_000, 50_000): 15_018,  # a spreadsheet's, from 2009
}
_YEAR, _DAY, _MONTH = r"(?P<y>\d{4})", r"(?P<d>\d\d?)", r"(?P<m>\d\d?)"
_NAMED_MONTH = r"(?P<m>[A-Za-z]{3,9})\.?"
_DATES = [
    rf"{_YEAR}[-/. ](?P<m>\d\d?|[A-Za-z]{{3,9}})\.?[-/. ]+{_DAY}",
    rf"{_DAY}[- ]{_NAMED_MONTH}[- ]{_YEAR}",
    rf"{_NAMED_MONTH} {_DAY},? {_YEAR}",
    rf"{_DAY}\.{_MONTH}\.{_YEAR}",
    # With slashes, only a day past the twelfth shows the order.
    rf"(?=1[3-9]|[23]\d){_DAY}/{_MONTH}/{_YEAR}",
    rf"{_MONTH}/(?=1[3-9]|[23]\d){_DAY}/{_YEAR}",
]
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
    """From a JD, an MJD or a UTC date. Raises ValueError for anything else, and for 01/02/2030."""
    text = re.sub(r"\s*UTC?$", "", plain_text(cell))
    with suppress(ValueError):
        count = parse_number(text, decimal_mark)
        for (least, most), zero in _DAY_COUNTS.items():
            if least <= count < most:
                mjd = count + zero
                return Discovery(_MJD_ZERO + timedelta(mjd), timedelta(mjd.is_integer()))
    found = next(filter(None, (re.match(rf"{date}(?P<f>\.\d+)?", text) for date in _DATES)), None)
    if not found:
        raise ValueError(f"{cell} is not a time")
    year, month, day, fraction = found.group("y", "m", "d", "f")
    month = month if month.isdecimal() else _MONTHS.split().index(month[:3].lower()) + 1
    rest = re.sub(r"^,? +(\d:)", r" 0\1", text[found.end() :])
    time = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{rest}")
    start = time.replace(tzinfo=time.tzinfo or UTC) + timedelta(float(fraction or 0))
    return Discovery(start, timedelta(not (fraction or rest)))
