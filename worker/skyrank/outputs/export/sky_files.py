"""A result's 90% region and its map, as FITS files."""

import io
from collections.abc import Iterator

import numpy as np
from astropy.table import Table
from mocpy import MOC

from skyrank.db.history import region_of
from skyrank.healpix.index import LEVEL
from skyrank.outputs.export.lists import Lists
from skyrank.skymaps.moc import multiorder


def moc_file(lists: Lists, _: str) -> Iterator[bytes]:
    """The region as a MOC, as deep as its finest edge."""
    region = region_of(lists.connection, lists.stored)
    depth = LEVEL - int(np.log2(np.gcd.reduce(region, initial=4**LEVEL))) // 2
    moc = MOC.from_depth29_ranges(depth, region.reshape(-1, 2).astype(np.uint64))
    moc.serialize(format="fits").writeto(stream := io.BytesIO())
    yield stream.getvalue()


def map_file(lists: Lists, _: str) -> Iterator[bytes]:
    """The map as it was ranked, in LVK's multi-order layout."""
    from ligo.skymap.io import write_sky_map

    skymap, result = lists.skymap, lists.stored.result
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
    yield stream.getvalue()
