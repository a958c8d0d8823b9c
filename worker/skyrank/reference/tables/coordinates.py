"""Finds a table's positions, in whatever frame and columns, and reads them as ICRS."""

import re
from dataclasses import dataclass, replace

import numpy as np

from skyrank.errors import BadInputError
from skyrank.healpix.index import Floats
from skyrank.reference.tables.angles import Angle, is_position, on_the_sky, with_parts, wrapped
from skyrank.reference.tables.columns import Chooser
from skyrank.reference.tables.frames import APPARENT, ICRS, NOT_EQUATORIAL, frame_in, to_icrs
from skyrank.reference.tables.headings import bare_name, has_role, preference
from skyrank.reference.tables.table import Batch, Column, Table
from skyrank.reference.tables.values import Mask, read_names, sample_text

_OTHER_AXES = {
    "galactic": ("glon", "glat"),
    "supergalactic": ("sglon", "sglat"),
    "ecliptic": ("elon", "elat"),
}
_IN_HOURS = re.compile(r"al\d{4}|ra(?:[jb]?\d{4})?(?:hh?|hr|hours?)(?:[jb]?\d{4})?")
# Fewer positions than this could lie in a narrow strip by chance.
_ENOUGH_TO_JUDGE = 20
_MOST_SUSPECTS = 100  # of a batch's rows with no position, checked for being a header
_SAME_PLACE_DEG = 0.03  # old catalogues round to a tenth of a minute of time


@dataclass(frozen=True)
class _Pair:
    """One way to read the positions."""

    longitude: Angle
    latitude: Angle
    frame: str
    equinox: Column | None = None
    """Gives each row's frame, where it is not blank."""

    @property
    def columns(self) -> list[Column]:
        return [*self.longitude.columns, *self.latitude.columns, *filter(None, [self.equinox])]

    def read(self, table: Table, batch: Batch) -> tuple[Floats, Floats]:
        """RA and Dec, both NaN where there is no valid position."""
        return self.converted(table, batch, *self.as_written(table, batch))

    def as_written(self, table: Table, batch: Batch) -> tuple[Floats, Floats]:
        angles = np.array([self.longitude.read(table, batch), self.latitude.read(table, batch)])
        angles[:, ~on_the_sky(*angles)] = np.nan
        return angles[0], angles[1]

    def converted(
        self, table: Table, batch: Batch, ra: Floats, dec: Floats
    ) -> tuple[Floats, Floats]:
        """The same arrays, turned to ICRS in place."""
        valid = ~np.isnan(ra)
        rows = {self.frame: valid}
        if self.equinox:
            cells = read_names(table, batch, self.equinox).fill_null("").dictionary_encode()
            frames = np.array([_row_frame(self.equinox, c) for c in cells.dictionary.to_pylist()])
            of_row = frames[np.asarray(cells.indices)]
            rows = {frame: valid & (of_row == frame) for frame in set(frames.tolist())}
        for frame, here in rows.items():
            if frame == APPARENT:
                ra[here] = dec[here] = np.nan
            elif (frame or self.frame) != ICRS:
                ra[here], dec[here] = to_icrs(*wrapped(ra[here], dec[here]), frame or self.frame)
        return ra, dec


