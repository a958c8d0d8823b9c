"""From a producer's send to a subscriber's receipt, through the daemon and Tansu.

python -m benchmarks.alerts.daemon [IDLE_SECONDS]
"""

import itertools
import sys
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial

from benchmarks.alerts import workload
from benchmarks.alerts.extras import report
from benchmarks.alerts.workload import Times, interleave, with_skyrank
from skyrank.notices.parse import parse_notice
from skyrank.outputs.kafka import Publisher
from skyrank.outputs.subscriber import Subscriber
from tests.support.daemon import Deployment
from tests.support.kafka import tansu

CLIENT = {"message.max.bytes": 10_000_000, "fetch.wait.max.ms": 10}
DAEMON = {"gcn": {"kafka": CLIENT}, "log": {"level": "warning"}}
BURST = 100


class Line:
    """A producer on one topic and a subscriber on another."""

    def __init__(self, broker: str, source: str, sink: str) -> None:
        options = {"bootstrap.servers": broker, "allow.auto.create.topics": False, **CLIENT}
        self.publisher = Publisher(options, source, "benchmark")
        self.publisher.ensure_topic()
        Publisher(options, sink, "benchmark").ensure_topic()
        self.subscriber = Subscriber(options, [sink], from_beginning=True)
        self.subscriber.poll(1)

    def send(self, payload: bytes) -> None:
        assert self.publisher.send([("key", payload)]) == [None]

    def receive(self) -> bytes:
        message = self.subscriber.poll(60)
        assert message
        return message

    def round_trip(self, payload: bytes) -> bytes:
        self.send(payload)
        return self.receive()

    def close(self) -> None:
        self.subscriber.close()


@contextmanager
def bare_relay(broker: str, answer: bytes) -> Iterator[Line]:
    """Answers every alert at once with a ready-made result."""
    inner, outer = Line(broker, "relay.out", "relay.in"), Line(broker, "relay.in", "relay.out")
    stop = threading.Event()

    def relay() -> None:
        while not stop.is_set():
            if inner.subscriber.poll(0.2):
                inner.send(answer)

    (thread := threading.Thread(target=relay)).start()
    with closing(inner), closing(outer):
        try:
            yield outer
        finally:
            stop.set()
            thread.join()


def main(idle_seconds: float) -> None:
    with workload.workspace() as folder, tansu() as broker:
        config, alert = workload.configuration(folder), workload.usual_alert()
        name, run = parse_notice(alert).event_id.encode(), uuid.uuid4().hex[:6]
        fresh = (alert.replace(name, f"S{run}x{n}".encode()) for n in itertools.count())
        with (
            workload.loaded(config) as (engine, settings),
            engine.connect() as connection,
            Deployment(folder, None, broker, **config, **DAEMON) as deployment,
            bare_relay(broker, with_skyrank(connection, settings, alert).encode()) as relay,
        ):
            line = Line(broker, deployment.input_topic, deployment.settings.output.topic)
            through_daemon = partial(next, map(line.round_trip, fresh))
            relay.round_trip(next(fresh))
            sides = {
                "in process": partial(with_skyrank, connection, settings, alert),
                "a bare relay": partial(next, map(relay.round_trip, fresh)),
                "through the daemon": through_daemon,
                "rest": partial(time.sleep, 0.1),
            }

            def compare(first: str, waits: Iterable[Callable[[], object]], rounds: int) -> None:
                """Each first alert is timed beside its own rounds, since the machine drifts."""
                times: dict[str, Times] = defaultdict(Times)
                for wait in waits:
                    wait()
                    times[first] += interleave({first: through_daemon}, 1)[0][first]
                    for side, taken in interleave(sides, rounds)[0].items():
                        times[side] += taken
                report({side: times[side] for side in [*sides, first] if side != "rest"})
                allowed = 1.5 * times["in process"].median + times["a bare relay"].median
                print(f"  1.5 times in process, plus the relay, is {allowed:.1f} ms\n")

            def restart() -> None:
                for replica in deployment.replicas:
                    replica.stop()
                deployment.start().ready()

            compare("the first after start-up", [restart] * 10, 4)
            compare(
                f"after {idle_seconds:.0f} idle seconds", [partial(time.sleep, idle_seconds)], 10
            )

            for replicas in (1, 2):
                if replicas == 2:
                    deployment.start().ready()
                start = time.perf_counter()
                for payload in itertools.islice(fresh, BURST):
                    line.send(payload)
                for _ in range(BURST):
                    line.receive()
                rate = BURST / (time.perf_counter() - start)
                print(f"  {replicas} replica(s): {rate:.1f} alerts a second")
            line.close()


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 600)
