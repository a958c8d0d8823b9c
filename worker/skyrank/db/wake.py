"""Tells one of the daemon's workers, in every replica, that there is something for it."""

from enum import StrEnum

from sqlalchemy import Connection, func, select

CHANNEL = "skyrank"


class Worker(StrEnum):
    """A loop to wake. Each is woken singly, so that no other takes the cores an alert needs."""

    URGENT_RANKER = "urgent ranker"
    BACKGROUND_RANKER = "background ranker"
    REPORT_TAKER = "report taker"
    RESULTS_DELIVERY = "results delivery"
    TEST_DELIVERY = "test delivery"
    REJECTED_DELIVERY = "rejected delivery"
    SLACK_DELIVERY = "slack delivery"
    WARM_UP = "warm-up"
    """After a load. It also has the urgent ranker rehearse again."""


def wake(connection: Connection, worker: Worker) -> None:
    """Wakes the worker when the transaction commits."""
    connection.execute(select(func.pg_notify(CHANNEL, worker.value)))
