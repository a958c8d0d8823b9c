"""Streams the first table of a FITS file, so that a 400 MB map is never unpacked whole."""

import gzip
import io
import math
import re
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from skyrank.errors import BadInputError
from skyrank.notices.documents import GZIP_MAGIC

_BLOCK = 2880
_CARD = 80
_MAX_HEADER_BLOCKS = 200  # real maps have five at most
_MAX_SKIPPED_BYTES = 64 * 2**20
_CHUNK_BYTES = 8 * 2**20
_FITS_MAGIC = b"SIMPLE  ="
_FORM = re.compile(r"(\d{0,9})([A-Z])")
_NUMBERS = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_OTHER_WIDTHS = {"L": 1, "X": 1 / 8, "A": 1, "C": 8, "M": 16, "P": 8, "Q": 16}


def is_fits(content: bytes) -> bool:
    """Whether it starts as a FITS file does, gzipped or not. Broken gzip is taken for one."""
    if not content.startswith(GZIP_MAGIC):
        return content.startswith(_FITS_MAGIC)
    try:
        with gzip.open(io.BytesIO(content)) as file:
            return file.read(len(_FITS_MAGIC)) == _FITS_MAGIC
    except (OSError, EOFError, zlib.error):
        return True


class BinTable:
    """The numeric columns of a binary table, with their names in upper case."""

    def __init__(self, content: bytes, max_bytes: int) -> None:
        packed = content.startswith(GZIP_MAGIC)
        self._stream = gzip.open(io.BytesIO(content)) if packed else io.BytesIO(content)  # noqa: SIM115
        self._headers: list[fits.Header] = []
        self._find_table()
        self.rows, self._row_bytes = self._count("NAXIS2"), self._count("NAXIS1")
        if self.rows * self._row_bytes > max_bytes:
            raise BadInputError(
                f"The FITS header claims {self.rows:,} rows of {self._row_bytes:,} bytes, over "
                f"the limit of {max_bytes:,} bytes (limits.unpacked_bytes)."
            )
        if not self.rows * self._row_bytes:
            raise BadInputError("The FITS table is empty.")
        self._start = self._stream.tell()
        self._numbers: dict[str, int] = {}
        self._dtype = self._describe_row()
        self.names = list(self._numbers)

    def keyword(self, name: str, *, primary: bool = False) -> Any:
        """A value from the table's header, or the file's; None if it is absent or malformed."""
        try:
            return self._headers[0 if primary else -1].get(name)
        except fits.VerifyError:
            return None

    def unit(self, column: str) -> str:
        return str(self.keyword(f"TUNIT{self._numbers[column]}") or "").strip()

    def length(self, column: str) -> int:
        """How many values a column has. A row may hold many."""
        return self.rows * int(self._dtype[column].shape[0])

    def chunks(self, columns: list[str]) -> Iterator[list[NDArray[Any]]]:
        """Some columns' values in row order, a few megabytes at a time. Can be called again."""
        self._stream.seek(self._start)
        step = max(1, _CHUNK_BYTES // self._row_bytes)
        for first in range(0, self.rows, step):
            size = min(step, self.rows - first) * self._row_bytes
            rows = np.frombuffer(self._read(size), self._dtype)
            yield [self._physical(name, rows[name]) for name in columns]
        self._read(_BLOCK + 1, exactly=False)  # reaching the end makes gzip verify its checksum

    def _physical(self, name: str, stored: NDArray[Any]) -> NDArray[Any]:
        values = stored.astype(stored.dtype.newbyteorder("=")).ravel()
        scale = self.keyword(f"TSCAL{self._numbers[name]}") or 1
        zero = self.keyword(f"TZERO{self._numbers[name]}") or 0
        if (scale, zero) == (1, 0):
            return values
        if not all(isinstance(number, int | float) for number in (scale, zero)):
            raise BadInputError(f"The scaling of the FITS column {name} is not a number.")
        if values.dtype.kind == "i" and (scale, zero) == (1, -np.iinfo(values.dtype).min):
            unsigned = values.view(f"u{values.itemsize}")  # how FITS stores unsigned integers
            return np.asarray(unsigned ^ unsigned.dtype.type(zero))
        return values.astype(np.float64) * float(scale) + float(zero)

    def _read(self, size: int, *, exactly: bool = True) -> bytes:
        try:
            content = self._stream.read(size)
        except (EOFError, OSError, zlib.error) as error:
            raise BadInputError(f"The gzip data are damaged or cut off ({error}).") from None
        if exactly and len(content) < size:
            raise BadInputError("The FITS file is cut off.")
        return content

    def _count(self, name: str) -> int:
        value = self.keyword(name)
        if not isinstance(value, int) or value < 0:
            raise BadInputError(f"The FITS header has no valid {name}.")
        return value

    def _find_table(self) -> None:
        block = self._read(_BLOCK, exactly=False)
        if not block.startswith(b"SIMPLE  ="):
            raise BadInputError("The sky map is not a FITS file.")
        is_image = False
        while block.startswith((b"SIMPLE  =", b"XTENSION=")) and len(self._headers) < 10:
            self._headers.append(self._read_header(block))
            if self.keyword("XTENSION") == "BINTABLE":
                return
            axes = [self._count(f"NAXIS{axis + 1}") for axis in range(self._count("NAXIS"))]
            bits = self.keyword("BITPIX")
            size = math.prod(axes) * abs(bits) // 8 if axes and isinstance(bits, int) else 0
            is_image |= size > 0
            if size > _MAX_SKIPPED_BYTES:
                break
            self._read(size + -size % _BLOCK, exactly=False)
            block = self._read(_BLOCK, exactly=False)
        if is_image:
            raise BadInputError("The FITS file holds an image, not a HEALPix table.")
        raise BadInputError("The FITS file has no HEALPix table; it may be cut off.")

    def _read_header(self, block: bytes) -> fits.Header:
        cards: list[bytes] = []
        block += self._read(_BLOCK - len(block))
        for _ in range(_MAX_HEADER_BLOCKS):
            for start in range(0, _BLOCK, _CARD):
                card = block[start : start + _CARD]
                if card.startswith(b"END     "):
                    with warnings.catch_warnings(action="ignore"):
                        return fits.Header.fromstring(b"".join(cards).decode("latin-1"))
                if card[8:10] == b"= ":  # history and comments are most of a header
                    cards.append(card)
            block = self._read(_BLOCK)
        raise BadInputError("The FITS header has no end.")

    def _describe_row(self) -> np.dtype[Any]:
        formats, offsets, offset = [], [], 0
        for number in range(1, self._count("TFIELDS") + 1):
            form = _FORM.match(str(self.keyword(f"TFORM{number}")).strip())
            if not form or form[2] not in _NUMBERS | _OTHER_WIDTHS:
                raise BadInputError(f"The FITS header has no valid TFORM{number}.")
            repeat, code = int(form[1] or 1), form[2]
            name = str(self.keyword(f"TTYPE{number}") or "").strip().upper() or f"COLUMN{number}"
            if code in _NUMBERS and repeat and name not in self._numbers:
                self._numbers[name] = number
                formats.append((_NUMBERS[code], (repeat,)))
                offsets.append(offset)
            width = np.dtype(_NUMBERS[code]).itemsize if code in _NUMBERS else _OTHER_WIDTHS[code]
            offset += math.ceil(repeat * width)
        if offset != self._row_bytes:
            raise BadInputError("The FITS table's columns do not add up to its row length.")
        layout = {"names": list(self._numbers), "formats": formats, "offsets": offsets}
        return np.dtype({**layout, "itemsize": offset})  # type: ignore[call-overload,no-any-return]
