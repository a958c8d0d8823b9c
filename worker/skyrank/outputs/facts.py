"""What a result says about its event. A mission's own keys may hold anything, or be absent."""

import sys
from collections.abc import Mapping
from typing import Any

from skyrank.message import Result
from skyrank.message.result import Coincidence
from skyrank.notices.mission import GRB
from skyrank.notices.missions import mission_of
from skyrank.notices.notice import GRAVITATIONAL_WAVES


def as_number(value: Any) -> float | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) <= sys.float_info.max else None


def as_word(value: Any) -> str | None:
    return value if isinstance(value, str) and value.strip() else None


def fact(result: Result, *path: str) -> Any:
    value: Any = result.notice.model_extra
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def positive(result: Result, *path: str) -> float | None:
    value = as_number(fact(result, *path))
    return value if value is not None and value > 0 else None


def properties(result: Result) -> dict[str, float]:
    """Those of LVK's source properties that say whether to expect light."""
    names = ("HasNS", "HasRemnant", "HasSSM")
    values = {name: as_number(fact(result, "properties", name)) for name in names}
    return {name: value for name, value in values.items() if value is not None and 0 <= value <= 1}


def is_gravitational(result: Result) -> bool:
    return result.source == GRAVITATIONAL_WAVES


def is_significant(result: Result) -> bool:
    is_faint = result.notice.type in mission_of(result.source).faint_types
    return result.notice.significant is not False and not is_faint


def classes(result: Result) -> Mapping[str, float]:
    """The notice's classification or, if it has none, the class that its kind implies."""
    implied = mission_of(result.source).implied_class(result.notice)
    return result.notice.classification or ({implied: 1.0} if implied else {})


def likeliest(classification: Mapping[str, float] | None) -> str | None:
    if not classification:
        return None
    return max(sorted(classification), key=classification.__getitem__)


def is_promising(result: Result, coincidence: Coincidence, min_overlap: float = 1) -> bool:
    """Whether the maps agree, and the wave's partner is not classed as other than a GRB."""
    partner = coincidence if is_gravitational(result) else result.notice
    overlaps = coincidence.overlap is not None and coincidence.overlap > min_overlap
    return overlaps and likeliest(partner.classification) in (None, GRB)
