"""The best sky map that a notice, and what was downloaded for it, can give."""

import binascii
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import pybase64

from skyrank.config import Settings
from skyrank.errors import BadInputError
from skyrank.notices.missions import SYSTEMATICS
from skyrank.notices.notice import Notice
from skyrank.skymaps.circle import circle_skymap, model_name
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.skymap import SkyMap


class Downloaded(NamedTuple):
    url: str
    content: bytes


@dataclass(frozen=True)
class Localization:
    skymap: SkyMap
    origin: str
    model: str | None = None
    url: str | None = None
    warnings: tuple[str, ...] = ()


def localize(
    notice: Notice, settings: Settings, download: Downloaded | None = None, *, plain: bool = False
) -> Localization:
    """The best map that can be read, warning of any that cannot. `plain` skips a combined map."""
    is_combined = download and download.url == notice.combined_url

    def embedded(text: str | None, origin: str) -> Localization:
        return Localization(read_skymap(_from_base64(text or ""), settings.limits), origin)

    def downloaded() -> Localization:
        assert download
        skymap = read_skymap(download.content, settings.limits)
        if notice.is_added:
            return Localization(skymap, "file")
        return Localization(skymap, "combined" if is_combined else "downloaded", url=download.url)

    options: list[tuple[object, str, Callable[[], Localization]]] = [
        (
            notice.combined_skymap and not plain,
            "combined",
            lambda: embedded(notice.combined_skymap, "combined"),
        ),
        (notice.skymap, "embedded", lambda: embedded(notice.skymap, "embedded")),
        (download and not (plain and is_combined), "downloaded", downloaded),
        (notice.circle, "error-circle", lambda: _from_circle(notice, settings)),
    ]
    failures: dict[str, BadInputError] = {}
    for present, origin, build in options:
        if not present:
            continue
        try:
            found = build()
        except BadInputError as error:
            failures[origin] = error
        else:
            skipped = (f"The {name} map could not be used. {why}" for name, why in failures.items())
            return replace(found, warnings=(*skipped, *found.warnings, *found.skymap.warnings))
    raise next(iter(failures.values()), BadInputError("The notice has no position or sky map."))


def _from_base64(text: str) -> bytes:
    try:
        return pybase64.b64decode(text, validate=True)
    except ValueError:
        try:  # the slower way, for a map that was wrapped into lines
            return pybase64.b64decode("".join(text.split()), validate=True)
        except (binascii.Error, ValueError):
            raise BadInputError("The embedded sky map is not valid base64.") from None


def _from_circle(notice: Notice, settings: Settings) -> Localization:
    assert notice.circle
    reading = settings.ranking.circle_model
    model = model_name(notice.circle, reading)
    shape = model if model in ("box", "ellipse") else "circle"
    warning = f"The map is modelled from an error {shape}, so it is only a guess"
    if notice.circle.systematic:
        warning += f"; {SYSTEMATICS[notice.circle.systematic].caveat}"
    if notice.circle.is_assumed:
        warning += f"; the notice gives no radius, so {notice.circle.radius_deg:g}° is assumed"
    if notice.circle.is_containment_assumed:
        warning += (
            f"; the mission is unknown, so {notice.circle.containment:.0%} containment is assumed"
        )
    return Localization(
        circle_skymap(notice.circle, reading),
        "error-circle",
        model=model,
        url=next(iter(notice.map_urls), None),
        warnings=(f"{warning}.",),
    )
