"""Prefix sums in SQL: integrals over ranges with no range join.

A map's tiles partition the level-29 line. With C(x) the probability below x, a range holds
C(hi) - C(lo), and `width_bucket` finds x's tile by binary search in an array of bounds.
"""

from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import PIXEL_AREA, Floats, Ints

# PostgreSQL raises an error when a product underflows. Densities are lifted clear of that by this
# much, which over the whole sky adds a probability of 1e-199.
DENSITY_FLOOR = 1e-200


class MapArrays(NamedTuple):
    """SQL expressions for one map's arrays. They must be detoasted: see `detoasted`."""

    bounds: str
    """Each tile's lower bound, rising, and then the end of the line."""
    probdensity: str
    cumulative: str
    """The probability below each bound."""


def cumulative_probability(bounds: Ints, probdensity: Floats) -> Floats:
    """The probability below each bound."""
    return np.concatenate([[0.0], np.cumsum(probdensity * (np.diff(bounds) * PIXEL_AREA))])


def detoasted(array: str) -> str:
    """An in-memory copy. Each subscript of a stored array would fetch all of it again."""
    return f"({array} || '{{}}')"


def probability_in(edges: str, skymap: MapArrays) -> str:
    """A scalar subquery: the map's integral over a region given as an array of edges."""
    return f"""(
        SELECT coalesce(sum((1 - 2 * (place & 1)) * (
            {skymap.cumulative}[tile]
            + (coalesce({skymap.probdensity}[tile], 0) + {DENSITY_FLOOR!r}::float8)
              * (edge - {skymap.bounds}[tile]) * {PIXEL_AREA!r}::float8
        )), 0)
        FROM (
            SELECT place, {edges}[place] AS edge,
                   width_bucket({edges}[place], {skymap.bounds}) AS tile
            FROM (SELECT generate_series(1, cardinality({edges})) AS place) AS places
            OFFSET 0
        ) AS located
    )"""


def probability_under(cover: str, edges: str, running_length: str, skymap: MapArrays) -> str:
    """The same integral the other way round: each tile's density times the region's share of it.

    `running_length` is the region's length up to each edge, and `cover` is a coarse region around
    it. The cost goes with the number of tiles under the cover, not with the region's detail.
    """

    def length_below(point: str, at: str) -> str:
        return f"coalesce({running_length}[{at}] + ({at} & 1) * ({point} - {edges}[{at}]), 0)"

    def tile_at(point: str) -> str:
        return f"width_bucket({point}, {skymap.bounds})"

    lower, upper = f"{skymap.bounds}[tile]", f"{skymap.bounds}[tile + 1]"
    # A large tile can lie under several of the cover's ranges. It goes with the first.
    after_previous = f"{tile_at(f'{cover}[place - 1] - 1')} + 1"
    return f"""(
        SELECT (sum(
            {skymap.probdensity}[tile]
            * ({length_below(upper, "upper_at")} - {length_below(lower, "lower_at")})
        ) + {DENSITY_FLOOR!r}::float8) * {PIXEL_AREA!r}::float8
        FROM (
            SELECT tile, width_bucket({lower}, {edges}) AS lower_at,
                   width_bucket({upper}, {edges}) AS upper_at
            FROM (
                SELECT generate_series(
                    greatest({tile_at(f"{cover}[place]")}, {after_previous}),
                    {tile_at(f"{cover}[place + 1] - 1")}
                ) AS tile
                FROM (SELECT generate_series(1, cardinality({cover}), 2) AS place) AS places
            ) AS tiles
            OFFSET 0
        ) AS located
    )"""
