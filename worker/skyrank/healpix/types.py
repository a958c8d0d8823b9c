"""The column types, and what they can do in a query."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from sqlalchemy import (
    BigInteger,
    BindParameter,
    ColumnElement,
    Dialect,
    Double,
    TypeDecorator,
    and_,
    case,
    cast,
    func,
    literal,
    literal_column,
    type_coerce,
)
from sqlalchemy.dialects.postgresql import INT8RANGE, Range
from sqlalchemy.types import TypeEngine

from skyrank.healpix import ranges
from skyrank.healpix.hooks import SkyType
from skyrank.healpix.index import LEVEL, PIXEL_AREA
from skyrank.healpix.values import as_point, as_tile, as_tiles, is_integer, is_pair

# Alembic writes a type's module into users' migrations, so it has to be the public one.
_PUBLIC_MODULE = "skyrank.healpix"


def steradians(length: ColumnElement[Any]) -> ColumnElement[float]:
    """The area of so many level-29 pixels. Left uncast, the product would be a slow NUMERIC."""
    return cast(length, Double()) * PIXEL_AREA


def as_sql(value: Any, kind: "Point | Tile") -> ColumnElement[Any]:
    """An expression of the given type. A Python value is checked now, not when the query runs."""
    expression: ColumnElement[Any] | None = getattr(value, "expression", None)
    if expression is None:
        return literal(kind.normalise(value), kind)
    return expression if isinstance(expression.type, type(kind)) else type_coerce(expression, kind)


class Point(SkyType[int]):
    """A position, stored as its NESTED index at level 29 in a BIGINT.

    Takes a `SkyCoord` in any frame, a pair of ICRS angles (RA, Dec), or the index itself.
    """

    __module__ = _PUBLIC_MODULE
    impl = BigInteger
    cache_ok = True
    normalise = staticmethod(as_point)

    def coerce_compared_value(self, op: Any, value: Any) -> TypeEngine[Any]:
        # In `hpx < NPIX` or `hpx % 4` the number is not a position.
        return (
            BigInteger().coerce_compared_value(op, value) if type(value) in (int, float) else self
        )


class Tile(SkyType[Range[int]]):
    """A half-open range of level-29 indices, stored in an INT8RANGE.

    Takes a UNIQ number, a pair of integers or a string such as '[1234,5678)', and comes back as
    a `sqlalchemy.dialects.postgresql.Range`. `index=True` gives it an SP-GiST index.
    """

    __module__ = _PUBLIC_MODULE
    impl = INT8RANGE
    cache_ok = True
    normalise = staticmethod(as_tile)
    index_method = "spgist"

    class Comparator(TypeDecorator.Comparator[Any], INT8RANGE.Comparator[Any]):
        @property
        def lower(self) -> ColumnElement[int]:
            return func.lower(self.expr, type_=BigInteger())

        @property
        def upper(self) -> ColumnElement[int]:
            return func.upper(self.expr, type_=BigInteger())

        @property
        def length(self) -> ColumnElement[int]:
            """The number of level-29 pixels: 0 for an empty range, which has no bounds."""
            nothing = case((func.isempty(self.expr), literal_column("0")))
            return func.coalesce(self.upper - self.lower, nothing)

        @property
        def area(self) -> ColumnElement[float]:
            """The area in steradians."""
            return steradians(self.length)

        def contains(self, other: Any, **_: Any) -> ColumnElement[bool]:
            """Whether the tile holds a point, or all of another tile. An integer is a point."""
            if (
                isinstance(other, Range | str)
                or isinstance(getattr(other, "type", None), Tile | INT8RANGE)
                or (is_pair(other) and is_integer(other[0]))
            ):
                return self.expr.bool_op("@>")(as_sql(other, Tile()))
            point = cast(as_sql(other, Point()), BigInteger())
            # Said both ways: @> can use an index on the tiles, the bounds one on the points.
            return and_(self.expr.bool_op("@>")(point), self.lower <= point, point < self.upper)

        def overlaps(self, other: Any) -> ColumnElement[bool]:
            return self.expr.bool_op("&&")(as_sql(other, Tile()))

        def intersection(self, other: Any) -> ColumnElement[Any]:
            return self.expr.op("*", return_type=Tile())(as_sql(other, Tile()))

        __mul__ = __rmul__ = intersection

    comparator_factory = Comparator

    def bind_expression(self, bindvalue: BindParameter[Any]) -> ColumnElement[Any]:
        # psycopg2 sends a range as untyped text, which lower() would take for a string.
        return cast(bindvalue, self)

    def literal_processor(self, dialect: Dialect) -> Any:
        return lambda value: f"'{as_tile(value)}'"

    @staticmethod
    def tiles_from(region: Any, level: int = 10) -> list[Range[int]]:
        """The tiles of a `mocpy.MOC`, or of a polygon given as a `SkyCoord` of its vertices.

        A polygon becomes every cell of `level` that it touches, so it grows a little.
        """
        from mocpy import MOC

        if isinstance(region, SkyCoord):
            if region.ndim != 1 or len(region) < 3:
                raise ValueError("a polygon is a SkyCoord of three or more vertices")
            if not (is_integer(level) and 0 <= level <= LEVEL):
                raise ValueError(f"level must be an integer from 0 to {LEVEL}, not {level!r}")
            vertices = region.icrs.spherical
            if not np.all(np.isfinite(vertices.lon) & np.isfinite(vertices.lat)):
                raise ValueError("a polygon's vertices must be finite")
            region = MOC.from_polygon(vertices.lon, vertices.lat, max_depth=level)
        elif not isinstance(region, MOC):
            kind = type(region).__name__
            raise TypeError(f"tiles come from a MOC or a SkyCoord of vertices, not from {kind}")
        return [Range(lower, upper) for lower, upper in as_tiles(region).tolist()]

    @staticmethod
    def to_moc(tiles: Iterable[Any]) -> Any:
        """The union of tiles as a `mocpy.MOC`, at the coarsest level that holds it exactly."""
        from mocpy import MOC

        edges = ranges.merge(*as_tiles(tiles).T)
        if not edges.size:
            return MOC.new_empty(0)
        level = next(n for n in range(LEVEL + 1) if not np.any(edges % 4 ** (LEVEL - n)))
        return MOC.from_depth29_ranges(level, edges.reshape(-1, 2).astype(np.uint64))
