"""Made-up alerts in the missions' formats, for the demo and the warm-up."""

import io
import json
import math
from datetime import UTC, datetime

import numpy as np
import pybase64
from astropy.io import fits
from scipy import special

from skyrank.healpix.index import LEVEL
from skyrank.notices.notice import Circle
from skyrank.skymaps.circle import circle_skymap


def blob_fits(
    ra: float, dec: float, width_deg: float, distance_mpc: float | None = None, splits: int = 0
) -> bytes:
    """A multi-order map of one round blob, with 90% of it within `width_deg` of the centre.

    Each split makes four tiles of one, for a larger file of the same map.
    """
    skymap = circle_skymap(Circle(ra=ra, dec=dec, radius_deg=width_deg, containment=0.9))
    length, children = np.diff(skymap.bounds), 4**splits
    parents = 4 * (4**LEVEL // length) + skymap.bounds[:-1] // length
    uniq = np.add.outer(children * parents, np.arange(children)).ravel()
    columns = [
        fits.Column("UNIQ", "K", array=uniq),
        fits.Column("PROBDENSITY", "D", unit="sr-1", array=skymap.probdensity.repeat(children)),
    ]
    if distance_mpc:
        mu, sigma = distance_mpc, distance_mpc / 5
        edge = mu * sigma * math.exp(-0.5 * (mu / sigma) ** 2) / math.sqrt(2 * math.pi)
        norm = 1 / ((mu**2 + sigma**2) * special.ndtr(mu / sigma) + edge)
        ansatz = {"DISTMU": (mu, "Mpc"), "DISTSIGMA": (sigma, "Mpc"), "DISTNORM": (norm, "Mpc-2")}
        for name, (value, unit) in ansatz.items():
            columns.append(fits.Column(name, "D", unit=unit, array=np.full(len(uniq), value)))
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update(PIXTYPE="HEALPIX", ORDERING="NUNIQ", COORDSYS="C", INDXSCHM="EXPLICIT")
    table.writeto(file := io.BytesIO())
    return file.getvalue()


def lvk_alert(
    event_id: str,
    alert_type: str,
    skymap: bytes | None = None,
    *,
    time: datetime | None = None,
    event_time: datetime | None = None,
) -> bytes:
    time = time or datetime.now(UTC)
    event = skymap and {
        "time": f"{event_time or time:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z",
        "far": 3.2e-10,
        "significant": True,
        "instruments": ["H1", "L1", "V1"],
        "group": "CBC",
        "pipeline": "gstlal",
        "search": "AllSky",
        "classification": {"BNS": 0.94, "NSBH": 0.04, "BBH": 0.0, "Terrestrial": 0.02},
        "properties": {"HasNS": 0.99, "HasRemnant": 0.95, "HasMassGap": 0.01},
        "duration": None,
        "central_frequency": None,
        "skymap": pybase64.b64encode_as_string(skymap),
    }
    alert = {
        "alert_type": alert_type,
        "time_created": f"{time:%Y-%m-%dT%H:%M:%SZ}",
        "superevent_id": event_id,
        "urls": {"gracedb": f"https://example.org/superevents/{event_id}/view/"},
        "event": event,
        "external_coinc": None,
    }
    return json.dumps(alert).encode()


def gbm_notice(
    trigger: int,
    packet_type: int,
    position: tuple[float, float, float],
    *,
    time: datetime,
    event_time: datetime,
    role: str = "observation",
    **params: object,
) -> bytes:
    """A VOEvent. The position is RA, Dec and radius."""
    params = {"Packet_Type": packet_type, "TrigID": trigger, **params}
    what = "".join(f'<Param name="{name}" value="{value}"/>' for name, value in params.items())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<voe:VOEvent xmlns:voe="http://www.ivoa.net/xml/VOEvent/v2.0" version="2.0" role="{role}"
    ivorn="ivo://example.org/Fermi#GBM_{packet_type}_{trigger}">
  <Who><Date>{time:%Y-%m-%dT%H:%M:%S}</Date></Who>
  <What>{what}</What>
  <WhereWhen><ObsDataLocation><ObservationLocation><AstroCoords>
    <Time><TimeInstant><ISOTime>{event_time:%Y-%m-%dT%H:%M:%S.%f}</ISOTime></TimeInstant></Time>
    <Position2D unit="deg">
      <Value2><C1>{position[0]}</C1><C2>{position[1]}</C2></Value2>
      <Error2Radius>{position[2]}</Error2Radius>
    </Position2D>
  </AstroCoords></ObservationLocation></ObsDataLocation></WhereWhen>
</voe:VOEvent>""".encode()
