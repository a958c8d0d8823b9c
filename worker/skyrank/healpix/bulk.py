"""Arrays into a user's own table by binary COPY."""

from typing import Any

import numpy as np
from sqlalchemy import Column, Connection, Table, false, select

from skyrank.healpix.binary import copy_binary, encode_columns
from skyrank.healpix.prefix import DENSITY_FLOOR
from skyrank.healpix.types import Point, Tile
from skyrank.healpix.values import as_points, as_tiles

# By PostgreSQL's type id: the binary format, and the kinds of NumPy data that fit it.
_NUMBERS = {
    16: ("?", "b"),
    20: (">i8", "iu"),
    21: (">i2", "iu"),
    23: (">i4", "iu"),
    700: (">f4", "iuf"),
    701: (">f8", "iuf"),
}
_TEXTS = (25, 1042, 1043)
_RANGE = np.dtype([("flags", "u1"), ("bounds", [("size", ">i4"), ("value", ">i8")], 2)])
_LOWER_INCLUSIVE = 2
_Cells = np.ma.MaskedArray[Any, np.dtype[Any]]
"""One column, masked where it is NULL. With no dimension, it holds one value for all rows."""


def bulk_load(connection: Any, table: Any, data: Any = None, /, **columns: Any) -> int:
    """COPY arrays into a table, inside the caller's transaction, and return the number of rows.

    `connection` is a psycopg2 `Connection` or `Session`, and `table` a `Table` or a mapped class.
    Each keyword names a column and gives an array, or one value for all rows. A Point column also
    takes a vector `SkyCoord`, and a Tile column a MOC. Other columns' masked values become NULL.

    `data` is an astropy table or a mapping of arrays. Its columns fill those with the same name in
    any case, and the rest are left out. In a sky map, UNIQ fills the Tile column, and a PROBDENSITY
    under 1e-200 becomes 0.
    """
    if not isinstance(connection, Connection):
        if not hasattr(connection, "flush"):
            raise TypeError(f"expected a Connection or Session, not {type(connection).__name__}")
        connection.flush()  # the rows may refer to objects that are still pending
        connection = connection.connection()
    if connection.dialect.driver != "psycopg2":
        raise ValueError("bulk_load needs the psycopg2 driver: use a postgresql+psycopg2:// URL")
    table = getattr(table, "__table__", table)
    given = {**({} if data is None else _matching(table, data)), **columns}
    if not given or not set(given) <= set(table.c.keys()):
        raise ValueError(f"{table.name} has the columns {table.c.keys()}, not {list(given)}")
    targets = [table.c[name] for name in given]
    # Binary COPY converts nothing, so the server's own idea of each type is the one that counts.
    with connection.execute(select(*targets).where(false())) as result:
        type_ids = [description[1] for description in result.cursor.description]
    cells = [
        _convert(column, type_id, given[column.key])
        for column, type_id in zip(targets, type_ids, strict=True)
    ]
    count = _row_count(dict(zip(given, cells, strict=True)))
    content = encode_columns([_repeated(column, count) for column in cells])
    copy_binary(connection, table, [column.name for column in targets], [content])
    return count


def _matching(table: Table, data: Any) -> dict[str, Any]:
    """The columns of `data` that have a place in the table, by the table's keys."""
    names = {column.name.lower(): column.key for column in table.c}
    tiles = [column.key for column in table.c if isinstance(column.type, Tile)]
    if len(tiles) == 1:
        names.setdefault("uniq", tiles[0])
    offered = list(getattr(getattr(data, "dtype", None), "names", None) or data)
    found = {name.lower(): data[name] for name in offered if name.lower() in names}
    if {"uniq", "probdensity"} <= found.keys():
        # Real maps go down to 1e-323, and PostgreSQL makes an error of a product that underflows.
        density = found["probdensity"]
        found["probdensity"] = density * (np.abs(np.asarray(density, float)) >= DENSITY_FLOOR)
    matched = {names[name]: values for name, values in found.items()}
    if not matched:
        raise ValueError(f"{table.name} has none of the columns {offered}")
    return matched


def _convert(column: Column[Any], type_id: int, values: Any) -> _Cells:
    try:
        if isinstance(column.type, Point):
            values = as_points(values)
        if not isinstance(column.type, Tile):
            return _convert_plain(type_id, values)
        bounds = as_tiles(values)
        content = np.empty(len(bounds), _RANGE)
        content["flags"] = _LOWER_INCLUSIVE
        content["bounds"]["size"], content["bounds"]["value"] = 8, bounds
        return np.ma.array(content.view(f"V{_RANGE.itemsize}"), mask=False)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"column {column.key}: {error}") from None


def _convert_plain(type_id: int, values: Any) -> _Cells:
    array, missing = np.asarray(values), np.asarray(getattr(values, "mask", False))
    if array.dtype == object:
        missing = missing | np.equal(array, np.array(None))
        present = np.array(array[~missing].tolist())
        array = np.zeros(array.shape, present.dtype)
        array[~missing] = present
    is_blank = not array.size or missing.all()
    if type_id in _TEXTS:
        if array.dtype.kind not in "SU" and not is_blank:
            raise ValueError(f"expected text, not {array.dtype}")
        return np.ma.array(array if array.dtype.kind == "S" else array.astype(str), mask=missing)
    if type_id not in _NUMBERS:
        raise ValueError("only points, tiles, integers, floats, booleans and text can be loaded")
    code, kinds = _NUMBERS[type_id]
    if array.dtype.kind not in kinds and not is_blank:
        raise ValueError(f"expected {np.dtype(code).name}, not {array.dtype}")
    content = array.astype(code)
    if kinds == "iu" and np.any((content != array) & ~missing):
        raise ValueError(f"a value does not fit {content.dtype.name}")
    return np.ma.array(content, mask=missing)


def _row_count(cells: dict[str, _Cells]) -> int:
    shapes = {name: column.shape for name, column in cells.items() if column.ndim}
    distinct = set(shapes.values()) or {(1,)}
    if len(distinct) > 1 or any(len(shape) > 1 for shape in distinct):
        raise ValueError(f"columns must be one-dimensional and equally long, not {shapes}")
    return int(distinct.pop()[0])


def _repeated(cells: _Cells, count: int) -> Any:
    """A column of `count` rows, in the form that `encode_columns` takes."""
    import pyarrow as pa

    cells = cells if cells.ndim else cells.repeat(count)
    return pa.array(cells.tolist(), pa.large_binary()) if cells.dtype.kind in "SU" else cells
