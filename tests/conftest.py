import os

import pytest
import structlog
from hypothesis import HealthCheck, settings

pytest_plugins = [
    "tests.support.postgres",
    "tests.support.kafka",
    "tests.support.flows",
    "tests.support.sky",
    "tests.support.web",
    "tests.support.ztf",
]

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
structlog.configure(
    processors=[structlog.processors.format_exc_info, structlog.processors.KeyValueRenderer()]
)


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    """No test may pick up the developer's configuration, credentials, proxy or stored data."""
    for name in list(os.environ):
        ours = name.startswith("SKYRANK_") and not name.startswith("SKYRANK_TEST_")
        if ours or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "xdg"))
    monkeypatch.setenv("SKYRANK_SECRETS_DIR", str(tmp_path / "secrets"))
