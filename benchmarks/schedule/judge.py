"""Scores a schedule with astropy and MOCPy alone. It shares no code with any scheduler."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, angular_separation, get_body
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers
from mocpy import MOC
from regions import Regions

from benchmarks.schedule.cases import Case

iers.conf.auto_download = False

# What a limit may be missed by: refraction, which some count and we do not, and a rounded time.
SLACK_DEG, SLACK_SECONDS = 0.05, 0.5
# MOCPy takes every cell that a shape touches. These are 13″ wide: 0.8% of a ZTF chip too much.
_DEPTH = 14

Shape = str | float | tuple[float, float]
"""A DS9 file of polygons, a radius, or a width and height."""
Exposure = Mapping[str, Any]
"""As in skyrank's message: `start` and `end` in ISO form, `ra`, `dec` and `filter`."""


class Verdict(NamedTuple):
    exposures: int
    broken: Counter[str]
    """How many exposures were dropped, by the first limit that each broke."""
    as_written: float
    """The probability covered if no exposure is dropped."""
    progress: list[tuple[float, float]]
    """Hours since the start, and the probability covered by then."""

    @property
    def covered(self) -> float:
        return self.progress[-1][1] if self.progress else 0

    def hours_to(self, probability: float) -> float:
        return next((hours for hours, so_far in self.progress if so_far >= probability), np.inf)


def judge(case: Case, schedules: Mapping[str, Sequence[Exposure]]) -> Verdict:
    """A field counts, once in all, from the end of the last of its visits."""
    broken: Counter[str] = Counter()
    written, legal, footprints = [], [], {}
    for name, exposures in schedules.items():
        telescope, exposures = case.telescopes[name], sorted(exposures, key=_start)
        kept: list[Exposure] = []
        for exposure, fault in zip(exposures, _sky_faults(telescope, exposures), strict=True):
            if fault := fault or _timing_fault(telescope["schedule"], case.start, kept, exposure):
                broken[fault] += 1
            else:
                kept.append(exposure)
        written += [(name, centre) for _, centre in _finished(telescope, exposures)]
        legal += [(end, (name, centre)) for end, centre in _finished(telescope, kept)]
        shape = telescope.get("footprint") or telescope.get("radius_deg") or telescope["size_deg"]
        footprints |= {(name, at): _footprint(shape, *at) for at in map(_centre, exposures)}

    skymap = Table.read(case.skymap)["UNIQ", "PROBDENSITY"]

    def probability(region: MOC) -> float:
        return float(MOC.probabilities_in_multiordermap([region], skymap)[0])

    region, progress = MOC.new_empty(_DEPTH), []
    for end, field in sorted(legal):
        region |= footprints[field]
        progress.append(((end - case.start.timestamp()) / 3600, probability(region)))
    for field in set(written) - {field for _, field in legal}:
        region |= footprints[field]
    return Verdict(sum(map(len, schedules.values())), broken, probability(region), progress)


def _start(exposure: Exposure) -> float:
    return datetime.fromisoformat(exposure["start"]).timestamp()


def _end(exposure: Exposure) -> float:
    return datetime.fromisoformat(exposure["end"]).timestamp()


def _centre(exposure: Exposure) -> tuple[float, float]:
    return exposure["ra"], exposure["dec"]


def _sky_faults(telescope: Mapping[str, Any], exposures: Sequence[Exposure]) -> list[str | None]:
    """For each exposure, a limit of the site that it breaks at its start, middle or end."""
    if not exposures:
        return []
    site = telescope["site"]
    place = EarthLocation.from_geodetic(site["longitude"], site["latitude"], site["height"])
    times = Time([np.linspace(_start(e), _end(e), 3) for e in exposures], format="unix")
    frame = AltAz(obstime=times, location=place)
    ra, dec = np.transpose([*map(_centre, exposures)])[..., None]
    target = SkyCoord(ra, dec, unit="deg").transform_to(frame)
    sun, moon = (get_body(body, times, place).transform_to(frame) for body in ("sun", "moon"))
    moonlit = site["min_moon_separation_deg"] - target.separation(moon).deg
    excess = {
        "Sun": sun.alt.deg - site["max_sun_altitude_deg"],
        "airmass": site["min_altitude_deg"] - target.alt.deg,
        "Moon": np.minimum(moonlit, moon.alt.deg),
    }
    return [
        next((limit for limit in excess if excess[limit][row].max() > SLACK_DEG), None)
        for row in range(len(exposures))
    ]


def _timing_fault(
    rules: Mapping[str, Any], begin: datetime, earlier: Sequence[Exposure], exposure: Exposure
) -> str | None:
    start, end = _start(exposure), _end(exposure)
    shortfall = {
        "span": max(begin.timestamp() - start, end - begin.timestamp() - 3600 * rules["hours"]),
        "length": rules["exposure_seconds"] - (end - start),
    }
    for last in earlier[-1:]:
        gap = start - _end(last)
        arc = np.degrees(angular_separation(*np.radians([*_centre(last), *_centre(exposure)])))
        shortfall["readout"] = rules["readout_seconds"] - gap
        shortfall["slew"] = arc / rules["slew_deg_per_second"] - gap
        if last["filter"] != exposure["filter"]:
            shortfall["filter change"] = rules["filter_change_seconds"] - gap
    if visits := [_start(e) for e in earlier if _centre(e) == _centre(exposure)]:
        shortfall["revisit"] = 60 * rules["revisit_minutes"] - (start - visits[-1])
    return next((limit for limit in shortfall if shortfall[limit] > SLACK_SECONDS), None)


def _finished(
    telescope: Mapping[str, Any], exposures: Sequence[Exposure]
) -> Iterator[tuple[float, tuple[float, float]]]:
    """When each field has had all its visits, and its centre."""
    wanted = Counter(telescope["schedule"].get("filters", []))
    taken: dict[tuple[float, float], Counter[str]] = defaultdict(Counter)
    for exposure in exposures:
        visits = taken[_centre(exposure)]
        visits[exposure["filter"]] += 1
        if visits >= wanted:
            yield _end(exposure), _centre(exposure)


@lru_cache
def _outlines(shape: str | tuple[float, float]) -> SkyCoord:
    """The corners of each chip, about RA 0, Dec 0."""
    if isinstance(shape, str):
        chips = [region.vertices for region in Regions.read(shape, format="ds9")]
        return SkyCoord([c.ra.deg for c in chips], [c.dec.deg for c in chips], unit="deg")
    x, y = np.tan(np.radians(shape) / 2)
    east, north = np.array([[-x, x, x, -x]]), np.array([[-y, -y, y, y]])
    return SkyCoord(np.arctan(east), np.arctan2(north, np.hypot(1, east)), unit="rad")


@lru_cache(maxsize=500)
def _footprint(shape: Shape, ra: float, dec: float) -> MOC:
    if isinstance(shape, float):
        return MOC.from_cone(ra * u.deg, dec * u.deg, radius=shape * u.deg, max_depth=_DEPTH)
    outlines, offsets = _outlines(shape), SkyCoord(ra, dec, unit="deg").skyoffset_frame()
    corners = SkyCoord(outlines.ra, outlines.dec, frame=offsets).icrs
    first, *others = MOC.from_polygons(corners, max_depth=_DEPTH, n_threads=1)
    return first.union(*others) if others else first
