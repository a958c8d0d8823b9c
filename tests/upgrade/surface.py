"""All that a user's program can depend on, as lines of text. released.txt has the release's."""

import subprocess
import sys
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import wait_for

_FIRST_LINE, *_LINES = Path(__file__).with_name("released.txt").read_text().splitlines()
RELEASED_COMMIT, RELEASED_SURFACE = _FIRST_LINE.removeprefix("commit "), set(_LINES)

_SQL = """
    SELECT format('view %s.%s %s, column %s', table_name, column_name, udt_name, ordinal_position)
    FROM information_schema.columns WHERE table_schema = 'skyrank'
    UNION ALL
    SELECT format('function %s(%s) %s', proname, pg_get_function_arguments(oid),
                  prorettype::regtype)
    FROM pg_proc WHERE pronamespace = 'skyrank'::regnamespace
"""


def surface(deployment, replica, environment=None):
    """Of a daemon that has ranked an alert, and of the code that `environment` runs."""
    script = [sys.executable, Path(__file__).with_name("names.py")]
    lines = set(subprocess.check_output(script, env=environment, text=True).splitlines())
    lines |= {line for (line,) in deployment.query(_SQL)}
    for route in ("/healthz", "/readyz", "/metrics"):
        if replica.get(route)[0] == 200:
            lines.add(f"route {route}")
    wait_for(lambda: "skyrank_ready 1" in replica.get("/metrics")[1])
    for family in text_string_to_metric_families(replica.get("/metrics")[1]):
        if family.name.startswith("skyrank_") and not family.name.endswith("_created"):
            lines.add(metric := f"metric {family.name} {family.type}")
            lines |= {f"{metric} by {key}" for sample in family.samples for key in sample.labels}
    return lines
