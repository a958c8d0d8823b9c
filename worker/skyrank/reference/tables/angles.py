"""One angle as tables write it: decimal or sexagesimal, in a cell, half a cell, or three."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.tables.headings import bare_name, unit_of
from skyrank.reference.tables.table import Batch, Column, Table
from skyrank.reference.tables.units import standard_unit
from skyrank.reference.tables.values import (
    Mask,
    as_text,
    parse_number,
    plain_text,
    read_numbers,
    sample_numbers,
    sample_text,
)

_DEGREES_PER = {"": 1, "deg": 1, "hour": 15, "rad": math.degrees(1)}
_SEXAGESIMAL = re.compile(
    r"""(?P<sign>[-+]?)\s*(?P<whole>\d+(?:\.\d*)?)\s*(?P<mark>[:hd°o\s])\s*
    (?:(?P<minutes>\d+(?:\.\d*)?)\s*(?:[:m'′\s]\s*
    (?:(?P<seconds>\d+(?:\.\d*)?)\s*(?:s|"|''|′′)?)?)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_MARK_BEFORE_FRACTION = re.compile(r"""(?<=\d)(?:(s|"|′′)\.|\.(s|"|′′))(\d+)$""")  # as in 47.s7
_PACKED = re.compile(r"([-+]?\d\d)(\d\d)(\d\d(?:\.\d*)?)")
_LONGEST_ANGLE = 60
_AXIS = r"(?:ra|dec?l?)(?:[jb]?\d{4})?"
_PARTS = {"min": "mm?|mins?|minutes?|arcmin|am", "sec": "ss?|secs?|seconds?|arcsec|as"}
_MOST = 0.7  # of a sample: a few rows may be bad


def parse_angle(cell: str, decimal_mark: str = ".", *, unit: str = "", is_ra: bool) -> float:
    """In `unit`, or degrees. Sexagesimal RA is in hours unless its marks or `unit` say degrees."""
    text = _MARK_BEFORE_FRACTION.sub(r".\3", plain_text(cell).replace(",", "."))
    found = _SEXAGESIMAL.fullmatch(text) if len(text) < _LONGEST_ANGLE else None
    if not found:
        negative = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", plain_text(cell))  # as in accounts
        return parse_number(f"-{negative[1] or negative[2]}" if negative else cell, decimal_mark)
    parts = [part for part in found.group("whole", "minutes", "seconds") if part]
    # Rounding makes 60.0 of the last part.
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        raise ValueError(f"{cell} is not a sexagesimal angle")
    mark = found["mark"].lower()
    hours = mark == "h" or (is_ra and mark not in "d°o" and unit != "deg")
    if hours and (not is_ra or found["sign"] == "-"):
        raise ValueError(f"{cell} cannot be in hours")
    size = sum(float(part) / 60**place for place, part in enumerate(parts)) * (15 if hours else 1)
    return (-size if found["sign"] == "-" else size) / _DEGREES_PER[unit]


def split_position(text: str) -> tuple[str, str]:
    """The two angles in "13 09 48 -23 22 53", "197.45, -23.38" or "J130948.1-232253"."""
    text = plain_text(text)[: 2 * _LONGEST_ANGLE].strip("()").lstrip("JB")
    if signed := re.fullmatch(r"(.*?[^\s,;eE])[\s,;]*([-+].+)", text):
        first, second = signed.groups()
    else:
        words = re.split(r"[,;]?\s+|;" if re.search(r"[\s;]", text) else ",", text)
        if len(words) % 2:
            raise ValueError(f"{text} is not two angles")
        first, second = " ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])
    if (ra := _PACKED.fullmatch(first)) and (dec := _PACKED.fullmatch(second)):
        return ":".join(ra.groups()), ":".join(dec.groups())
    return first, second


def is_position(text: str) -> bool:
    """Whether one cell holds two angles, and not merely the parts of one."""
    try:
        first, second = split_position(text)
        parse_angle(first, is_ra=True), parse_angle(second, is_ra=False)
    except ValueError:
        return False
    return not first.isdecimal() or second[0] in "+-"


def on_the_sky(ra: Floats, dec: Floats) -> Mask:
    """RA may run from -180, as some programs write it. The margin is for rounded radians."""
    return np.asarray((ra >= -180.001) & (ra <= 360.001) & (abs(dec) <= 90.001))


def wrapped(ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    return ra % 360 % 360, np.clip(dec, -90, 90)  # a tiny negative RA comes to 360 the first time


@dataclass(frozen=True)
class Angle:
    """Where an angle is in a table. The column's unit is in its standard spelling."""

    column: Column
    is_ra: bool = False
    half: int | None = None
    """Which half of the cell, if that holds a whole position."""
    parts: tuple[Column, ...] = ()
    """The minutes and seconds, if they have columns of their own."""
    sign: Column | None = None
    is_packed: bool = False
    """Whether 130947.7 is 13:09:47.7."""

    @property
    def columns(self) -> list[Column]:
        return [self.column, *self.parts, *filter(None, [self.sign])]

    def read(self, table: Table, batch: Batch) -> Floats:
        """Degrees, and NaN where a cell is blank or unreadable."""
        if self.parts or self.is_packed:
            degrees = self._read_parts(table, batch)
        else:
            degrees = read_numbers(table, batch, self.column, parse=self._parse).values
            degrees *= _DEGREES_PER[self.column.unit]
        if self.sign:
            signs = pc.fill_null(as_text(table, batch, self.sign), "")
            is_south = np.asarray(pc.match_substring_regex(signs, "^'?[-−–Ss]"))
            degrees[is_south] = -abs(degrees[is_south])
        return degrees

    def _parse(self, cell: str, decimal_mark: str) -> float:
        text = cell if self.half is None else split_position(cell)[self.half]
        return parse_angle(text, decimal_mark, unit=self.column.unit, is_ra=self.is_ra)

    def _read_parts(self, table: Table, batch: Batch) -> Floats:
        columns = (self.column, *self.parts)
        whole, *parts = (read_numbers(table, batch, c, parse=_parse_part).values for c in columns)
        if self.is_packed:
            parts = [abs(whole) // 100 % 100, abs(whole) % 100]
            whole = np.trunc(whole / 10_000)
        # Between 0° and -1° the sign is that of a zero: -00. Failing that, the next part has it.
        is_negative = np.logical_or.reduce(np.signbit([whole, *parts]))
        if self.parts and not (self.is_ra or self.sign or is_negative[whole == 0].any()):
            self._require_signed_zeros(table, batch)
        size = abs(whole) + sum(abs(part) / 60**place for place, part in enumerate(parts, 1))
        size[(whole % 1 != 0) | (np.abs(parts) > 60).any(axis=0)] = np.nan
        in_hours = self.is_ra and self.column.unit != "deg"
        return np.where(is_negative, -size, size) * (15 if in_hours else 1)

    def _require_signed_zeros(self, table: Table, batch: Batch) -> None:
        zeros = np.flatnonzero(
            pc.fill_null(pc.equal(as_text(table, batch, self.column), "0"), False)
        )
        if zeros.size and table.row_word != "line":  # text would have kept the sign
            raise BadInputError(
                f"{table.path}, row {batch.lines[zeros[0]]}: {self.column} is the number 0, which "
                'cannot show a sign; add a column "DE-" of + and -, or write +00 or -00 as text'
            )


def with_parts(table: Table, longitude: Angle, latitude: Angle) -> tuple[Angle, Angle]:
    """The two angles, with any columns of minutes, seconds and sign that belong to them."""
    sign = next((c for c in table.columns if _is_sign(c)), None)
    taken = {longitude.column.index, latitude.column.index, sign.index if sign else -1}
    first, second = (_possible_parts(table, angle.column, taken) for angle in (longitude, latitude))
    minutes = [parts[0] for parts in (first, second) if parts]
    is_named = any(_is_part(column, "min", _AXIS) for column in minutes)
    (whole,) = sample_numbers(table, longitude.column, parse=_parse_part)
    if not is_named and (len(minutes) < 2 or not _mostly(whole <= 24, whole)):
        first = second = ()
    elif not is_named:  # the values alone show it only if there are seconds too
        is_hinted = all(_is_part(column, "min") or not column.name for column in minutes)
        second = second[: len(first)]
        if not is_hinted and len(second) < 2:
            first = second = ()
    if second and not sign:
        before = table.columns[latitude.column.index - 1]
        sign = before if set(sample_text(table, before)) <= {*"+-−NS", ""} else None
    is_packed = not first and _mostly(whole > 360, whole) and _is_packed(whole)
    return (
        replace(longitude, parts=first, is_packed=is_packed),
        replace(latitude, parts=second, sign=sign, is_packed=is_packed),
    )


def _possible_parts(table: Table, whole: Column, taken: set[int]) -> tuple[Column, ...]:
    """The columns after one of whole numbers that could be its minutes and seconds."""
    parts: list[Column] = []
    prefix = "ra" if bare_name(whole).startswith("r") else "de"
    own = [c for c in table.columns if bare_name(c).startswith(prefix)]
    if any(bare_name(column).endswith("max") for column in own):
        return ()  # "ra_min" is then a bound
    for part in _PARTS:
        last = parts[-1] if parts else whole
        named = [column for column in own if _is_part(column, part, _AXIS)]
        following = [c for c in table.columns[last.index + 1 :][:1] if c.index not in taken]
        if parts and _is_part(last, "min"):  # then the seconds would be named too
            following = [column for column in following if _is_part(column, part)]
        if not (named or following):
            break
        column = (named or following)[0]
        larger, smaller = sample_numbers(table, last, column, parse=_parse_part)
        if not _mostly(larger % 1 == 0, larger) or not (
            named or _mostly(abs(smaller) <= 60, smaller)
        ):
            break
        parts.append(column)
    return tuple(parts)


def _parse_part(cell: str, decimal_mark: str) -> float:
    """A number that may have a mark after it, as in "13h" or "9 min"."""
    return parse_number(plain_text(cell).rstrip("acdeghimnrs°'′\" "), decimal_mark)


def _is_part(column: Column, part: str, prefix: str = f"(?:{_AXIS})?") -> bool:
    name, has_unit = bare_name(column), standard_unit(unit_of(column)) == part
    ending = f"(?:{_PARTS[part]}){'?' * has_unit}"
    return bool(re.fullmatch(rf"{prefix}{ending}(?:[jb]?\d{{4}}|\d)?", name))


def _is_sign(column: Column) -> bool:
    return bool(re.fullmatch(rf"(?i){_AXIS}[\s_]?(?:[-±]|\+-|sign|sgn)|sign_?dec?", column.name))


def _is_packed(values: Floats) -> bool:
    known = values[values >= 0]
    return bool(np.all((known < 240_000) & (known // 100 % 100 < 60) & (known % 100 <= 60)))


def _mostly(holds: Mask, values: Floats) -> bool:
    return bool(holds.sum() > _MOST * np.isfinite(values).sum())
