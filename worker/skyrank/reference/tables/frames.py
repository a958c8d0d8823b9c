"""Coordinate frames: as files declare them, and their conversion to ICRS.

A frame is "icrs", "galactic", "supergalactic", "ecliptic", or an equinox such as "B1950" (FK4) or
"J1975" (FK5). FK5 at J2000 is within 0.03 arcseconds of ICRS, and is taken for it.
"""

import re
from collections.abc import Iterable

import numpy as np

from skyrank.healpix.index import Floats

ICRS = "icrs"
APPARENT = "apparent"
"""Of some date that the file does not give, so it cannot be converted."""
NOT_EQUATORIAL = {
    "galactic": r"gal\b|galactic",
    "supergalactic": "sgal|supergal",
    "ecliptic": r"ecl\b|ecl_|\w*ecliptic",
}

_EPOCH = re.compile(r"/\d{4}|\bep(?:och)?\W*[jb]?[\d.]+|\bfrom \S+")
_EQUINOX = re.compile(r"(?:([bj])|equinox\W*)((?:18|19|20)\d\d(?:\.\d+)?)(?!\d)")
_STANDARD_YEAR = re.compile(r"(?<![\d.])()(1855|1875|1900|1950|2000)(?!\.?0*[1-9]|\d)")
_FIRST_JULIAN_YEAR = 1984  # the FITS standard's rule for an equinox with no system
_KEYWORD = re.compile(
    r"\b(?:(?=equinox\s*[:=])|(?:frame|radec?sys|coordsys)\s*[:=]|coosys\b)", re.I
)
_MENTION = re.compile(
    r"[bj](?:1950|2000)|fk[45]|icrs|equinox|(?:^\W*|(?:coord|position|epoch|\bra\b).{0,30})\b1950",
    re.I,
)


def frame_in(text: str) -> str:
    """The frame that a keyword, heading or description names, or "" if it names none."""
    text = text.casefold()
    for frame, words in NOT_EQUATORIAL.items():
        if re.match(rf"\W*(?:{words})", text):
            return frame
    if re.search(r"gappt|equinox\W*app", text):
        return APPARENT
    # The epoch of observation is no equinox, though old tables use the word for one.
    undated = _EPOCH.sub("", text)
    if "icrs" in undated:
        return ICRS
    found = _EQUINOX.search(undated) or _STANDARD_YEAR.search(undated)
    system = "B" if "fk4" in undated else "J" if "fk5" in undated else ""
    if not found and not system and "from" not in text:
        found = _STANDARD_YEAR.search(text)
    if not found:
        return {"B": "B1950", "J": ICRS, "": ""}[system]
    year = float(found[2])
    system = system or (found[1] or "").upper() or ("B" if year < _FIRST_JULIAN_YEAR else "J")
    is_epoch = year > _FIRST_JULIAN_YEAR and not re.search("equinox|fk5", text)  # Gaia's J2016.0
    return ICRS if system == "J" and (year == 2000 or is_epoch) else f"{system}{year:g}"


def frame_of_preamble(lines: Iterable[str]) -> str:
    """What titles and comments declare. If they disagree, all of it, joined by "or"."""
    lines = [line[:500] for line in lines]
    keywords = {frame_in(line[key.end() :]) for line in lines if (key := _KEYWORD.search(line))}
    mentions = {frame_in(f"in {line}") for line in lines if _MENTION.search(line)}
    return agreed(keywords) or agreed(mentions)


def agreed(frames: set[str]) -> str:
    """The frames joined by "or". Equatorial ones hide the others, whose headings tell."""
    return " or ".join(sorted(frames - {"", *NOT_EQUATORIAL} or frames - {""}))


def to_icrs(longitude: Floats, latitude: Floats, frame: str) -> tuple[Floats, Floats]:
    """RA and Dec, all in degrees."""
    if frame == ICRS or not longitude.size:
        return longitude, latitude
    from astropy.coordinates import SkyCoord  # slow to import

    if frame in NOT_EQUATORIAL:
        keys = {"frame": frame.replace("ecliptic", "barycentricmeanecliptic")}
    else:
        keys = {"frame": "fk4" if frame.startswith("B") else "fk5", "equinox": frame}
    converted = SkyCoord(longitude, latitude, unit="deg", **keys).icrs
    return np.asarray(converted.ra.deg), np.asarray(converted.dec.deg)
