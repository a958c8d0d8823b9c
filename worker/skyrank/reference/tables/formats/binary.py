"""Tables that declare their own columns and units: FITS, Parquet and VOTable."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from astropy.io import fits
from numpy.typing import NDArray

from skyrank.errors import BadInputError, first_line
from skyrank.reference.tables.formats.headers import astropy_columns
from skyrank.reference.tables.frames import agreed, frame_in
from skyrank.reference.tables.headings import names_a_position
from skyrank.reference.tables.streams import File, open_bytes
from skyrank.reference.tables.table import Batch, Column, Table

_FITS_BLOCK = 2880
_BATCH_BYTES = 2**24
_BATCH_ROWS = 2**17
_SMALL_BATCH_ROWS = 2000


@contextmanager
def _reading(path: File, kind: str) -> Iterator[None]:
    """These libraries raise all manner of things at a damaged file."""
    try:
        yield
    except (BadInputError, MemoryError):
        raise
    except Exception as error:
        raise BadInputError(f"{path} is a damaged {kind} file: {first_line(error)}") from None


def _to_arrow(values: NDArray[Any], path: File, column: Column) -> pa.Array:
    if values.size != len(values):
        raise BadInputError(f"{path}: column {column} holds an array in each row, not one value")
    plain, mask = np.ma.getdata(values).ravel(), np.ma.getmaskarray(values).ravel()
    if plain.dtype.kind == "S":
        plain = np.char.decode(plain, "utf-8", "replace")
    return pa.array(plain.astype(plain.dtype.newbyteorder("=")), mask=mask)


def _has_positions(columns: list[Column]) -> bool:
    return names_a_position([column.name for column in columns])


def _fits_headers(stream: IO[bytes]) -> Iterator[Any]:
    """Each header, with the stream at the start of its data."""
    while True:
        try:
            header = fits.Header.fromfile(stream)
        except EOFError:
            return
        yield header
        for _ in range(header.data_size_padded // _FITS_BLOCK):  # not every stream can seek
            if not stream.read(_FITS_BLOCK):
                break


def _fits_frame(header: Any) -> str:
    system = header.get("RADESYS") or header.get("RADECSYS") or header.get("COORDSYS", "")
    return frame_in(f"{system} equinox {header.get('EQUINOX')} epoch {header.get('EPOCH')}")


def _fits_columns(header: Any) -> list[Column]:
    """With what the standard's keywords, TOPCAT's, VizieR's and Astropy's declare."""
    comments = "\n".join(map(str, header.get("COMMENT", [])))
    serialised = re.search(r"(?s)--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n(.*)\n--END-", comments)
    declared = astropy_columns(serialised[1].replace("\\\n", "").split("\n") if serialised else [])
    columns = []
    for n in range(1, header["TFIELDS"] + 1):
        keys = ("TTYPE", "TUNIT", "TUCD", "UCD__", "TBUCD", "TCOMM", "RADE", "EQUI")
        name, unit, *ucds, comment, system, equinox = (str(header.get(f"{k}{n}", "")) for k in keys)
        known = declared.get(name, Column(0, name))
        description = comment or known.description or (name and header.comments[f"TTYPE{n}"])
        frame = frame_in(f"{system} equinox {equinox}") or known.frame
        columns.append(Column(n - 1, name, unit, max(ucds), description, frame))
    return columns


class FitsTable(Table):
    """The first table with positions, or else the first. Astropy parses it a slice at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.columns = []
        with _reading(path, "FITS"), open_bytes(path) as (stream, _):
            for number, header in enumerate(_fits_headers(stream)):
                if not number:
                    inherited = _fits_frame(header)
                if header.get("XTENSION") not in ("BINTABLE", "TABLE") or header.get("ZIMAGE"):
                    continue
                columns = _fits_columns(header)
                if _has_positions(columns) or not self.columns:
                    self.columns, self._number = columns, number
                    self.frame = _fits_frame(header) or inherited
                if _has_positions(columns):
                    break
        if not self.columns:
            raise BadInputError(f"{path} is a FITS file with no table in it")

    def batches(self, wanted: Sequence[int], *, small: bool = False) -> Iterator[Batch]:
        with _reading(self.path, "FITS"), open_bytes(self.path) as (stream, progress):
            header = next(islice(_fits_headers(stream), self._number, None))
            width, total = header["NAXIS1"], header["NAXIS2"]
            step = _SMALL_BATCH_ROWS if small else max(1, _BATCH_BYTES // width)
            for start in range(0, total, step):
                count = min(step, total - start)
                content = stream.read(count * width)
                if len(content) < count * width:
                    raise BadInputError(f"{self.path} is cut short: it should have {total:,} rows")
                header.update(NAXIS2=count, PCOUNT=0)
                kind = fits.TableHDU if header["XTENSION"] == "TABLE" else fits.BinTableHDU
                padding = bytes(-len(content) % _FITS_BLOCK)
                rows = kind.fromstring(header.tostring().encode() + content + padding).data
                cells = {index: self._cells(rows, index) for index in wanted}
                yield Batch(np.arange(count) + start + 1, cells, progress(len(content)))

    def _cells(self, rows: Any, index: int) -> pa.Array:
        values, null = np.asarray(rows.field(index)), rows.columns[index].null
        if isinstance(null, int):
            values = np.ma.masked_where(np.asarray(rows)[rows.names[index]] == null, values)
        return _to_arrow(values, self.path, self.columns[index])


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            schema = file.schema_arrow
            described = (schema.metadata or {}).get(b"table_meta_yaml", b"")  # Astropy's
            declared = astropy_columns(described.decode().splitlines())
            self.columns = []
            for index, field in enumerate(schema):
                own_unit = (field.metadata or {}).get(b"unit", b"").decode()
                column = declared.get(field.name, Column(index, field.name, own_unit))
                self.columns.append(replace(column, index=index))

    @contextmanager
    def _open(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        with _reading(self.path, "Parquet"), open_bytes(self.path) as (stream, _):
            yield ParquetFile(stream, buffer_size=2**20, pre_buffer=False)

    def batches(self, wanted: Sequence[int], *, small: bool = False) -> Iterator[Batch]:
        names = {index: self.columns[index].name for index in wanted}
        done = 0
        with self._open() as file:
            step = _SMALL_BATCH_ROWS if small else _BATCH_ROWS
            for rows in file.iter_batches(step, columns=names.values(), use_threads=False):
                lines = np.arange(len(rows)) + done + 1
                done += len(rows)
                cells = {index: rows[name] for index, name in names.items()}
                yield Batch(lines, cells, done / file.metadata.num_rows)


def _vo_columns(table: Any, frames: dict[str, str]) -> list[Column]:
    return [
        Column(
            index,
            field.name or field.ID,
            str(field.unit or ""),
            field.ucd or "",
            field.description or "",
            frames.get(field.ref, ""),
        )
        for index, field in enumerate(table.fields)
    ]


class VoTable(Table):
    """The first table with positions. It is held whole, as Astropy's parser does not stream."""

    def __init__(self, path: Path) -> None:
        from astropy.io.votable import parse

        self.path = path
        with _reading(path, "VOTable"), open_bytes(path) as (stream, progress):

            def read(size: int) -> bytes:
                progress(size)
                return stream.read(size)

            with warnings.catch_warnings(action="ignore"):
                document = parse(read, verify="ignore")
            frames = {
                system.ID: frame_in(f"{system.system} equinox {system.equinox}")
                for system in document.iter_coosys()
            }
            tables = [(_vo_columns(table, frames), table.array) for table in document.iter_tables()]
            self.columns, self._rows = max(tables, key=lambda table: _has_positions(table[0]))
        self.frame = agreed(set(frames.values()))

    def batches(self, wanted: Sequence[int], *, small: bool = False) -> Iterator[Batch]:
        names = self._rows.dtype.names
        step = _SMALL_BATCH_ROWS if small else _BATCH_ROWS
        for start in range(0, len(self._rows), step):
            rows = self._rows[start : start + step]
            cells = {i: _to_arrow(rows[names[i]], self.path, self.columns[i]) for i in wanted}
            lines = np.arange(len(rows)) + start + 1
            yield Batch(lines, cells, lines[-1] / len(self._rows))
