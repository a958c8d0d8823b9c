"""`skyrank run` as a process, with a producer on its input and a subscriber on its output."""

import json
import os
import subprocess
import sys
import uuid
from contextlib import ExitStack
from functools import cached_property

import httpx
from sqlalchemy import text

from skyrank.config import load_settings
from skyrank.daemon.intake.replay import Replayer
from skyrank.db.engine import open_database
from skyrank.outputs.subscriber import Subscriber
from tests.support.waiting import free_port, wait_for

QUICK_CLIENT = {"fetch.wait.max.ms": 10, "reconnect.backoff.max.ms": 200}
QUICK_GROUP = {**QUICK_CLIENT, "session.timeout.ms": 2000, "heartbeat.interval.ms": 200}


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, default=str)


def write_config(path, config):
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in config.items()))
    return path


def merged(base, changes):
    both = {key for key in base.keys() & changes.keys() if isinstance(base[key], dict)}
    return base | changes | {key: merged(base[key], changes[key]) for key in both}


def skyrank(*arguments, **options):
    """Runs a command in a process of its own."""
    command = [sys.executable, "-m", "skyrank", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


class Replica:
    def __init__(self, config, log, environment, prefix=()):
        self.port, self._log = free_port(), log
        command = [*prefix, sys.executable, "-m", "skyrank", "run", "--config", config]
        with log.open("w") as file:
            environment = environment | {"SKYRANK_HTTP__PORT": str(self.port)}
            self.process = subprocess.Popen(command, stdout=file, stderr=file, env=environment)

    @property
    def log(self):
        return self._log.read_text()

    def logged(self, event):
        entries = (json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{"))
        return [entry for entry in entries if entry["event"] == event]

    def get(self, path):
        """The status and the text; status 0 if nothing listens yet."""
        assert self.process.poll() is None, self.log
        try:
            response = httpx.get(f"http://127.0.0.1:{self.port}{path}", verify=False)
        except httpx.TransportError:
            return 0, ""
        return response.status_code, response.text

    def ready(self):
        wait_for(lambda: self.get("/readyz")[0] == 200, 240)
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Deployment(ExitStack):
    """A configuration with topics of its own. Keywords are merged into it."""

    def __init__(self, folder, database_url, broker, **changes):
        super().__init__()
        name = f"t{uuid.uuid4().hex[:12]}"
        self.folder, self.input_topic = folder, f"{name}.alerts"
        # Apache Kafka refuses a session as short as Tansu needs to form a group quickly.
        group = QUICK_CLIENT if os.environ.get("SKYRANK_TEST_KAFKA") else QUICK_GROUP
        # skyrank then creates the topics itself, with one partition, which tests rely on for order.
        client = {"bootstrap.servers": broker, "allow.auto.create.topics": False}
        base = {
            **({"database_url": database_url} if database_url else {}),
            "gcn": {
                "group_id": name,
                "topics": [self.input_topic],
                "kafka": {**client, "security.protocol": "plaintext", **group},
            },
            "output": {
                "topic": f"{name}.results",
                "test_topic": f"{name}.test",
                "dead_letter_topic": f"{name}.rejected",
                "kafka": {**client, **QUICK_CLIENT},
            },
            "download": {"allowed_hosts": []},
            "limits": {"load_seconds": 600},  # however slow the machine, results are whole
        }
        self.config = write_config(folder / "skyrank.toml", merged(base, changes))
        self.settings = load_settings(self.config, {})
        self.replayer = Replayer(self.settings)
        self.replicas = []
        self._subscribers, self._received = {}, {}

    def start(self, prefix=(), **environment):
        log = self.folder / f"replica-{len(self.replicas)}.log"
        replica = Replica(self.config, log, os.environ | environment, prefix)
        self.replicas.append(replica)
        self.callback(lambda: print(replica.log, end=""))  # shown if the test fails
        self.callback(replica.kill)
        return replica

    def __enter__(self):
        self.replayer.prepare(self.input_topic)
        return super().__enter__()

    def send(self, *payloads, topic=None):
        for payload in payloads:
            self.replayer.send(topic or self.input_topic, payload)

    def raw(self, lane="topic"):
        """Every message so far on `topic`, `test_topic` or `dead_letter_topic`, repeats and all."""
        if lane not in self._subscribers:
            output = self.settings.output
            subscriber = Subscriber(output.kafka, [getattr(output, lane)], from_beginning=True)
            self._subscribers[lane], self._received[lane] = subscriber, []
            self.callback(subscriber.close)
        while (value := self._subscribers[lane].poll(0.05)) is not None:
            self._received[lane].append(value)
        return self._received[lane]

    def received(self, count, lane="topic", seconds=60):
        """Waits for at least so many distinct messages, and returns all that there are."""
        wait_for(lambda: len(set(self.raw(lane))) >= count, seconds)
        return [json.loads(value) for value in dict.fromkeys(self.raw(lane))]

    def command(self, *arguments):
        return skyrank(*arguments, "--config", self.config)

    @cached_property
    def engine(self):
        return self.enter_context(open_database(self.settings))

    def query(self, sql):
        with self.engine.begin() as connection:
            rows = connection.execute(text(sql))
            return rows.all() if rows.returns_rows else None

    def reconnect(self):
        """Reads the output afresh, after the test has cut its own subscriber off as well."""
        self._subscribers.clear()
