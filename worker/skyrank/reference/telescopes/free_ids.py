"""A free pointing's id, which is its position in degrees: J197.4500-23.3800."""

import re
from collections.abc import Sequence

import numpy as np

from skyrank.healpix.index import Floats

# The points are required: without them, J0012+0030 would be hours and minutes.
_ID = re.compile(r"[Jj]?([0-9]{1,3}\.[0-9]+) ?([+-][0-9]{1,2}\.[0-9]+)")


def free_id(ra: float, dec: float) -> str:
    return f"J{round(ra, 4) % 360:08.4f}{dec:+z08.4f}"


def normalise_free_id(text: str) -> str | None:
    """The id as results spell it, or None if the text is no position."""
    if not (match := _ID.fullmatch(text.strip().replace("−", "-"))):
        return None
    ra, dec = map(float, match.groups())
    return free_id(ra, dec) if ra <= 360 and abs(dec) <= 90 else None


def free_positions(ids: Sequence[str]) -> tuple[Floats, Floats]:
    """RA and Dec in degrees, from ids as results spell them."""
    ra, dec = np.array([(float(text[1:9]), float(text[9:])) for text in ids]).reshape(-1, 2).T
    return ra, dec
