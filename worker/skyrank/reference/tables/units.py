"""Units as people and programs spell them, in headings and in metadata."""

import re
import unicodedata
import warnings
from functools import lru_cache

_SPELLINGS = {
    "deg": "deg degs degree degrees d ° decimaldegrees decimaldeg dms",
    "hour": "h hr hrs hour hours hourangle decimalhours hms",
    "rad": "rad radian radians",
    "min": "m min mins minute minutes arcmin amin ' ′",
    "sec": "s sec secs second seconds arcsec asec \" '' ″ ′′",
    "pc": "pc parsec parsecs",
    "kpc": "kpc kiloparsec kiloparsecs",
    "Mpc": "mpc megaparsec megaparsecs",
    "Gpc": "gpc",
    "Mpc/h": "mpc/h h-1mpc h^-1mpc mpch-1 mpch^-1 mpc.h-1 h-1.mpc mpc/littleh hmpc mpch",
    "lyr": "ly lyr lightyears",
    "Mlyr": "mly mlyr",
    "km/s": "km/s kms kmps kms-1 kms^-1 km.s-1 km.s**-1 km/sec",
    "m/s": "m/s m.s-1 ms-1 m.s**-1",
    "mag": "mag",
}
_UNITS = {spelling: unit for unit, words in _SPELLINGS.items() for spelling in words.split()}
_TEMPLATE = re.compile(r'"?[-+±/s]*([hd])[hd]*:?m+(?:\.m+|:?s+(?:\.s+)?)?"?')  # as in hh:mm:ss.s
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_NO_UNIT = re.compile(
    r"\b(?:[jb]?(?:18|19|20)\d\d(?:\.\d+)?(?:/[\d.]+)?|icrs|fk[45]|s?gal|galactic|ecl|z|utc?"
    r"|sexagesimal|decimal(?! ?[dh]))\b",
    re.IGNORECASE,
)
_QUALIFIER = re.compile(r"cmb|hel\w*|spec\w*|phot\w*|comoving|lum\w*|m ?[-−] ?m", re.IGNORECASE)
_BEFORE_UNIT = re.compile(r"(?<=.)(?:[\s_/]+(?:in\s)?(?=..)|(?=[kMG]pc|kms))", re.IGNORECASE)
_LOGARITHM = re.compile(r"\[(.+)\]|(?:dex|log(?:10)?|lg)\s*[( ](.+?)\)?", re.IGNORECASE)
_LONGEST_HEADING = 120


def standard_unit(spelling: str) -> str | None:
    """Our name for a common unit."""
    spelling = spelling.casefold().replace(" ", "")
    template = _TEMPLATE.fullmatch(spelling)
    return _UNITS.get(template[1] if template else spelling)


def without_logarithm(spelling: str) -> tuple[str, bool]:
    """A unit, and whether it was written as a logarithm: "dex(Mpc)", or CDS's "[Mpc]"."""
    found = _LOGARITHM.fullmatch(spelling)
    return (found[1] or found[2], True) if found else (spelling, False)


@lru_cache(maxsize=256)
def size_in(spelling: str, unit: str) -> float | None:
    """How many of `unit` a spelling such as "10kpc" is, or None if it measures something else."""
    from astropy.units import Unit

    standard = standard_unit(spelling)
    for style in ("generic", "cds"):
        with warnings.catch_warnings(action="ignore"):
            try:
                return float(Unit(standard or spelling, format=style).to(unit))
            except (ValueError, TypeError, ArithmeticError):
                continue
    return None


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, str]:
    """A column's bare name and unit: "R.A. (J2000, deg)" and "ra_deg" are both ("ra", "deg")."""
    heading = unicodedata.normalize("NFKC", heading[:_LONGEST_HEADING])
    heading = re.sub(r"(?i)^(log|lg)_?(?:10)?\s*\((.+?)\)", r"\1 \2", heading)
    heading = _BRACKETS.sub(lambda b: b[1] if _QUALIFIER.fullmatch(b[1]) else b[0], heading)
    units = [_NO_UNIT.sub("", text).strip(" ,;") for text in _BRACKETS.findall(heading)]
    name, unit = _BRACKETS.sub("", heading).strip(), next(filter(None, reversed(units)), "")
    for gap in [] if unit else _BEFORE_UNIT.finditer(name):
        if standard_unit(name[gap.end() :].replace("_", "")):
            name, unit = name[: gap.start()], name[gap.end() :].replace("_", "")
            break
    return re.sub(r"[\W_]", "", name.casefold()), unit
