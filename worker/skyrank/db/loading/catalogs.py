"""Writes a catalogue as a new partition of the galaxies table."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sqlalchemy import Connection, select, text

from skyrank.config.reference import Catalog
from skyrank.db.grids import fetch_grid, store_grid
from skyrank.db.loading.build import Build
from skyrank.db.loading.galaxy_copy import copy_galaxies
from skyrank.db.loading.versions import vacuum
from skyrank.db.tables.reference import catalogs, partition_name
from skyrank.reference.catalogs.density import mean_density
from skyrank.reference.catalogs.grid import GridBuilder
from skyrank.reference.catalogs.reader import CatalogReader
from skyrank.reference.catalogs.sorting import SkySorter
from skyrank.reference.catalogs.statistics import Summary

# A galaxy whose mass or light was never measured is most likely a faint one.
_BLANK_WEIGHT_PERCENTILE = 10
# Clustering and incompleteness stay within this factor. B light is 19 times K's, as loaded.
_DENSITY_FACTOR = 5


def build_catalog(build: Build) -> tuple[int, list[str]]:
    """The id of a new row that is not yet current, and the lines of its report."""
    connection, settings, name = build.connection, build.settings, build.name
    reader = CatalogReader(
        build.files["source"],
        settings.catalogs[name],
        f"catalogs.{name}",
        build.files.get("readme"),
    )
    count, distances, weights = 0, Summary(), Summary()
    with SkySorter(settings.data_dir) as sorter:
        for batch, fraction in reader.galaxies():
            count += len(batch)
            distances.add(batch["distance_mpc"].to_numpy())
            weights.add(batch["weight"].to_numpy())
            sorter.add(batch)
            build.report("reading", fraction)
        facts = _facts(reader, count, distances, weights)
        with connection.begin():
            catalog_id = build.add_row(catalogs, **facts)
            partition = _create_partition(connection, catalog_id)
            blank, grid = facts["blank_weight"] or 1, GridBuilder(count, weights.most)
            for done in copy_galaxies(
                connection,
                partition,
                sorter.sorted(),
                grid,
                catalog_id=catalog_id,
                blank_weight=blank,
            ):
                build.report("writing", done / count)
            build.report("indexing", 0)
            _attach(connection, catalog_id, grid)
    vacuum(connection, "FREEZE, ANALYZE", partition)
    build.report("indexing", 1)
    return catalog_id, _describe(facts, reader.account())


def density_report(connection: Connection, name: str, config: Catalog) -> list[str]:
    """A line for the report that compares a loaded catalogue with its mean density, if known."""
    if not (expected := mean_density(config)):
        return []
    with connection.begin():
        row = select(catalogs.c.id).where(catalogs.c.name == name, catalogs.c.current)
        found = fetch_grid(connection, connection.execute(row).scalar_one()).coverage.nearby_density
    if not found:
        return ["No galaxy has a distance, so none has a host probability"]
    if 1 / _DENSITY_FACTOR < found / expected < _DENSITY_FACTOR:
        return [f"Nearby, it holds {found / expected:.0%} of the mean density"]
    doubt = (
        f"Nearby, its weight is {found:.3g} per Mpc³, but mean_density is {expected:.3g}: the unit "
        "is probably wrong, and the host probabilities with it. Check weight, weight_scale and "
        "mean_density"
    )
    return [doubt + (", unless it does list so few galaxies" if found < expected else "")]


def _create_partition(connection: Connection, catalog_id: int) -> str:
    """Not yet attached. Its check spares the scan that attaching would otherwise make."""
    partition = partition_name(catalog_id)
    definition = f"LIKE galaxies, CHECK (catalog_id = {catalog_id})"
    connection.execute(text(f"CREATE TABLE {partition} ({definition})"))
    return partition


def _attach(connection: Connection, catalog_id: int, grid: GridBuilder) -> None:
    """Builds the partition's index, which blocks no reader, and finishes the grid meanwhile."""
    partition = f"{partition_name(catalog_id)} FOR VALUES IN ({catalog_id})"
    with ThreadPoolExecutor(1, "grid") as pool:
        packed = pool.submit(lambda: grid.finish().pack())
        connection.execute(text(f"ALTER TABLE galaxies ATTACH PARTITION {partition}"))
        store_grid(connection, catalog_id, packed.result())


def _facts(
    reader: CatalogReader, count: int, distances: Summary, weights: Summary
) -> dict[str, Any]:
    """The columns of the catalogue's own row."""
    if not weights.count:
        raise reader.refusal(
            f'has no usable weight in "{reader.weight_name}"', "weight or weight_scale"
        )
    blanks = count - weights.count
    return {
        "galaxy_count": count,
        "distance_count": distances.count,
        "min_distance_mpc": distances.least if distances.count else None,
        "max_distance_mpc": distances.most if distances.count else None,
        "depth_mpc": distances.quantile(0.9) if distances.count else None,
        "weight_column": reader.weight_name,
        "max_weight": weights.most,
        "blank_weight_count": blanks,
        "blank_weight": weights.quantile(_BLANK_WEIGHT_PERCENTILE / 100) if blanks else None,
        "citation": reader.preset.citation if reader.preset else None,
    }


def _describe(facts: Mapping[str, Any], account: list[str]) -> list[str]:
    count = facts["galaxy_count"]
    summary = (
        f"{count:,} galax{'ies' if count > 1 else 'y'}, {facts['distance_count']:,} with a distance"
    )
    if facts["depth_mpc"]:
        summary += f" (nine in ten within {facts['depth_mpc']:,.4g} Mpc)"
    lines = [summary, *account]
    if facts["blank_weight"]:
        lines.append(
            f"Blank weights ({facts['blank_weight_count']:,}) are {facts['blank_weight']:.3g}, "
            f"the {_BLANK_WEIGHT_PERCENTILE}th percentile of the others"
        )
    if facts["citation"]:
        lines.append(f"Please cite {facts['citation']}")
    return lines
