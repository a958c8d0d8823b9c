"""The maps, telescopes and settings that every scheduler is given."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from astropy.io import fits

from tests.support.data import DATA

MAPS = ("S190425z_bayestar", "S190814bv_bayestar", "S230627c_Bilby")
AIRMASS = 2.5

_LIMITS = {
    "min_altitude_deg": math.degrees(math.asin(1 / AIRMASS)),
    "max_sun_altitude_deg": -12,
    "min_moon_separation_deg": 20,
}
_TIMES = {
    "exposure_seconds": 300,
    "readout_seconds": 10,
    "filter_change_seconds": 60,
    "revisit_minutes": 30,
    "hours": 18,
}
ZTF = {
    "fields": str(DATA / "fields/ZTF_Fields.txt"),
    "footprint": str(DATA / "fields/ZTF.reg"),
    "site": {"latitude": 33.3563, "longitude": -116.8648, "height": 1742, **_LIMITS},
    "schedule": {"slew_deg_per_second": 2.6, **_TIMES},
}
GOTO = {
    "fields": str(DATA / "fields/GOTO-4.tess"),
    "size_deg": (4.23, 4.23),
    "site": {"latitude": 28.7134, "longitude": -17.9058, "height": 2396, **_LIMITS},
    "schedule": {"slew_deg_per_second": 4, **_TIMES},
}

Telescopes = dict[str, dict[str, Any]]
"""As in skyrank's configuration."""

SETUPS: dict[str, Telescopes] = {
    "ZTF, one pass": {"ztf": ZTF},
    "ZTF, g and r": {"ztf": ZTF | {"schedule": ZTF["schedule"] | {"filters": ["g", "r"]}}},
    "ZTF and GOTO": {"ztf": ZTF, "goto": GOTO},
}


class Case(NamedTuple):
    skymap: Path
    start: datetime
    telescopes: Telescopes


def case(map_name: str, setup: str) -> Case:
    path = DATA / f"skymaps/{map_name}.multiorder.fits"
    start = datetime.fromisoformat(fits.getval(path, "DATE-OBS", 1)).replace(tzinfo=UTC)
    return Case(path, start, SETUPS[setup])
