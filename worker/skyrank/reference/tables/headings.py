"""Recognises what a column holds, from its UCD, description, unit and heading."""

import re
from collections.abc import Sequence

from skyrank.reference.tables.table import Column
from skyrank.reference.tables.units import split_heading, standard_unit

_EPOCH = r"(?:[jb]?(?:18|19|20)\d\d0?|icrs|fk[45]|j2k)?"
_STYLE = "(?:d|dd|deg|degrees|h|hh|hr|hours?|[hd]ms|sex|str|cent(?:er|re)|cen|ctr|gal|obj|mean)?"
_OWNER = "(?:field|tile|pointing|cent(?:er|re)|obj|object|gal|target|src|s|mean|(?:sky)?coords?)"
_OTHER = "(?:host|opt|peak|stack|plug|fib(?:er|re)|avg|median|best|cand|transient|psf|win)"
_RA, _DEC = "(?:ra|rightascension|alpha|\u03b1)", "(?:de|dec|decl|declination|delta|δ)"
_THING = "(?:obj|object|gal|galaxy|source|target|candidate|cand|transient)"
_DISTANCE = "(?:dist|distance|d)"
_METHOD = (
    r"(?:mean|median|avg|metric|measured|direct|host|gal|galaxy|zi|ned|cf\d|tfr?|fp|trgb|sbf|ceph"
    "|(?:z|redshift)indep(?:endent)?|snia|hubble|flow|cmb|helio|sun|lit|z|est"
    "|com|comov|comoving)"
)
_SPEED = "(?:cz|v|vel|velocity|rv)"


def _axis(names: str, rarer: str) -> list[str]:
    own = f"{names}{_EPOCH}{_STYLE}{_EPOCH}"
    return [own, f"{_OWNER}{own}", f"{_OTHER}{own}|{names}{_OTHER}{_EPOCH}|{rarer}"]


def _either_way(first: str, second: str) -> str:
    return f"{first}{second}|{second}{first}"


# For each role, patterns for a bare name. An earlier pattern is preferred to a later one.
_PATTERNS = {
    "ra": _axis(_RA, "al(?:1950|2000)|alphasky|xworld"),
    "dec": _axis(_DEC, "deltasky|yworld"),
    "position": [
        rf"(?:coord(?:inate)?s?\d?|skycoord|pos|position){_EPOCH}|[jb](?:1950|2000)"
        f"|{_RA}{_EPOCH}(?:and)?{_DEC}{_EPOCH}"
    ],
    "glon": ["gall(?:ong?)?|glong?|galactic(?:l|lon|longitude)|lii|l2|lgal", "l"],
    "glat": ["gal(?:b|lat)|glat|galactic(?:b|lat|latitude)|bii|b2|bgal", "b"],
    "sglon": ["sgl(?:on)?"],
    "sglat": ["sgb|sglat"],
    "elon": ["elon|ecl(?:iptic)?long?(?:itude)?"],
    "elat": ["elat|ecl(?:iptic)?lat(?:itude)?"],
    "lon": ["long?|longitude"],
    "lat": ["lat|latitude"],
    "hours": ["hh?|hours?"],
    "degrees": ["dd?|deg|degrees"],
    "equinox": ["equinox|equ?|radec?sys|frame|coordsys", "epoch"],
    "name": [
        f"(?:{_THING}|iau|common)?name",
        "(?:ned|simbad|gwgc|tns|at|sn|host)name|mainid|designation|galaxy|object|target|candidate"
        "|source|transient",
        f"(?:dia|ztf)?{_THING}?id|identifier|oid",
        "pgc|ngc|2mass|2masx",
        "(?:spec|best)objid|locusid|number",
    ],
    "id": [
        "(?:field|tile|pointing)(?:id|no|num|number)",
        "id|field|tile|pointing",
        "(?:field|tile)?name",
        "index|idx|no|num|number",
    ],
    "position_angle": [
        "pa|posang|posangle|positionangle|rotskypos|rotation|rotangle",
        "(?:roll|rot|rotation|rotator|orient|orientation)(?:angle|pa)?|(?:sky|field)?(?:angle|pa)|theta",
    ],
    "distance": [
        "(?:log(?:10)?|lg)?(?:" + _either_way("(?:best|adopted|preferred|final)", _DISTANCE) + ")",
        "(?:log(?:10)?|lg)?(?:(?:lum|luminosity)dist(?:ance)?|dist(?:ance)?(?:l|lum)|dl|dlum|lumd)",
        "dist|distance",
        f"(?:log(?:10)?|lg){_DISTANCE}|modbest",
        f"{_either_way(_METHOD, 'dist(?:ance)?')}|(?:dist|distance)(?:mod|modulus)"
        "|dmod|modulus|mod0",
        "modz",
    ],
    "redshift": [
        _either_way("(?:z|redshift)", "(?:cmb|best|hd)"),
        _either_way("(?:z|redshift)", "(?:spec|sp|spectroscopic)"),
        "(?:rvz)?redshift|zvalue",
        "z",
        _either_way("(?:z|redshift)", "(?:hel|helio|heliocentric|obs|host|gal)") + "|zh",
        _either_way("(?:z|redshift)", "(?:phot|photo|ph|photometric)") + "|zphot(?:mean|median)",
    ],
    "cz": [
        f"{_SPEED}(?:cmb|3k)",
        "cz|vel|velocity|vrad|rv|rvel|(?:rvz)?radvel|rvvalue|vsys"
        "|(?:radial|recession(?:al)?)velocity",
        f"{_SPEED}(?:h|hel|helio|sun|opt)|hrv|helio(?:centric)?(?:radial)?{_SPEED}",
        f"{_SPEED}(?:lg|vir|gsr)",
    ],
    "time": [
        "disc(?:overy|overed)?(?:date|time|m?jd)?(?:utc?)?|m?jddisc(?:overy)?",
        "first(?:m?jd|det(?:ection)?(?:m?jd|date|time)?)|m?jd(?:min|first|starthist)|oldestalert.*",
        "(?:m?jd|date|time|datetime|utc?)(?:obs|utc?)?|obs(?:m?jd|date|time)|midpointmjdtai",
    ],
    **{
        axis + n: [f"{name}{_EPOCH}{n}"]
        for axis, name in (("ra", _RA), ("dec", _DEC))
        for n in "1234"
    },
}
_UCDS = {
    "ra": r"pos.eq.ra",
    "dec": r"pos.eq.dec",
    "position": r"pos\.eq",
    "glon": r"pos.gal(?:actic)?.lon",
    "glat": r"pos.gal(?:actic)?.lat",
    "name": r"meta\.id(?=;meta\.main)|id(?=_main)",
    "distance": r"pos\.distance|phys\.distance|phot\.mag\.distmod",
    "redshift": r"src\.redshift(?:\.phot)?",
    "cz": r"spect\.dopplerveloc(?:\.opt|\.radio)?",
    "position_angle": r"pos\.posang",
}
_DESCRIPTIONS = {
    "ra": r"right ascension",
    "dec": r"declination",
    "glon": r"galactic longitude",
    "glat": r"galactic latitude",
    "distance": r"(?:(?:adopted|best|luminosity|comoving|log|logarithm|of|the) )*distance",
    "redshift": r"(?:(?:heliocentric|spectroscopic|photometric|cmb) )?redshift",
    "cz": r"(?:heliocentric|radial|recession(?:al)?)(?: radial)? velocity",
}
_OTHER_UCD = re.compile(r"phot\.(?!mag\.distmod)|stat\.error|pos\.(?:angd|cart)|phys\.(?:ang)?size")
_NOTE_ON_ANOTHER = re.compile(r"[eEflnoqru]_")  # CDS's prefixes for errors, flags and references
_NOT_FROM_HERE = re.compile(r"project|cent(?:er|re)\b|separation|offset|impact|neighbo|angular")
_POSITIONS = [("ra", "dec"), ("ra1", "dec1"), ("position",), ("lon", "lat")]
_POSITIONS += [(f"{system}lon", f"{system}lat") for system in ("g", "sg", "e")]
_QUALIFIED = re.compile(r"^\w+[:.]")  # Fink's "i:ra", or SQL's "objects.ra"
_DECLARED_ONLY = 10