class PositionReader:
    """Reads one pair of angles, and watches for hours or radians that nothing declared."""

    def __init__(self, chooser: Chooser, corner: str = "") -> None:
        self._chooser, self._table = chooser, chooser.table
        self._pair = pair = self._choose(corner)
        for role, angle in (("ra", pair.longitude), ("dec", pair.latitude)):
            role = _OTHER_AXES[pair.frame][role == "dec"] if pair.frame in _OTHER_AXES else role
            chooser.use(role + corner, angle.column, angle.column.unit)
            for part, column in zip(("minutes", "seconds"), angle.parts, strict=False):
                chooser.use(f"{role}{corner} {part}", column)
        for role, extra in (("sign", pair.latitude.sign), ("equinox", pair.equinox)):
            if extra and role not in chooser.chosen:
                chooser.use(role, extra)
        if pair.frame != ICRS and corner in ("", "1"):
            chooser.remarks.append(f"Converted the positions from {pair.frame} to ICRS")
        self._count = 0
        self._least, self._most = np.full(2, np.inf), np.full(2, -np.inf)

    def read(self, batch: Batch) -> tuple[Floats, Floats, Mask]:
        """RA, Dec, and which rows have a valid position."""
        ra, dec = self._pair.as_written(self._table, batch)
        valid = ~np.isnan(ra)
        self._require_one_table(batch, np.flatnonzero(~valid)[:_MOST_SUSPECTS].tolist())
        if valid.any():
            self._count += int(valid.sum())
            self._least = np.minimum(self._least, [np.nanmin(ra), np.nanmin(dec)])
            self._most = np.maximum(self._most, [np.nanmax(ra), np.nanmax(dec)])
        ra, dec = self._pair.converted(self._table, batch, ra, dec)
        return *wrapped(ra, dec), ~np.isnan(ra)

    def sample(self, other: Column) -> tuple[Floats, Floats, Batch]:
        """The first positions, and the same rows of another column."""
        batch = self._table.sample(other, *self._pair.columns)
        return *self._pair.read(self._table, batch), batch

    def check_units(self) -> None:
        """Refuse, once all is read, positions that only hours or radians would explain."""
        ra = self._pair.longitude
        if ra.column.unit or ra.parts or self._count < _ENOUGH_TO_JUDGE:
            return
        (ra_span, dec_span), most_ra = self._most - self._least, self._most[0]
        most_dec = max(self._most[1], -self._least[1])
        is_spread = ra_span > 22 or (ra_span > 12 and dec_span > 45)
        if ra.is_ra and self._least[0] >= 0 and most_ra <= 24 and is_spread:
            problem, unit, word = f"has no {ra.column} above 24", "hour", "hours"
        elif most_ra <= 6.284 and 5 < ra_span <= 6.284 and most_dec <= 1.571 and dec_span > 1:
            problem, unit, word = f"has no {ra.column} above 2 pi", "rad", "radians"
        else:
            return
        raise self._chooser.refusal(
            f"{problem}, so it may be in {word} or degrees",
            "units.ra",
            f'put the unit in the heading: "ra ({unit})" or "ra (deg)"',
            {unit: f"it is in {word}", "deg": "it is in degrees"},
        )

    def _choose(self, corner: str) -> _Pair:
        chooser = self._chooser
        first, second = chooser.best(f"ra{corner}"), chooser.fitting(f"dec{corner}")
        if first and second:
            pairs = [self._pair_of(ra, self._partner(ra, second, first)) for ra in first]
            return self._one_of(pairs) if not corner else pairs[0]
        if chooser.named.get("ra") is None and not corner:
            if first and self._holds_both(first[0]):
                return self._pair_of(first[0], first[0])
            if both := list(filter(self._holds_both, chooser.fitting("position"))):
                pairs = [self._pair_of(column, column) for column in both]
                return self._one_of([pair for pair in pairs if pair.frame == ICRS] or pairs)
            if pairs := self._numbered_pairs():
                return self._one_of(pairs)
            for roles in (*_OTHER_AXES.values(), ("lon", "lat")):
                if pair := self._other_pair(*roles):
                    return pair
        raise self._missing(("dec" if first else "ra") + corner)

    def _partner(self, ra: Column, decs: list[Column], ras: list[Column]) -> Column:
        """The Dec that goes with an RA: in its frame and if possible of its rank, then nearest."""

        def remoteness(dec: Column) -> tuple[bool, bool, bool, int]:
            differs = preference(dec, "dec") != preference(ra, "ra")
            gap = dec.index - ra.index
            return _own_frame(dec) != _own_frame(ra), differs, gap < 0, abs(gap)

        best = self._chooser.best("dec")
        if len(ras) == 1 and len(best) > 1 and self._chooser.named.get("ra") is None:
            self._one_of([self._pair_of(ra, dec) for dec in best], "dec")
        return min(decs, key=remoteness)

    def _numbered_pairs(self) -> list[_Pair]:
        """A cross-match's ra_1 and ra_2, or parts headed only by number or by unit."""
        roles = [*(("ra" + n, "dec" + n) for n in "123"), ("hours", "degrees")]
        found = [list(map(self._chooser.fitting, pair)) for pair in roles]
        pairs = [self._pair_of(ras[0], decs[0]) for ras, decs in found if ras and decs]
        if pairs and pairs[0].longitude.parts:
            return pairs[:1]
        return pairs if len(pairs) < 3 and not all(found[-1]) else []  # four would be corners

    def _other_pair(self, *roles: str) -> _Pair | None:
        for first in self._chooser.fitting(roles[0]):
            for second in self._chooser.fitting(roles[1]):
                # Far from "l", a "b" is more likely a magnitude.
                if len(second.name) > 1 or abs(second.index - first.index) == 1:
                    is_known = (
                        roles[0] != "lon" or first.frame or self._table.frame in NOT_EQUATORIAL
                    )
                    if is_known or self._chooser.units.get("frame"):
                        return self._pair_of(first, second)
                    problem = f"does not say which frame {first} and {second} are in"
                    frames = {frame: f"they are {frame}" for frame in (ICRS, *NOT_EQUATORIAL)}
                    otherwise = 'head them "ra" and "dec", or "glon" and "glat"'
                    raise self._chooser.refusal(problem, "units.frame", otherwise, frames)
        return None

    def _holds_both(self, column: Column) -> bool:
        return any(map(is_position, sample_text(self._table, column)))

    def _pair_of(self, first: Column, second: Column) -> _Pair:
        chooser, table = self._chooser, self._table
        own = chooser.units.get("frame") or _frame_of_axes(first, second) or _own_frame(first)
        frame = own or table.frame or ICRS
        if not own and frame in NOT_EQUATORIAL and has_role(first.name, "ra"):
            frame = ICRS
        if " or " in frame or frame == APPARENT:
            problem = f"says that its positions are {frame}, so the frame of {first} is unknown"
            frames = {known: "that is it" for known in frame.split(" or ") if known != APPARENT}
            raise chooser.refusal(problem, "units.frame", 'head it "RAJ2000" if so', frames)
        is_ra = frame not in NOT_EQUATORIAL
        if first == second:
            column = replace(first, unit=chooser.units.get("ra") or "")
            angles = Angle(column, is_ra, 0), Angle(replace(first, unit=""), half=1)
        else:
            unit = chooser.angle_unit("ra", first) or _implied_unit(first)
            latitude_unit = chooser.angle_unit("dec", second) or "rad" * (unit == "rad")
            longitude = Angle(replace(first, unit=unit), is_ra)
            angles = with_parts(table, longitude, Angle(replace(second, unit=latitude_unit)))
        equinoxes = chooser.fitting("equinox") if is_ra and not own else []
        return _Pair(*angles, frame, next(filter(self._gives_frames, equinoxes), None))

    def _gives_frames(self, column: Column) -> bool:
        """An "epoch" may be that of observation, and a "frame" may be an image."""
        cells = set(filter(None, sample_text(self._table, column)))
        return bare_name(column) == "equinox" or all(_row_frame(column, cell) for cell in cells)

    def _one_of(self, pairs: list[_Pair], role: str = "ra") -> _Pair:
        """The best of readings that give the same places, such as decimal and sexagesimal."""
        if len(pairs) > 1:
            batch = self._table.sample(*(column for pair in pairs for column in pair.columns))
            places = np.radians([pair.read(self._table, batch) for pair in pairs])
            (ra, dec), others = places[0], places[1:]
            east = np.angle(np.exp(1j * (others[:, 0] - ra))) * np.cos(dec)
            apart = np.degrees(np.hypot(east, others[:, 1] - dec))
            if np.any(2 * np.sum(apart > _SAME_PLACE_DEG, 1) > np.sum(apart >= 0, 1)):
                angles = [pair.longitude if role == "ra" else pair.latitude for pair in pairs]
                raise self._chooser.tie(role, [angle.column for angle in angles])
            filled = np.isfinite(places[:, 0]).sum(axis=1)
            pairs = [pair for pair, n in zip(pairs, filled, strict=True) if n == filled.max()]
        return min(pairs, key=lambda pair: pair.frame != ICRS)

    def _missing(self, role: str) -> BadInputError:
        chooser = self._chooser
        problem = f"has no {role} column among {chooser.listing()}"
        if not self._table.has_header:
            problem = f"has no header to say which of its {chooser.listing()} is {role}"
        otherwise = f'give one the heading "{role}"'
        if role[-1].isdigit():  # corners cannot be named in the configuration
            return BadInputError(f"{self._table.path} {problem}: {otherwise}")
        key = f"columns.{role} to its heading or number, and units.frame unless they are J2000"
        return chooser.refusal(problem, key, f"{otherwise} if it is J2000")

    def _require_one_table(self, batch: Batch, suspects: list[int]) -> None:
        """VizieR puts several tables in a file. The same header again, as `cat` leaves, is safe."""
        table = self._table
        for row in suspects:
            cells = {i: str(column[row].as_py()).strip() for i, column in batch.cells.items()}
            is_header = any(has_role(cell, "ra") for cell in cells.values())
            if is_header and any(cell != table.columns[i].name for i, cell in cells.items()):
                where = f"{table.path}, {table.row_word} {batch.lines[row]}"
                raise BadInputError(f"{where}: another table starts here; keep one to a file")


def _own_frame(column: Column) -> str:
    """What the file declares for this column alone."""
    in_brackets = column.name.partition("(")[2]  # SIMBAD's "coord1 (Gal,J2000/2000)"
    texts = (in_brackets, f"in {column.name}", f"in {column.description}")
    return column.frame or next(filter(None, map(frame_in, texts)), "")


def _row_frame(column: Column, cell: str) -> str:
    return frame_in(f"{cell} equinox {cell}" if bare_name(column).startswith("eq") else cell)


def _implied_unit(column: Column) -> str:
    says_hours = re.search(r"(?i)\bhours?\b", column.description)
    return "hour" if says_hours or _IN_HOURS.fullmatch(bare_name(column)) else ""


def _frame_of_axes(first: Column, second: Column) -> str:
    for frame, (longitude, latitude) in _OTHER_AXES.items():
        if preference(first, longitude) is not None and preference(second, latitude) is not None:
            return frame
    return ""
