"""Reads robots' reports of exposures and closures from the output broker."""

from dataclasses import replace

from confluent_kafka import Consumer
from sqlalchemy import Engine

from skyrank.config import Settings
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake.consumer import Intake
from skyrank.daemon.intake.gcn import report_consumer_options
from skyrank.errors import UnavailableError
from skyrank.events.arrivals.inbox import Arrival, accept
from skyrank.outputs.kafka import Publisher

_CHECK_SECONDS = 5.0


class ReportIntake(Intake):
    part, is_vital, section = "observations topic", False, "output.kafka"

    def __init__(self, engine: Engine, settings: Settings, topic: str, problems: Problems) -> None:
        options = report_consumer_options(settings.gcn, settings.output)
        super().__init__(Consumer, options, [topic], problems)
        self._engine = engine
        self._publisher = Publisher(settings.output.kafka, topic, self.section)

    def check_topic(self) -> float:
        """Creates the topic if it is missing, so that robots can write to it."""
        try:
            self._publisher.ensure_topic()
        except UnavailableError as error:
            self._problems.report(f"topic {self._publisher.topic}", str(error), vital=False)
        else:
            self._problems.clear(f"topic {self._publisher.topic}")
        return _CHECK_SECONDS

    def _store(self, arrival: Arrival) -> None:
        # Only the broker's own repeat is dropped. A robot may send the same bytes and mean them.
        place = f"{arrival.topic} {arrival.partition} {arrival.offset} {arrival.sent_at}"
        accept(self._engine, replace(arrival, salt=place, is_report=True))
