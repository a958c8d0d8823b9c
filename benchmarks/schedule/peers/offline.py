"""What the peers' scripts share. Importing it keeps the process off the network."""

import json
import sys
import time
from datetime import UTC, timedelta
from pathlib import Path

from astropy.utils import data, iers

data.conf.allow_internet = iers.conf.auto_download = False


def _refuse_network(event, _arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise OSError("The benchmark uses no network.")


sys.addaudithook(_refuse_network)


def exposure(start, seconds, ra, dec, band=None):
    start = start.replace(tzinfo=UTC)
    times = {"start": start.isoformat(), "end": (start + timedelta(seconds=seconds)).isoformat()}
    return {**times, "ra": float(ra), "dec": float(dec), "filter": band}


def answer(schedule):
    """Times `schedule` on the task in the first argument, and writes to the file in the second."""
    began = time.process_time()
    schedules = schedule(**json.loads(sys.argv[1]))
    seconds = time.process_time() - began
    Path(sys.argv[2]).write_text(json.dumps({"schedules": schedules, "seconds": seconds}))
