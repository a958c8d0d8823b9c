"""Telescopes and catalogues, as loaded."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from skyrank.db.tables.columns import flag, key, link, metadata, required, stamp


def _versioned(name: str, *columns: Column[Any]) -> Table:
    """One row for each load. A load builds its row aside, then makes it `current` in one step."""
    return Table(
        name,
        metadata,
        key(),
        required("name", Text),
        flag("current"),
        required("fingerprint", Text),
        stamp("loaded_at"),
        *columns,
        Index(f"{name}_current", "name", unique=True, postgresql_where=text("current")),
    )


telescopes = _versioned(
    "telescopes",
    required("field_count", Integer),
    Column("outline", LargeBinary),  # the footprint, if it points freely and has no fields
)

fields = Table(
    "fields",
    metadata,
    link("telescope_id", "telescopes", primary_key=True),
    Column("ordinal", Integer, primary_key=True),  # from 0, in the order of the field list
    required("field_id", Text),
    required("ra", Double),
    required("dec", Double),
    required("area", Double),  # steradians
    required("cover", ARRAY(BigInteger)),  # edges of a few coarse cells that hold the footprint
    required("edges", ARRAY(BigInteger)),  # the true footprint
    required("covered", ARRAY(BigInteger)),  # its running length at each edge
    required("packed", LargeBinary),  # the edges again, in a form that is quick to fetch
    UniqueConstraint("telescope_id", "field_id"),
)

# A footprint's running length at the bounds of equal cells across its cover. The SQL function
# tabulate_fields writes it.
field_cells = Table(
    "field_cells",
    metadata,
    link("telescope_id", "telescopes", primary_key=True),
    Column("ordinal", Integer, primary_key=True),
    required("shift", Integer),  # a level-29 index, shifted by so many bits, is a cell
    required("unit", BigInteger),  # of the lengths
    required("cover", ARRAY(BigInteger)),
    required("offsets", ARRAY(BigInteger)),  # for each range of the cover: cell minus subscript
    required("lengths", ARRAY(Integer)),
)

catalogs = _versioned(
    "catalogs",
    required("galaxy_count", BigInteger),
    required("distance_count", BigInteger),  # galaxies that have a distance
    Column("min_distance_mpc", Double),
    Column("max_distance_mpc", Double),
    Column("depth_mpc", Double),  # nine in ten of the known distances are nearer
    Column("weight_column", Text),
    required("max_weight", Double),
    required("blank_weight_count", BigInteger),
    Column("blank_weight", Double),  # what those galaxies were given
    Column("citation", Text),
)

# Each load is a partition, galaxies_<catalog id>, which rankings read directly.
galaxies = Table(
    "galaxies",
    metadata,
    required("catalog_id", BigInteger),
    required("hpx", BigInteger),
    required("ra", Double),
    required("dec", Double),
    Column("distance_mpc", Double),
    required("weight", Double),  # above 0; 1 in an unweighted catalogue
    required("ordinal", Integer),  # from 0, in order of hpx: a range's count is a difference
    required("name", Text),
    Column("distance_error_mpc", Double),  # one standard deviation
    Index("galaxies_hpx", "hpx", "ordinal", postgresql_include=["distance_mpc", "weight"]),
    postgresql_partition_by="LIST (catalog_id)",
)

# A load's WeightGrid. It is derived from the galaxies, and made again if its row is missing.
weight_grids = Table(
    "weight_grids",
    metadata,
    link("catalog_id", "catalogs", primary_key=True),
    required("packed", LargeBinary),
)


def partition_name(catalog_id: int) -> str:
    return f"galaxies_{catalog_id:d}"
