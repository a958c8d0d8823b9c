"""Text in which spaces part the columns, and also stand inside names and sexagesimal angles."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skyrank.reference.tables.angles import is_position
from skyrank.reference.tables.formats.layout import (
    COMMENT_MARKS,
    LONGEST_LINE,
    Layout,
    Spans,
    cut,
    is_number,
)
from skyrank.reference.tables.headings import has_role, names_a_position
from skyrank.reference.tables.table import Column
from skyrank.reference.tables.values import Mask

_MOST = 0.7  # of the rows: a few may be bad
_WIDEST_ALIGNED = 2000
_ANGLES = ("ra", "dec", "glon", "glat", "ra1", "dec1")
_SPELT_OUT = (*_ANGLES, "position", "name", "id", "distance", "redshift", "cz", "time")
_INK = re.compile("x+")
_MINUTES = r"\d\d?[m'′]?{gap}\d\d?"
_FRACTION = r"(?:\.\d*)?"
_SPACED_RA = r"(?:[01]?\d|2[0-4])h?{gap}" + _MINUTES
_SPACED_DEC = r"\d\d?[d°]?{gap}" + _MINUTES + _FRACTION + '["″s]?'
_JOINED = r"[-+−]?\d+[:hd°]\d+[:m'′][\d.]+[s\"″]?"
_DECIMAL = r"[-+−]?\d*[.:hd°]\d\S*"
# A later word of a name is never a decimal, or a number in an unnamed column could pass for one.
_NAME = (
    r"[^\s,;|]*[^\s\d,;|.:+-][^\s,;|]*(?: +(?:[^\s,;|.:]+|\S*[A-Za-z]\S*|\S+[-+]\S+))*?|[^\s,;|]+"
)
# RA, Dec and a name. With neither a sign nor a decimal point between them, RA's end is unclear.
_SEXAGESIMAL_STYLES = [
    (f"{_SPACED_RA}{_FRACTION}s?", rf"[-+−] ?{_SPACED_DEC}", _NAME),
    (rf"{_SPACED_RA}\.\d*s?", rf"[-+−]? ?{_SPACED_DEC}", _NAME),
    (f"{_SPACED_RA}{_FRACTION}s?", rf"[-+−]?{_SPACED_DEC}", r"\S+"),
    (_JOINED, _JOINED, _NAME),
]
_ANY_STYLE = (_DECIMAL, r"[-+−]?[\d.]\S*", _NAME)
_NOTES = re.compile(r"comments?|notes?|options|remarks?|description|keywords?", re.IGNORECASE)
_WORDS = r"[^\s\d+-].*"


def aligned_spans(header: str, rules: Sequence[str], rows: Sequence[str]) -> Spans:
    """Where the columns are, if the headings and every row line up. Otherwise nothing."""
    header = blank_comment_marks(header)
    lines = [re.sub(r"\s+(?=[(\[])", lambda gap: "_" * len(gap[0]), header), *rules, *rows]
    width = max(map(len, lines))
    if width > _WIDEST_ALIGNED or any(
        "\t" in line or re.search(r'(?<!\S)"', line) for line in lines
    ):
        return ()
    ink = np.array(lines, f"U{width}").view(np.uint32).reshape(-1, width) > ord(" ")
    blocks = _blocks(header, ink[0], np.logical_or.reduce(ink[1:]))
    if not blocks:
        return ()
    # One character in the middle of each gap stays out, so that a row that crosses it shows.
    gutters = [(left[1] + right[0] + 1) // 2 for left, right in pairwise(blocks)]
    spans = tuple((left + 1, right - 1) for left, right in pairwise([0, *gutters, LONGEST_LINE]))
    names, columns = cut(header, spans), zip(*(cut(row, spans) for row in rows[:300]), strict=True)
    return spans if names_a_position(names) and all(map(_is_one_column, names, columns)) else ()


def _blocks(header: str, has_heading: Mask, has_data: Mask) -> list[tuple[int, int]]:
    """The start and end of each column's text, or nothing if they are in doubt."""
    marks = "".join(np.where(has_heading | has_data, "x", " "))
    blocks: list[tuple[int, int]] = []
    for group in re.finditer(r"x+(?: x+)*", marks):  # a wider gap always parts columns
        words = [slice(*word.span()) for word in _INK.finditer(marks, *group.span())]
        headed = [word for word in words if has_heading[word].any()]
        if blocks and not headed:
            return []  # only the first column, such as pandas' index, may lack a heading
        starts = [group.start()]
        for left, right in pairwise(headed):
            if right.start > left.stop + 1:
                return []  # the words between two headings could belong to either
            overhangs = not (has_data[left].any() and has_data[right].any())
            if not (overhangs and has_role(header[starts[-1] : right.stop].strip(), *_SPELT_OUT)):
                starts.append(right.start)
        blocks += [(start, next_ - 1) for start, next_ in pairwise([*starts, group.end() + 1])]
    return blocks


