"""Where the host of one event may be, given one catalogue."""

from typing import NamedTuple

from skyrank.healpix.index import Floats


class Hosts(NamedTuple):
    """The galaxies worth pointing at, best first, and the rest of the chance spread over tiles."""

    ra: Floats
    dec: Floats
    probability: Floats
    names: list[str]
    """Of the first of them, which are those that the result lists."""
    elsewhere: Floats
    """For each tile of the map, the chance of a host in it that is none of these."""
    is_calibrated: bool
    """False if the mean density is unknown, so that the catalogue was taken as complete."""
