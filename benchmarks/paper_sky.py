"""The random sky of the paper's benchmarks, and the databases that hold it."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
import sqlalchemy as sa
from astropy.coordinates import SkyCoord
from astropy.table import Table
from mocpy import MOC
from sqlalchemy import orm

from skyrank.config import Settings
from skyrank.db.engine import open_database
from skyrank.db.schema import migrate
from skyrank.db.skymaps import store_skymap
from skyrank.db.tables import reference
from skyrank.healpix import bulk_load, ranges
from skyrank.healpix.binary import copy_rows, pack_edges
from skyrank.healpix.index import PIXEL_AREA, uniq_to_range
from skyrank.skymaps.skymap import SkyMap

GALAXIES = 40_000
MAP_TILES = 20_000
FIELD_SIDE = math.sqrt(47) * u.deg  # ZTF's area
COVER_LEVEL = 5  # what `skyrank load` chooses for a field of that size


class Models(NamedTuple):
    Galaxy: Any
    FieldTile: Any
    MapTile: Any


def declare(library: Any, *, index_maps: bool = True) -> Models:
    """The paper's tables, with one library's `Point` and `Tile`."""

    class Base(orm.DeclarativeBase):
        metadata = sa.MetaData(schema="public")

    class Galaxy(Base):
        __tablename__ = "galaxy"
        id = sa.Column(sa.Integer, primary_key=True)
        hpx = sa.Column(library.Point, index=True, nullable=False)

    class FieldTile(Base):
        __tablename__ = "field_tile"
        id = sa.Column(sa.Integer, primary_key=True)
        hpx = sa.Column(library.Tile, primary_key=True, index=True)

    class MapTile(Base):
        __tablename__ = "map_tile" if index_maps else "plain_map_tile"
        id = sa.Column(sa.Integer, primary_key=True)
        hpx = sa.Column(library.Tile, primary_key=True, index=index_maps)
        probdensity = sa.Column(sa.Double, nullable=False)

    return Models(Galaxy, FieldTile, MapTile)


def random_positions(rng: np.random.Generator, count: int) -> SkyCoord:
    return SkyCoord(
        rng.uniform(0, 360, count) * u.deg, np.arcsin(rng.uniform(-1, 1, count)) * u.rad
    )


def random_fields(rng: np.random.Generator, count: int) -> list[MOC]:
    centres = random_positions(rng, count)[:, np.newaxis]
    corners = centres.directional_offset_by([45, 135, 225, 315] * u.deg, FIELD_SIDE / math.sqrt(2))
    return list(MOC.from_polygons(corners, max_depth=10))


def random_map(rng: np.random.Generator) -> Table:
    """Splits one tile after another, chosen at random, and gives each a random density."""
    uniqs = list(range(4, 16))
    while len(uniqs) < MAP_TILES:
        chosen = rng.integers(len(uniqs))
        if uniqs[chosen] < 4**30:
            parent = uniqs.pop(chosen)
            uniqs += range(4 * parent, 4 * parent + 4)
    lower, upper = uniq_to_range(uniqs)
    density = rng.uniform(size=len(uniqs))
    density /= density @ (upper - lower) * PIXEL_AREA
    return Table({"UNIQ": uniqs, "PROBDENSITY": density})


@contextmanager
def scratch_database() -> Iterator[sa.Engine]:
    """A throwaway embedded server. Every side gets the daemon's session settings."""
    with (
        tempfile.TemporaryDirectory() as folder,
        open_database(Settings(data_dir=Path(folder))) as engine,
    ):
        migrate(engine)
        yield engine


@contextmanager
def changing(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction, after which the statistics are brought up to date."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("SET statement_timeout = 0")
        yield connection
        connection.exec_driver_sql("VACUUM ANALYZE")


def store_map(connection: sa.Connection, skymap: Table) -> int:
    """Into skyrank's own tables, as are the galaxies and fields below."""
    lower, upper = uniq_to_range(skymap["UNIQ"])
    order = np.argsort(lower)
    density = np.asarray(skymap["PROBDENSITY"])[order]
    return store_skymap(connection, SkyMap(np.append(lower[order], upper.max()), density))


def store_reference(connection: sa.Connection, galaxies: SkyCoord, hpx: Any) -> None:
    """One catalogue, and one telescope that has no fields yet."""
    version = {"id": 1, "name": "random", "current": True, "fingerprint": ""}
    counts = {"galaxy_count": len(hpx), "distance_count": 0, "blank_weight_count": 0}
    connection.execute(sa.insert(reference.telescopes), {**version, "field_count": 0})
    connection.execute(sa.insert(reference.catalogs), {**version, **counts, "max_weight": 1})
    connection.exec_driver_sql("CREATE TABLE galaxies_1 PARTITION OF galaxies FOR VALUES IN (1)")
    order = np.argsort(hpx)
    columns = {"hpx": hpx[order], "ra": galaxies.ra.deg[order], "dec": galaxies.dec.deg[order]}
    columns |= {"name": order.astype(str), "ordinal": np.arange(len(hpx))}
    bulk_load(connection, reference.galaxies, columns, catalog_id=1, weight=1)


def store_fields(connection: sa.Connection, fields: dict[int, MOC]) -> None:
    """The same cells as the other sides get, where `skyrank load` would draw finer ones."""

    def row(number: int, moc: MOC) -> dict[str, Any]:
        edges = moc.to_depth29_ranges.astype(np.int64).ravel()
        return {
            "telescope_id": 1,
            "ordinal": number,
            "field_id": str(number),
            "ra": 0,
            "dec": 0,
            "area": moc.sky_fraction * 4 * math.pi,
            "cover": ranges.cover(edges, COVER_LEVEL),
            "edges": edges,
            "covered": ranges.running_length(edges),
            "packed": pack_edges(edges),
        }

    copy_rows(connection, reference.fields, list(map(row, fields, fields.values())))
