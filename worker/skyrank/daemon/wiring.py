"""Wires the loops together, starts them as what they need appears, and stops them in order."""

import gc
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import structlog
from sqlalchemy import Engine

from skyrank.config import Settings
from skyrank.daemon.health import metrics
from skyrank.daemon.health.http import serving
from skyrank.daemon.health.monitor import Monitor
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake.consumer import Intake
from skyrank.daemon.intake.notices import NoticeIntake
from skyrank.daemon.intake.reports import ReportIntake
from skyrank.daemon.listener import Listener
from skyrank.daemon.loop import IDLE_SECONDS, UNTIL_WOKEN, Loop, Role, Step
from skyrank.daemon.startup import Startup
from skyrank.daemon.workers.delivery import KafkaDelivery
from skyrank.daemon.workers.downloader import MapDownloader
from skyrank.daemon.workers.ranker import Ranker
from skyrank.db.engine import is_outage
from skyrank.db.wake import Worker
from skyrank.db.watchdog import break_hung_calls
from skyrank.events.assembly.telescopes import preload_footprints
from skyrank.events.bookings import queue_stale_schedules
from skyrank.events.queues.jobs import Queue
from skyrank.events.queues.outbox import Lane
from skyrank.events.retention import prune
from skyrank.outputs.slack import SlackDelivery

log = structlog.get_logger()

_DOWNLOADERS = 3
_PRUNE_SECONDS = 60.0
# For each stage of a stop. Work still unfinished is rolled back, and done by the next process.
_STOP_SECONDS = 3.0
_DELIVERY_STOP_SECONDS = 11.0  # outlasts a call to Slack, which if cut off could be posted twice


