"""Counts the rows that something happened to, and remembers where the first few are."""

from collections import Counter, defaultdict

from skyrank.errors import BadInputError
from skyrank.healpix.index import Ints
from skyrank.reference.tables.table import Table

_LINES_SHOWN = 5


class Tally:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.counts: Counter[str] = Counter()
        self._lines: defaultdict[str, list[int]] = defaultdict(list)

    def add(self, reason: str, lines: Ints) -> None:
        if lines.size:
            self.counts[reason] += lines.size
            self._lines[reason] = (self._lines[reason] + lines[:_LINES_SHOWN].tolist())[
                :_LINES_SHOWN
            ]

    def describe(self, reason: str) -> str:
        """Such as "2 rows with no valid position (lines 7, 12)"."""
        count, lines = self.counts[reason], self._lines[reason]
        plural, more = "s" * (count > 1), "..." * (count > len(lines))
        where = f"{self._table.row_word}{plural} {', '.join(map(str, lines))}{more}"
        return f"{count:,} row{plural} {reason} ({where})"

    def lines(self, verb: str) -> list[str]:
        """A line of the report for each reason."""
        return [f"{verb} {self.describe(reason)}" for reason in self.counts]

    def require_none(self) -> None:
        """For short lists, in which every row matters."""
        if self.counts:
            raise BadInputError(
                f"{self._table.path} has {' and '.join(map(self.describe, self.counts))}"
            )


def ragged_reason(table: Table) -> str:
    return f"with more or fewer than {len(table.columns)} cells"


NO_POSITION = "with no valid position"