def bare_name(column: Column) -> str:
    return split_heading(column.name)[0]


def unit_of(column: Column) -> str:
    """The unit that the file declares, or else the one in the heading."""
    declared = column.unit.strip()
    return split_heading(column.name)[1] if re.fullmatch(r"\[?-*\]?", declared) else declared


def preference(column: Column, role: str) -> float | None:
    """How well a column fits a role: the lowest is best, and None is not at all."""
    if is_ruled_out(column, role):
        return None
    if (role, column.name) in (("ra", "_RAJ2000"), ("dec", "_DEJ2000")):
        return -2  # VizieR adds these beside the catalogue's own
    ucd = column.ucd.casefold()
    has_ucd = role in _UCDS and re.match(f"(?:{_UCDS[role]})(?:$|[;_])", ucd)
    if has_ucd and "main" in ucd and role in ("ra", "dec"):
        return -1
    unqualified = split_heading(_QUALIFIED.sub("", column.name))[0]
    for rank, pattern in enumerate(_PATTERNS[role]):
        for penalty, name in ((0, bare_name(column)), (0.5, unqualified)):
            if re.fullmatch(pattern, name):
                return rank + penalty
    if role == "distance" and bare_name(column) == "d" and "pc" in unit_of(column).casefold():
        return 2
    if _NOTE_ON_ANOTHER.match(column.name):
        return None
    described = role in _DESCRIPTIONS and re.match(
        rf"{_DESCRIPTIONS[role]}\b(?! (?:err|unc|flag|ref|qual|meth|ind|source|diff))",
        column.description.casefold(),
    )
    return _DECLARED_ONLY if has_ucd or (described and not ucd) else None


def is_ruled_out(column: Column, role: str) -> bool:
    """Whether what the file declares rules a role out, whatever the heading."""
    unit = unit_of(column)
    is_small_angle = standard_unit(unit) in ("min", "sec") or "arc" in unit.casefold()
    if _OTHER_UCD.match(column.ucd.casefold()):
        return True
    if role == "distance":  # a cone search adds the distance from its centre
        is_angle = is_small_angle or standard_unit(unit) in ("deg", "rad")
        return is_angle or bool(_NOT_FROM_HERE.search(column.description.casefold()))
    if role in ("ra", "dec"):  # the minutes, seconds or sign
        return is_small_angle or column.name.endswith(("-", "+", "±"))
    return role in ("redshift", "cz") and (unit == "mag" or is_small_angle)


def has_role(heading: str, *roles: str) -> bool:
    return any(preference(Column(0, heading), role) is not None for role in roles)


def names_a_position(headings: Sequence[str]) -> bool:
    return any(
        all(any(has_role(heading, role) for heading in headings) for role in roles)
        for roles in _POSITIONS
    )