class Daemon:
    def __init__(self, engine: Engine, urgent_engine: Engine, settings: Settings) -> None:
        """Builds the parts. Raises ConfigError for what shows before anything is contacted.

        `urgent_engine` reaches the same database. Only a real alert's path uses it, so that outside
        a burst the alert meets the same two connections, whose server processes are warm.
        """
        self._engine, self._settings = engine, settings
        self._problems = problems = Problems()
        self._loops: dict[str, Loop] = {}
        self._intake = NoticeIntake(urgent_engine, settings.gcn, problems)
        self._intakes: dict[str, Intake] = {"intake": self._intake}
        self._reports = None
        if topic := settings.observations.topic:
            self._reports = ReportIntake(engine, settings, topic, problems)
            self._intakes["report intake"] = self._reports
        lanes = list(Lane) if settings.output.kafka else []
        self._deliveries = {
            lane: KafkaDelivery(
                urgent_engine if lane is Lane.RESULTS else engine, settings.output, lane, problems
            )
            for lane in lanes
        }
        self._startup = Startup(engine, settings, problems)
        self._monitor = Monitor(engine, settings, problems, self._intake)
        self._listener = Listener(engine, self._wake)
        self._urgent = Ranker(urgent_engine, settings, lambda: [Queue.URGENT])
        self._background = Ranker(engine, settings, self._background_queues)
        self._has_preloaded = False
        problems.expect("ranking", "loading telescopes and catalogues, and warming up")

    def run(self, stop: threading.Event) -> None:
        # The default lets a busy thread keep an alert's thread waiting 5 ms at every query.
        sys.setswitchinterval(0.0005)
        with serving(self._settings.http, self._faults, self._unready):
            try:
                for condition in self._stages():
                    if not self._wait_for(condition, stop):
                        break
            finally:
                self._stop()

    def _stages(self) -> Iterator[Callable[[], bool]]:
        """Starts some loops, then yields what the next ones have to wait for."""
        log.info("starting", topics=len(self._intake.states()))
        self._start("watchdog", _watch_database)
        self._start("start-up", self._startup.step, stuck_seconds=None)
        for lane, delivery in self._deliveries.items():
            self._start(f"{lane} topic check", delivery.check_topic)
        if self._reports:
            self._start("observations topic check", self._reports.check_topic, vital=False)
        yield lambda: self._startup.first_run_at is not None

        for name, intake in self._intakes.items():
            intake.subscribe()
            self._start(name, intake.step, role=Role.INTAKE, vital=intake.is_vital)
        self._start("listener", self._listener.step)
        self._start("monitor", self._monitor.step)
        for lane, delivery in self._deliveries.items():
            self._start(lane.worker, delivery.step, role=Role.DELIVERY)
        if self._settings.slack.enabled:
            self._start(Worker.SLACK_DELIVERY, self._slack_step(), role=Role.DELIVERY)
        yield self._startup.can_rank

        # Before the warm-up, so that they are not connecting just as the first alert comes.
        self._start(Worker.BACKGROUND_RANKER, self._background.step, role=Role.RANKING)
        for number in range(_DOWNLOADERS):
            downloader = MapDownloader(self._engine, self._settings)
            self._start(f"downloader {number}", downloader.step, stuck_seconds=3600)
        self._start("pruner", self._prune, vital=False)
        if self._reports:
            step = Ranker(self._engine, self._settings, lambda: [Queue.REPORT]).step
            self._start(Worker.REPORT_TAKER, step, role=Role.RANKING, vital=False)
        if self._settings.schedules:
            self._start("schedule renewal", self._renew_schedules, vital=False)
        self._urgent.wants_warm_up = True
        self._start(Worker.URGENT_RANKER, self._urgent.step, role=Role.RANKING)
        self._start(Worker.WARM_UP, self._preload, vital=False)
        yield lambda: self._urgent.is_warm

        self._wake(Worker.BACKGROUND_RANKER)
        yield lambda: self._has_preloaded

        gc.freeze()  # all that is loaded by now stays, so collections need not walk it
        yield self._startup.is_settled

        self._problems.clear("ranking")
        yield lambda: not self._problems.vital()

        log.info("ready")
        self._loops["monitor"].wake()
        yield lambda: False

    def _start(self, name: str, step: Step, **options: Any) -> None:
        loop = Loop(name, step, self._problems, **options)
        self._loops = {**self._loops, name: loop}  # other threads read it
        loop.start()

    def _wait_for(self, condition: Callable[[], bool], stop: threading.Event) -> bool:
        while not _holds(condition):
            for loop in self._loops.values():
                if loop.fatal:
                    raise loop.fatal
            if stop.wait(0.1):
                return False
        return True

    def _wake(self, worker: str) -> None:
        if worker == Worker.WARM_UP and self._urgent.is_warm:
            self._urgent.wants_warm_up = True
        if loop := self._loops.get(worker):
            loop.wake()

    def _background_queues(self) -> list[Queue]:
        if not self._urgent.is_warm:
            return []
        tests = [] if self._intake.is_catching_up() else [Queue.TEST]
        return [Queue.REAL_BACKGROUND, Queue.COMPLETE, *tests]

    def _preload(self) -> float:
        """It takes seconds, so it runs beside the ranking, at the start and after each load."""
        try:
            with self._engine.connect() as connection:
                preload_footprints(connection, self._settings)
        finally:
            self._has_preloaded = True
        return UNTIL_WOKEN

    def _renew_schedules(self) -> float:
        with self._engine.begin() as connection:
            queue_stale_schedules(connection)
        return 1

    def _prune(self) -> float:
        return 1 if prune(self._engine, self._settings.retention) else _PRUNE_SECONDS

    def _slack_step(self) -> Step:
        delivery = SlackDelivery(self._engine, self._settings)
        counted: Counter[str] = Counter()

        def step() -> float | None:
            delay = delivery.step()
            for outcome, calls in (delivery.calls - counted).items():
                metrics.SLACK_CALLS.labels(outcome).inc(calls)
                counted[outcome] += calls
            metrics.SLACK_FAILING.set(bool(delivery.problem))
            if delivery.problem:
                self._problems.report("slack", delivery.problem, vital=False)
            else:
                self._problems.clear("slack")
            return delay and min(delay, IDLE_SECONDS)

        return step

    def _faults(self) -> list[str]:
        return [fault for loop in self._loops.values() if (fault := loop.fault())]

    def _unready(self) -> list[str]:
        problems = [f"{part}: {reason}" for part, reason in self._problems.vital().items()]
        return problems + self._faults()

    def _stop(self) -> None:
        log.info("stopping")
        self._problems.expect("daemon", "stopping")
        loops = self._loops
        for role in (Role.INTAKE, Role.RANKING, Role.DELIVERY):
            group = [loop for loop in loops.values() if loop.role is role]
            if role is Role.DELIVERY:
                time.sleep(0.1)  # for the last result's notification to arrive
            for loop in group:
                loop.stop()
            _join(group, _DELIVERY_STOP_SECONDS if role is Role.DELIVERY else _STOP_SECONDS)
        for loop in loops.values():
            loop.stop()
        farewells = [threading.Thread(target=self._sign_off, daemon=True)]
        for name, intake in self._intakes.items():
            if name not in loops or not loops[name].is_alive():
                farewells.append(threading.Thread(target=intake.close, daemon=True))
        for thread in farewells:
            thread.start()
        _join(farewells, _STOP_SECONDS)
        log.info("stopped")

    def _sign_off(self) -> None:
        if monitor := self._loops.get("monitor"):
            monitor.join()
            with suppress(Exception):  # the report goes stale by itself
                self._monitor.sign_off()


def _holds(condition: Callable[[], bool]) -> bool:
    try:
        return condition()
    except Exception as error:
        if not is_outage(error):
            raise
        return False


def _join(threads: Iterable[threading.Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))


def _watch_database() -> float:
    if broken := break_hung_calls():
        log.debug("broke off calls that the database did not answer", calls=broken)
    return 1
