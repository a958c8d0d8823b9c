"""PostgreSQL's binary formats for arrays and COPY, to and from NumPy."""

import io
import struct
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json
from sqlalchemy import (
    BigInteger,
    Boolean,
    Connection,
    DateTime,
    Double,
    Integer,
    LargeBinary,
    TableClause,
    Text,
)
from sqlalchemy.dialects.postgresql import ARRAY

_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_TRAILER = struct.pack(">h", -1)
_NULL = struct.pack(">i", -1)
_TYPE_IDS = {"i8": 20, "i4": 23, "f4": 700, "f8": 701}
_LEVEL_14_SHIFT = 30
_ARRAY_HEADER = struct.Struct(">5i")  # dimensions, has nulls, element type, length, first subscript
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_ROW_OF_ONE = struct.Struct(">hi")  # the number of cells, and the first one's length


def _element(code: str) -> np.dtype[Any]:
    return np.dtype([("size", ">i4"), ("value", f">{code}")])


def _sized(values: NDArray[Any]) -> NDArray[Any]:
    """Each value, big-endian, after its size: the form of an array's element and of a cell."""
    elements = np.empty(len(values), _element(values.dtype.str[1:]))
    elements["size"], elements["value"] = values.itemsize, values
    return elements


def encode_array(values: NDArray[Any]) -> bytes:
    """A one-dimensional array of the PostgreSQL type that matches the NumPy one."""
    header = _ARRAY_HEADER.pack(1, 0, _TYPE_IDS[values.dtype.str[1:]], len(values), 1)
    return header + _sized(values).tobytes()


def decode_array(content: bytes | memoryview) -> NDArray[Any]:
    """The values of a one-dimensional array with no nulls, from what `array_send` returns."""
    type_id = struct.unpack_from(">3i", content)[2]
    code = next(code for code, known in _TYPE_IDS.items() if known == type_id)
    elements = np.frombuffer(content[_ARRAY_HEADER.size :], _element(code))
    return elements["value"].astype(code)


def pack_edges(edges: NDArray[np.int64]) -> bytes:
    """Edges as plain bytes, which PostgreSQL sends five times faster than an array.

    Those of a region no finer than level 14 take four bytes each. The first byte says which.
    """
    if np.any(edges & (1 << _LEVEL_14_SHIFT) - 1):
        return bytes([8]) + edges.astype("<i8").tobytes()
    return bytes([4]) + (edges >> _LEVEL_14_SHIFT).astype("<u4").tobytes()


def unpack_edges(packed: bytes | memoryview) -> NDArray[np.int64]:
    """The edges that `pack_edges` was given."""
    if bytes(packed[:1]) == bytes([8]):
        return np.frombuffer(packed, "<i8", offset=1).astype(np.int64)
    return np.frombuffer(packed, "<u4", offset=1).astype(np.int64) << _LEVEL_14_SHIFT


def array_literal(values: NDArray[Any]) -> str:
    """An array as one query parameter, which parses much faster than ARRAY[...]."""
    return "{" + to_json(values.tolist()).decode()[1:-1] + "}"  # ten times as fast as repr


def encode_row(cells: Sequence[bytes | None]) -> bytes:
    """One COPY row from values that are already in their binary form."""
    parts = [struct.pack(">h", len(cells))]
    for cell in cells:
        parts += [_NULL] if cell is None else [struct.pack(">i", len(cell)), cell]
    return b"".join(parts)


def encode_columns(columns: Collection[Any]) -> bytes:
    """Many COPY rows, with no Python object for any number.

    A column is an Arrow array of text, or a NumPy array, masked where it is NULL, whose type
    matches PostgreSQL's.
    """
    import pyarrow as pa  # slow to import, and `copy_rows` serves an alert without it
    import pyarrow.compute as pc

    def as_bytes(items: NDArray[Any]) -> Any:
        buffers = [None, pa.py_buffer(items.view(np.uint8))]
        fixed = pa.Array.from_buffers(pa.binary(items.itemsize), len(items), buffers)
        return fixed.cast(pa.large_binary())

    def constant(content: bytes) -> Any:
        return pa.scalar(content, pa.large_binary())

    parts = []
    for values in columns:
        if not isinstance(values, np.ndarray):
            sizes = pc.binary_length(values).fill_null(-1).to_numpy().astype(">i4")
            parts += [as_bytes(sizes), values.cast(pa.large_binary()).fill_null(b"")]
        elif np.ma.is_masked(values):
            missing = np.ma.getmaskarray(values)
            parts.append(pc.if_else(missing, constant(_NULL), as_bytes(_sized(values))))
        else:
            parts.append(as_bytes(_sized(values)))
    width = constant(struct.pack(">h", len(columns)))
    rows = pc.binary_join_element_wise(width, *parts, constant(b""))
    return bytes(rows.buffers()[2][: rows.total_values_length])


_ENCODERS: dict[type, Callable[[Any], bytes]] = {
    BigInteger: struct.Struct(">q").pack,
    Integer: struct.Struct(">i").pack,
    Double: struct.Struct(">d").pack,
    DateTime: lambda time: struct.pack(">q", (time - _EPOCH) // timedelta(microseconds=1)),
    Boolean: struct.Struct("?").pack,
    Text: str.encode,
    ARRAY: encode_array,
    LargeBinary: bytes,
}


def copy_rows(
    connection: Connection, table: TableClause, rows: Sequence[Mapping[str, Any]]
) -> None:
    """COPY a few large rows, which have the same keys. An INSERT would have to quote them."""

    def encode(name: str, value: Any) -> bytes | None:
        return None if value is None else _ENCODERS[type(table.c[name].type)](value)

    encoded = [encode_row([encode(name, row[name]) for name in rows[0]]) for row in rows]
    copy_binary(connection, table, rows[0], encoded)


def copy_binary(
    connection: Connection,
    table: TableClause,
    columns: Iterable[str],
    rows: Iterable[bytes],
    *,
    freeze: bool = False,
) -> None:
    """COPY encoded rows into a table, inside the connection's transaction."""
    quoting = connection.dialect.identifier_preparer
    target = f"{quoting.format_table(table)} ({', '.join(map(quoting.quote, columns))})"
    stream = io.BytesIO(b"".join([_COPY_HEADER, *rows, _COPY_TRAILER]))
    _copy(connection, f"COPY {target} FROM STDIN (FORMAT binary, FREEZE {freeze})", stream)


def copy_out(connection: Connection, query: str) -> list[memoryview]:
    """A query's one column of bytes. An ordinary result would bring them in hexadecimal."""
    _copy(connection, f"COPY ({query}) TO STDOUT (FORMAT binary)", stream := io.BytesIO())
    cells, rest = [], stream.getbuffer()[len(_COPY_HEADER) : -len(_COPY_TRAILER)]
    while rest:
        end = _ROW_OF_ONE.size + _ROW_OF_ONE.unpack_from(rest)[1]
        cells.append(rest[_ROW_OF_ONE.size : end])
        rest = rest[end:]
    return cells


def _copy(connection: Connection, statement: str, stream: io.BytesIO) -> None:
    if not connection.in_transaction():
        connection.begin()  # or SQLAlchemy would not know that there is something to commit
    cursor: Any = connection.connection.cursor()
    with cursor:
        cursor.copy_expert(statement, stream, size=2**18)
