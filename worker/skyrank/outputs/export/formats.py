"""Tables and regions as the bytes of a file."""

import csv
import io
import re
from collections.abc import Callable

import numpy as np
from astropy.io import votable
from astropy.table import Table
from mocpy import MOC

from skyrank.healpix.index import LEVEL, Ints
from skyrank.message import Result
from skyrank.skymaps.moc import multiorder
from skyrank.skymaps.skymap import SkyMap

# What a spreadsheet would evaluate. A plain signed number is harmless.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?$)\s*[=+\-@]")


def csv_file(table: Table) -> bytes:
    """Text that looks like a formula gets the apostrophe by which spreadsheets mark text."""
    columns = (
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells]
        for cells in (column.tolist() for column in table.itercols())
    )
    writer = csv.writer(stream := io.StringIO(), lineterminator="\n")
    writer.writerow(table.colnames)
    writer.writerows(zip(*columns, strict=True))
    return stream.getvalue().encode()


def ecsv_file(table: Table) -> bytes:
    table.write(stream := io.StringIO(), format="ascii.ecsv")
    return stream.getvalue().encode()


def votable_file(table: Table) -> bytes:
    document = votable.from_table(table)
    for name, value in table.meta.items():
        document.get_first_table().infos.append(votable.tree.Info(name=name, value=str(value)))
    document.to_xml(stream := io.BytesIO())
    return stream.getvalue()


def moc_file(region: Ints) -> bytes:
    """A region as a FITS MOC, as deep as its finest edge."""
    depth = LEVEL - int(np.log2(np.gcd.reduce(region, initial=4**LEVEL))) // 2
    moc = MOC.from_depth29_ranges(depth, region.reshape(-1, 2).astype(np.uint64))
    moc.serialize(format="fits").writeto(stream := io.BytesIO())
    return stream.getvalue()


def map_file(skymap: SkyMap, result: Result) -> bytes:
    """A map as a multi-order FITS file, in LVK's layout."""
    from ligo.skymap.io import write_sky_map

    columns = {"PROBDENSITY": skymap.probdensity}
    # The time goes in as text: ligo.skymap's GPS seconds could make astropy fetch leap seconds.
    header: dict[str, object] = {"OBJECT": ascii(result.event_id)[1:-1], "creator": "skyrank"}
    if result.event_time:
        header["DATE-OBS"] = f"{result.event_time:%Y-%m-%dT%H:%M:%S.%f}"
    if skymap.distances:
        columns |= {name.upper(): values for name, values in skymap.distances._asdict().items()}
        # LVK's mark of a tile with no distance
        columns["DISTMU"] = np.where(columns["DISTNORM"] > 0, columns["DISTMU"], np.inf)
    if result.skymap and (distance := result.skymap.distance_mpc):
        header |= {"distmean": distance.mean, "diststd": distance.std}
    table = Table(multiorder(skymap.bounds, **columns))
    write_sky_map(stream := io.BytesIO(), table[table.argsort("UNIQ")], **header)
    return stream.getvalue()


TABLE_WRITERS: dict[str, Callable[[Table], bytes]] = {
    "csv": csv_file,
    "ecsv": ecsv_file,
    "votable": votable_file,
}
