"""The fast forms: sort one side of a range join once, then binary-search it for each row.

Each class wraps a SELECT and hands out SQL expressions to use in another. None needs an index on
tiles, and none reads a row that its SELECT leaves out.
"""

from typing import Any

from sqlalchemy import (
    CTE,
    BigInteger,
    ColumnElement,
    Double,
    Integer,
    Select,
    case,
    cast,
    func,
    literal_column,
    select,
    type_coerce,
    union_all,
)
from sqlalchemy.dialects.postgresql import ARRAY, aggregate_order_by, array
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from skyrank.healpix.func import union
from skyrank.healpix.prefix import DENSITY_FLOOR, MapArrays, probability_in
from skyrank.healpix.types import Point, Tile, as_sql, steradians

_ZERO = literal_column("0", Integer())
_EARLIER_ROWS = (None, -1)


class Region:
    """The union of the tiles that a one-column SELECT returns. They may overlap."""

    def __init__(self, tiles: Select[Any]) -> None:
        (self._tile,) = _columns(tiles, "a Region needs a SELECT of one Tile column", Tile)

    @property
    def tiles(self) -> Select[Any]:
        """A SELECT of the region's disjoint ranges, as `hpx`."""
        return select(union(self._tile).label("hpx")).correlate(None)

    @property
    def area(self) -> ColumnElement[float]:
        """The area in steradians. Sorting integers is about twice as quick as merging ranges."""
        lower, upper = self._tile.lower, self._tile.upper
        reached = func.max(upper).over(order_by=lower, rows=_EARLIER_ROWS)
        sweep = select((upper - func.greatest(lower, reached)).label("gain")).subquery()
        length = func.coalesce(func.sum(sweep.c.gain), _ZERO)
        return select(steradians(length)).where(sweep.c.gain > _ZERO).scalar_subquery()

    def contains(self, point: Any) -> ColumnElement[bool]:
        return self._multirange().bool_op("@>")(cast(as_sql(point, Point()), BigInteger()))

    def overlaps(self, tile: Any) -> ColumnElement[bool]:
        return self._multirange().bool_op("&&")(as_sql(tile, Tile()))

    def _multirange(self) -> ColumnElement[Any]:
        merged = func.coalesce(func.range_agg(self._tile), func.int8multirange())
        return select(merged).correlate(None).scalar_subquery()


class PointSet:
    """The points that a one-column SELECT returns."""

    def __init__(self, points: Select[Any]) -> None:
        (point,) = _columns(points, "a PointSet needs a SELECT of one Point column", Point)
        rising = select(point).where(point.is_not(None)).order_by(point).scalar_subquery()
        self._sorted = select(func.array(rising).label("points")).cte().c.points

    def count_in(self, tile: Any) -> ColumnElement[int]:
        """How many of the points the tile holds."""
        tile, points = as_sql(tile, Tile()), select(self._sorted).scalar_subquery()
        through_last = func.width_bucket(tile.upper - 1, points, type_=Integer())
        return func.coalesce(through_last - func.width_bucket(tile.lower - 1, points), _ZERO)


class ProbabilityMap:
    """One sky map, from a SELECT of tiles that do not overlap and their density per steradian."""

    def __init__(self, tiles: Select[Any]) -> None:
        need = "a ProbabilityMap needs a SELECT of a Tile column and a density"
        self._tile, given = _columns(tiles, need, Tile, object)
        density: ColumnElement[float] = cast(given, Double())
        # Zero, where the product with an area could underflow, which PostgreSQL makes an error.
        self._density = case((func.abs(density) < DENSITY_FLOOR, _ZERO), else_=density).cast(Double)
        self._arrays = self._prefix_sums()

    def probdensity(self, point: Any) -> ColumnElement[float]:
        """The density at a point; 0 where the map has no tile."""
        densities: ColumnElement[Any] = type_coerce(self._array("probdensity"), ARRAY(Double()))
        return densities[self._step_at(as_sql(point, Point()))]

    def probability(self, where: Any) -> ColumnElement[float]:
        """The map's integral over a tile or a `Region`."""
        if isinstance(where, Region):
            total = func.sum(self.probability(where.tiles.subquery().c.hpx))
            return select(func.coalesce(total, _ZERO)).scalar_subquery()
        tile = as_sql(where, Tile())
        # Most of a field's tiles lie inside one of the map's, and need only a product.
        is_uniform = self._step_at(tile.lower) == self._step_at(tile.upper - 1)
        product = self.probdensity(tile.lower) * tile.area
        arrays = map(self._array, MapArrays._fields)
        integral = _Integral(array([tile.lower, tile.upper]), *arrays)
        return case((is_uniform, product), else_=func.greatest(integral, _ZERO))

    def credible_region(self, level: float = 0.9) -> Region:
        """The densest tiles up to the one that crosses the level, and all tied with it."""
        if not 0 < level <= 1:
            raise ValueError(f"a credible level is above 0 and at most 1, not {level!r}")
        running = func.sum(self._density * self._tile.area)
        before = running.over(order_by=self._density.desc(), rows=_EARLIER_ROWS)
        ranked = select(self._density.label("density"), before.label("before")).subquery()
        threshold = select(func.min(ranked.c.density)).where(
            func.coalesce(ranked.c.before, _ZERO) < float(level), ranked.c.density > _ZERO
        )
        return Region(select(self._tile).where(self._density >= threshold.scalar_subquery()))

    def _prefix_sums(self) -> CTE:
        """One row with the map's `MapArrays`.

        Both ends of every tile start a step, so that a map may have gaps. A gap has density 0,
        not NULL: one NULL makes every subscript a scan of the array.
        """
        tile, density = self._tile, self._density
        ends = union_all(
            select(tile.lower.label("bound"), density.label("density"), _ZERO.label("gain")),
            select(tile.upper, _ZERO, density * tile.area),
            select(_ZERO, _ZERO, _ZERO),
        ).subquery()
        steps = (
            select(
                ends.c.bound.label("bounds"),
                func.sum(ends.c.density).label("probdensity"),
                func.sum(func.sum(ends.c.gain)).over(order_by=ends.c.bound).label("cumulative"),
            )
            .where(ends.c.bound.is_not(None))
            .group_by(ends.c.bound)
            .subquery()
        )
        arrays = (
            func.array_agg(aggregate_order_by(column, steps.c.bounds)).label(column.name)
            for column in steps.c
        )
        return select(*arrays).cte()

    def _array(self, name: str) -> ColumnElement[Any]:
        return select(self._arrays.c[name]).scalar_subquery()

    def _step_at(self, point: ColumnElement[Any]) -> ColumnElement[int]:
        return func.width_bucket(cast(point, BigInteger()), self._array("bounds"))


class _Integral(FunctionElement[float]):
    """`probability_in`, taking its edges and the map's arrays as SQLAlchemy expressions."""

    type = Double()
    inherit_cache = True


@compiles(_Integral)
def _write_integral(integral: _Integral, compiler: SQLCompiler, **options: Any) -> str:
    edges, *arrays = (f"({compiler.process(part, **options)})" for part in integral.clauses)
    return probability_in(edges, MapArrays(*arrays))


def _columns(query: Any, need: str, *kinds: type) -> list[ColumnElement[Any]]:
    """The query's columns, from a CTE so that it is never correlated with the one around it."""
    found = [column.type for column in getattr(query, "selected_columns", ())]
    if len(found) != len(kinds) or not all(map(isinstance, found, kinds)):
        raise TypeError(f"{need}, not {found or type(query).__name__}")
    return list(query.cte().c)
