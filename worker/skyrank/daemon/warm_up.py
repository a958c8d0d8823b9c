"""A rehearsal that is rolled back, so that the first real alert finds every cache filled."""

import uuid

from sqlalchemy import Connection

from skyrank.background import in_background
from skyrank.config import Settings
from skyrank.daemon import samples
from skyrank.events.arrivals.handling import handle_notice
from skyrank.events.arrivals.inbox import Arrival, admit
from skyrank.events.queues.jobs import Job, Kind

# The second takes the path of a revision.
_ALERTS = {"PRELIMINARY": (180, 10), "UPDATE": (0, 30)}


def warm_up(connection: Connection, settings: Settings) -> None:
    # An id of its own, or replicas that start together would wait for each other's rehearsal.
    event_id = f"TS-warm-up-{uuid.uuid4().hex}"
    arrivals = [_arrival(event_id, kind, *centre) for kind, centre in _ALERTS.items()]
    with connection.engine.connect() as pooled:  # the one that will take the alert in
        admit(pooled, arrivals[0])
    with connection.begin() as transaction:
        for arrival in arrivals:
            job = Job(0, Kind.NOTICE, is_test=True, notice_id=admit(connection, arrival))
            handle_notice(connection, settings, job, in_background)
        transaction.rollback()


def _arrival(event_id: str, kind: str, ra: float, dec: float) -> Arrival:
    # As large as a real map, so that the memory which one needs is at hand.
    skymap = samples.blob_fits(ra, dec, width_deg=12, distance_mpc=200, splits=1)
    return Arrival(samples.lvk_alert(event_id, kind, skymap), topic="warm-up")
