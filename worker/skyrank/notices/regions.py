"""The error regions of GCN's common JSON: a circle, an ellipse or a box."""

import math
from typing import Any

from pydantic import ValidationError

from skyrank.errors import BadInputError
from skyrank.notices.documents import JsonObject
from skyrank.notices.notice import Circle
from skyrank.notices.values import as_number

_DEFAULT_CONTAINMENT = 0.9  # the schema's
_ASSUMED_RADIUS_DEG = 0.1  # a usual LAT ground position's
_BOX = "rectangular_error_corners"


def region_of(document: JsonObject, *, is_needed: bool) -> Circle | None:
    """The position. Unless it `is_needed`, one that is bad or has no size is left out."""
    stated = as_number(document.get("containment_probability")) or _DEFAULT_CONTAINMENT
    containment = min(stated / 100 if stated > 1 else stated, 0.999)  # some write a percentage
    try:
        if box := _box(document.get(_BOX), containment):
            return box
        if document.get(_BOX) and not document.get("ra_dec_error"):
            raise BadInputError(f"The notice's {_BOX} are not four pairs of RA and Dec.")
        circle = _ellipse(document, containment)
    except (ValidationError, BadInputError):
        if is_needed:
            raise
        return None
    return None if circle and circle.is_assumed and not is_needed else circle


def _ellipse(document: JsonObject, containment: float) -> Circle | None:
    ra, dec = document.get("ra"), document.get("dec")
    error = document.get("ra_dec_error", document.get("ra_uncertainty"))  # its name until 2024
    if ra is None or dec is None or not (ra or dec or error):  # zeros stand for no position
        return None
    numbers = [as_number(value) for value in (error if isinstance(error, list) else [error])]
    # The schema puts the longer axis first, but not every mission does.
    axes = sorted(axis for axis in numbers[:2] if axis is not None)
    is_ellipse = bool(axes) and 0 < axes[0] < axes[-1]
    return Circle(
        ra=ra,
        dec=dec,
        radius_deg=axes[-1] if axes else _ASSUMED_RADIUS_DEG,
        containment=containment,
        minor_radius_deg=axes[0] if is_ellipse else None,
        position_angle_deg=(numbers[2] or 0) if is_ellipse and len(numbers) > 2 else 0,
        is_assumed=not axes,
    )


def _box(listed: Any, containment: float) -> Circle | None:
    """The circle around four valid corners, centred on their mean direction."""
    try:
        corners = tuple((float(ra), float(dec)) for ra, dec in listed)
    except (TypeError, ValueError, OverflowError):
        return None
    if len(set(corners)) != 4 or not all(abs(ra) <= 720 and abs(dec) <= 90 for ra, dec in corners):
        return None
    radians = [(math.radians(ra), math.radians(dec)) for ra, dec in corners]
    x = sum(math.cos(dec) * math.cos(ra) for ra, dec in radians)
    y = sum(math.cos(dec) * math.sin(ra) for ra, dec in radians)
    z = sum(math.sin(dec) for _, dec in radians)
    ra, dec = math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))
    box = Circle(ra=ra, dec=dec, radius_deg=0, containment=containment, corners=corners)
    return box.model_copy(update={"radius_deg": max(box.degrees_to(*each) for each in corners)})
