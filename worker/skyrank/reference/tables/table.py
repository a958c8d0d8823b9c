"""What every table format has in common: named columns, read a batch of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from skyrank.healpix.index import Ints
from skyrank.healpix.ranges import EMPTY
from skyrank.reference.tables.streams import File


@dataclass(frozen=True)
class Column:
    """A column, and all that its file declares about it."""

    index: int
    name: str
    """Empty in a table with no header."""
    unit: str = ""
    ucd: str = ""
    description: str = ""
    frame: str = ""
    """As `frames.frame_in` spells it."""
    null: str = ""
    """The value that stands for a blank."""

    def __str__(self) -> str:
        return f'"{self.name}"' if self.name else f"column {self.index + 1}"


@dataclass(frozen=True)
class Batch:
    """Some consecutive rows."""

    lines: Ints
    """Where each row is in the file: its line in text, otherwise its number from 1."""
    cells: dict[int, pa.Array]
    """By column index. Text may have white space around it."""
    progress: float
    """The fraction of the file read so far."""
    ragged: Ints = field(default_factory=lambda: EMPTY)
    """The lines left out because they do not fit the columns."""


class Table(ABC):
    path: File
    columns: list[Column]
    frame = ""
    """What the file declares for all its positions, as `frames.frame_in` spells it."""
    row_word = "row"
    decimal_mark = "."

    @property
    def has_header(self) -> bool:
        return any(column.name for column in self.columns)

    @abstractmethod
    def batches(self, wanted: Sequence[int], *, small: bool = False) -> Iterator[Batch]:
        """The columns with these indices, in bounded memory."""

    def sample(self, *columns: Column) -> Batch:
        """The first thousand rows or so, against which a reading is checked."""
        wanted = sorted({column.index for column in columns})
        blank = Batch(EMPTY, dict.fromkeys(wanted, pa.array([], pa.string())), 1)
        return next(
            (batch for batch in self.batches(wanted, small=True) if batch.lines.size), blank
        )
