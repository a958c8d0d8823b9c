"""The outbox: messages to publish, which commit together with their results."""

from enum import StrEnum

from sqlalchemy import Connection, insert

from skyrank.config.kafka import Output
from skyrank.db.tables.queues import outbox
from skyrank.db.wake import Worker, wake


class Lane(StrEnum):
    """A kind of message. Each has its own topic and thread, so that none holds up another."""

    RESULTS = "results"
    TEST = "test"
    REJECTED = "rejected"

    @property
    def worker(self) -> Worker:
        return Worker(f"{self} delivery")

    def topic(self, output: Output) -> str:
        return {
            Lane.RESULTS: output.topic,
            Lane.TEST: output.test_topic,
            Lane.REJECTED: output.dead_letter_topic,
        }[self]


def add_to_outbox(
    connection: Connection, lane: Lane, *, notice_id: int | None, result_id: int | None = None
) -> None:
    row = {"lane": lane, "result_id": result_id, "notice_id": notice_id}
    connection.execute(insert(outbox), row)
    wake(connection, lane.worker)
