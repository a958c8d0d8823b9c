"""One small observatory with stored events, and real servers on its database."""

from contextlib import ExitStack, contextmanager

import httpx
import pytest

from skyrank.config.web import Web
from skyrank.web import serving
from tests.support.alerts import T0, blob, gbm, lvk
from tests.support.pipeline import pipeline
from tests.web.observatory import ODD_IDS, observatory


@pytest.fixture(scope="package")
def stored(cluster, tmp_path_factory):
    """Tests may add events of their own, but leave these alone."""
    config = observatory(tmp_path_factory.mktemp("observatory"))
    with cluster.database() as url, pipeline(url, **config) as flow:
        flow.feed(lvk("S1a"), lvk("S1a", "UPDATE", 900, blob(152, 26, 6)))
        flow.feed(lvk("S2b"), lvk("S2b", "RETRACTION", 60), gbm())
        for number, event_id in enumerate(ODD_IDS):
            flow.feed(lvk(event_id, skymap=blob(300, -80, 2), event_time=T0.replace(2020 + number)))
        flow.feed(lvk("MS1a"))
        flow.query("UPDATE events SET event_id = 'S1a' WHERE is_test")
        flow.query("UPDATE results SET message = replace(message, '\"MS1a\"', '\"S1a\"')")
        yield flow


@pytest.fixture(scope="package")
def client(stored):
    with _served(stored.settings) as client:
        yield client


@pytest.fixture
def serve(stored):
    """Starts another server and gives its client. Keywords are those of [web]."""
    with ExitStack() as stack:
        yield lambda settings=stored.settings, **web: stack.enter_context(_served(settings, **web))


@contextmanager
def _served(settings, **web):
    with (
        serving(settings.model_copy(update={"web": Web(port=0, **web)})) as address,
        httpx.Client(base_url=address, timeout=120, trust_env=False) as client,
    ):
        yield client
