"""The demo's story: a merger that is updated and retracted, then a gamma-ray burst."""

import tempfile
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from skyrank.cli.demo import stage
from skyrank.cli.render import print_result, say
from skyrank.config import Settings, load_settings
from skyrank.daemon.intake.replay import Replayer
from skyrank.daemon.samples import blob_fits, gbm_notice, lvk_alert
from skyrank.errors import SkyrankError
from skyrank.message import Result
from skyrank.notices.mission import CLASSIC_PREFIX
from skyrank.notices.missions import lvk, subscribed_topics
from skyrank.outputs.subscriber import Subscriber

_EVENT, _TRIGGER = "S300101demo", 915170400
_TIME = datetime(2030, 1, 1, 6, tzinfo=UTC)
_GBM_TOPIC = f"{CLASSIC_PREFIX}FERMI_GBM_FIN_POS"
_PATIENCE_SECONDS = 60


def run_demo(*, serve: bool) -> None:
    say(
        "Everything in this demo is generated: the alerts, the telescopes and the galaxies.", "bold"
    )
    say("Starting PostgreSQL, a loopback Kafka broker and the daemon...")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skyrank-demo-")))
        broker = stack.enter_context(stage.loopback_broker())
        maps = stack.enter_context(stage.map_server())
        config = stage.write_configuration(folder, broker, maps)
        settings = load_settings(config, {"SKYRANK_SECRETS_DIR": str(folder / "no-secrets")})
        replayer = Replayer(settings)
        for topic in subscribed_topics(settings.gcn):
            replayer.prepare(topic)
        stack.enter_context(stage.running_daemon(config))
        subscriber = Subscriber(settings.output.kafka, [settings.output.topic], from_beginning=True)
        _perform(_Audience(replayer, stack.enter_context(closing(subscriber))), maps)
        if serve:
            _serve(settings)
    say("The demo has cleaned up. `skyrank init` starts a configuration of your own.", "bold")


def _serve(settings: Settings) -> None:
    from skyrank.web import serving

    with serving(settings) as address, suppress(KeyboardInterrupt):
        _announce(f"The page is at {address} until you press Ctrl-C.")
        threading.Event().wait()


@dataclass
class _Audience:
    replayer: Replayer
    subscriber: Subscriber

    def send(self, story: str, topic: str, payload: bytes) -> None:
        _announce(story)
        start = time.perf_counter()
        self.replayer.send(topic, payload)
        self.receive(start)

    def receive(self, start: float) -> None:
        while (value := self.subscriber.poll(0.2)) is None:
            if time.perf_counter() - start > _PATIENCE_SECONDS:
                raise SkyrankError(f"No result came within {_PATIENCE_SECONDS} s.")
        elapsed = 1000 * (time.perf_counter() - start)
        result = Result.model_validate_json(value)
        ranking = result.timings_ms["total"]
        say(f"A subscriber had it after {elapsed:.0f} ms, {ranking:.0f} of them ranking:", "green")
        print_result(result, top=3)


def _announce(story: str) -> None:
    say()
    say(f">>> {story}", "bold cyan")


def _perform(audience: _Audience, maps: stage.MapServer) -> None:
    def alert(kind: str, minutes: float, skymap: bytes | None = None) -> bytes:
        sent = _TIME + timedelta(minutes=minutes)
        return lvk_alert(_EVENT, kind, skymap, time=sent, event_time=_TIME)

    audience.subscriber.poll(1)  # lets it connect before the clock starts
    first, second = blob_fits(150, 25, 14, 120), blob_fits(154, 28, 5, 95)
    audience.send("Two neutron stars merge.", lvk.TOPIC, alert("PRELIMINARY", 0.5, first))
    audience.send("An update narrows the map.", lvk.TOPIC, alert("UPDATE", 240, second))
    audience.send("The event is retracted.", lvk.TOPIC, alert("RETRACTION", 300))
    burst = _TIME + timedelta(days=1)
    notice = gbm_notice(
        _TRIGGER, 115, (95, 40, 3), time=burst + timedelta(minutes=9), event_time=burst
    )
    audience.send("Fermi GBM sends an error circle. Its map is not out yet.", _GBM_TOPIC, notice)
    _announce("The map appears. skyrank, which kept asking for it, replaces the circle.")
    maps.content = blob_fits(97, 43, 6)
    audience.receive(time.perf_counter())
