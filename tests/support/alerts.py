"""Generated notices, maps and reference data."""

import io
import json
import re
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
from astropy.io import fits

from skyrank.daemon import samples

T0 = datetime(2030, 1, 1, 6, tzinfo=UTC)
GBM_TYPES = {"alert": 110, "flight": 111, "ground": 112, "final": 115, "test": 119, "sub": 131}


@cache
def blob(ra=150, dec=25, width=10, distance=120):
    """FITS bytes of a multi-order map with 90% within `width` degrees."""
    return samples.blob_fits(ra, dec, width, distance)


def lvk(event_id="S300101a", kind="PRELIMINARY", seconds=30, skymap=None, event_time=T0, **changes):
    """An alert made `seconds` after T0. Further keywords replace its top-level keys."""
    skymap = None if kind == "RETRACTION" else skymap or blob()
    time = T0 + timedelta(seconds=seconds)
    payload = samples.lvk_alert(event_id, kind, skymap, time=time, event_time=event_time)
    return json.dumps(json.loads(payload) | changes).encode() if changes else payload


def gbm(kind="final", position=(150, 25, 3), seconds=60, trigger=915170400, delay=3600, **params):
    """A VOEvent made `seconds` after its trigger, which is `delay` after T0."""
    event_time = T0 + timedelta(seconds=delay)
    time = event_time + timedelta(seconds=seconds)
    return samples.gbm_notice(
        trigger, GBM_TYPES[kind], position, time=time, event_time=event_time, **params
    )


def voevent(stream, position=(150, 25, 0.1), seconds=60, delay=0, cites="", **params):
    """Any mission's VOEvent, made `seconds` after T0, with an ISOTime `delay` after T0."""
    time, event_time = (T0 + timedelta(seconds=each) for each in (seconds, delay))
    number = params.pop("Packet_Type", 0)
    xml = samples.gbm_notice(0, number, position, time=time, event_time=event_time, **params)
    xml = re.sub('ivorn="[^"]*"', f'ivorn="ivo://{stream}"', xml.decode())
    xml = xml.replace('<Param name="TrigID" value="0"/>', "")
    return xml.replace("</voe:", f"<Citations>{cites}</Citations></voe:").encode()


def svom(number, instrument, position, seconds, delay=0, **params):
    params |= {"Packet_Type": number, "Instrument": instrument, "Burst_Id": "sb30010101"}
    return voevent("org.svom/fsc#sb30010101_kind", position, seconds, delay, **params)


def swift(number, position=(150, 25, 0.05), seconds=20, delay=0, **params):
    params = {"Packet_Type": number, "TrigID": 42, **params}
    return voevent("nasa.gsfc.gcn/SWIFT#Pos", position, seconds, delay, **params)


def icecube(position=(150, 25, 0.5), seconds=30, number=174, **params):
    params = {"Packet_Type": number, "run_id": 140000, "event_id": "012345678", **params}
    return voevent("nasa.gsfc.gcn/AMON#ICECUBE", position, seconds, **params)


def lat(number, trigger, position, seconds, delay=0, **params):
    params |= {"Packet_Type": number, "TrigID": trigger}
    return voevent("nasa.gsfc.gcn/Fermi#LAT", position, seconds, delay, **params)


def common(**changes):
    """A notice in GCN's common JSON schema. A key set to None is left out."""
    notice = {
        "mission": "Swift",
        "id": ["42"],
        "record_number": 1,
        "alert_type": "initial",
        "alert_datetime": "2030-01-02T00:01:00Z",
        "trigger_time": "2030-01-02T00:00:00Z",
        "ra": 150.0,
        "dec": 25.0,
        "ra_dec_error": 2.0,
    }
    return json.dumps({k: v for k, v in (notice | changes).items() if v is not None}).encode()


def fits_table(columns, per_row=1, **header):
    """FITS bytes from arrays by column name."""
    codes = {"f4": "E", "f8": "D", "i8": "K", "i4": "J"}
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column(
                name, f"{per_row}{codes[array.dtype.str[1:]]}", array=array.reshape(-1, per_row)
            )
            for name, array in ((name, np.asarray(values)) for name, values in columns.items())
        ]
    )
    table.header.update(header)
    table.writeto(file := io.BytesIO())
    return file.getvalue()


def write_csv(path, **columns):
    """NaN is written as an empty cell."""
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    lines = [",".join("" if cell != cell else str(cell) for cell in row) for row in rows]
    path.write_text("\n".join([",".join(columns), *lines, ""]))
    return str(path)


def random_sky(random, count):
    return random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))


def small_reference(folder):
    """Settings for a telescope `scope`, with overlapping fields around blob(), and galaxies."""
    ra, dec = (grid.ravel() for grid in np.meshgrid(range(130, 171, 4), range(9, 42, 4)))
    fields = write_csv(folder / "fields.csv", id=range(1, len(ra) + 1), ra=ra, dec=dec)
    random = np.random.default_rng(1)
    ra, dec = random_sky(random, 5000)
    names = [f"G{number}" for number in range(len(ra))]
    distance = random.uniform(10, 300, len(ra))
    galaxies = write_csv(folder / "gal.csv", name=names, ra=ra, dec=dec, distance_mpc=distance)
    return {
        "telescopes": {"scope": {"fields": fields, "size_deg": [5, 5]}},
        "catalogs": {"gal": {"source": galaxies}},
    }