def blank_comment_marks(line: str) -> str:
    return line.lstrip(COMMENT_MARKS).rjust(len(line))


def row_pattern(names: Sequence[str], rows: Sequence[str]) -> tuple[str, float]:
    """The pattern that best fits rows with these headings, and the share of them that it fits."""
    name = next((heading for heading in names if has_role(heading, "name", "id")), None)
    if name is None and not has_role(names[0], *_SPELT_OUT):
        name = names[0]
    # Read one number at a time, spaced sexagesimal would leave its hours in the name.
    spaced = r"(?:^|\s){}\s+{}".format(*_SEXAGESIMAL_STYLES[0][:2]).replace("{gap}", r"\s+")
    patterns = []
    for ra, dec, words in _SEXAGESIMAL_STYLES[:-1] + [_ANY_STYLE] * (not _best([spaced], rows)[1]):
        pattern = r"^\s*"
        for index, heading in enumerate(names):
            shapes = {"ra": ra, "dec": dec, "time": r"\S+(?: \d\d:\d\d\S*)?"}
            shape = next((shapes[role] for role in shapes if has_role(heading, role)), r"\S+")
            gap = r"\s+" * bool(index)
            if index == len(names) - 1 and _NOTES.fullmatch(heading):
                pattern += rf"(?:{gap}(?P<c{index}>{_WORDS}))?"
            else:
                pattern += f"{gap}(?P<c{index}>{words if heading == name else shape})"
        patterns.append(pattern.replace("{gap}", r"\s+") + r"\s*(?:\s#.*)?$")
    return _best(patterns, rows)


def star_list(rows: Sequence[str], *, may_hold_more: bool) -> Layout | None:
    """The layout of rows with no header: a name, a position, and perhaps an equinox and options.

    With `may_hold_more`, other numbers after a sexagesimal position are ignored too.
    """
    gap, equinox = r"[\s,;|]+", r"[BJ]?(?:19|20)\d\d(?:\.\d*)?|APP"
    rest = ".*" if may_hold_more else _WORDS
    ending = f"(?:{gap}(?P<c3>{equinox}))?(?:{gap}{rest})?"
    styles = [(*style, ending) for style in _SEXAGESIMAL_STYLES]
    styles.append((r"\d+\.\d+", r"[-+−]?\d+\.\d+", _NAME.rpartition(r"|[^\s,;|]+")[0], "(?P<c3>)"))
    patterns = [
        rf"^\s*(?:(?P<c0>{name}){gap})??(?P<c1>{ra}){gap}(?P<c2>{dec}){end}[\s,;|]*$"
        for ra, dec, name, end in styles
    ]
    pattern, share = _best([each.replace("{gap}", gap) for each in patterns], rows)
    columns = [Column(n, name) for n, name in enumerate(("name", "ra", "dec", "equinox"))]
    return Layout(columns, pattern=pattern) if share > _MOST else None


def fits_most(share: float) -> bool:
    return share > _MOST


def _best(patterns: list[str], rows: Sequence[str]) -> tuple[str, float]:
    text = pa.array(rows, pa.string())
    shares = [pc.mean(pc.match_substring_regex(text, each)).as_py() or 0 for each in patterns]
    return patterns[int(np.argmax(shares))], max(shares)


def _is_one_column(heading: str, cells: Sequence[str]) -> bool:
    """Whether cells look like what their heading names, and not like two columns run together."""
    if has_role(heading, *_ANGLES):
        return sum(map(is_number, cells)) > _MOST * len(cells)
    if has_role(heading, "position"):
        return any(map(is_position, cells))
    if not any(" " in cell for cell in cells) or has_role(heading, "name", "id", "time"):
        return True
    return not any(
        has_role(word, *_ANGLES, "distance", "redshift", "cz") for word in heading.split()
    )
