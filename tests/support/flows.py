from contextlib import ExitStack

import pytest

from tests.support.alerts import small_reference
from tests.support.daemon import Deployment
from tests.support.pipeline import pipeline


@pytest.fixture
def start(database_url, tmp_path):
    """Makes a pipeline on the test's database. Calling it again is a restart."""
    with ExitStack() as stack:

        def start(**config):
            return stack.enter_context(pipeline(database_url, **small_reference(tmp_path) | config))

        yield start


@pytest.fixture
def flow(start):
    return start()


@pytest.fixture
def deploy(tmp_path, database_url, broker):
    """Makes a Deployment, by default with the small telescope and catalogue."""
    with ExitStack() as stack:

        def deploy(**config):
            config = small_reference(tmp_path) | config
            return stack.enter_context(Deployment(tmp_path, database_url, broker, **config))

        yield deploy
