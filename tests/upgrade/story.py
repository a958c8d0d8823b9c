"""What happens under the released version, told through commands, Kafka, HTTP and SQL alone."""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from datetime import timedelta
from typing import NamedTuple

from tests.support.alerts import T0, blob, common, gbm, lvk, small_reference, write_csv
from tests.support.daemon import skyrank
from tests.support.waiting import wait_for
from tests.upgrade.surface import RELEASED_SURFACE, surface

WAVE, RETRACTED, BURST = "S300101a", "S300101b", "GBM915170400"
BOX, ELLIPSE, SVOM = "Maxibox", "Maxiellipse", "Svomsb30010101"
OBSERVED = ["48", "49", "50"]
HEASARC = "https://heasarc.gsfc.nasa.gov"
BURST_MAP = (
    "/FTP/fermi/data/gbm/triggers/2030/bn300101292/quicklook/glg_healpix_all_bn300101292.fit"
)

_CORNERS = [[149.8, 23.5], [150.2, 23.5], [150.2, 26.5], [149.8, 26.5]]
_TILES = """
    SELECT md5(string_agg((hpx, round(probdensity::numeric, 6), distmu)::text, '' ORDER BY hpx))
    FROM skyrank.results JOIN skyrank.map_tiles USING (map_id)
    WHERE event_id = '{}' AND revision = 1
"""


class Before(NamedTuple):
    surface: set[str]
    messages: dict[tuple[str, int], bytes]
    """By event and revision. The last was never sent."""
    views: dict[str, tuple]
    pruned_tiles: dict[str, str]
    """By event, a digest of the first revision's tiles."""


def configuration(folder, slack, web):
    reference = small_reference(folder)
    reference["telescopes"]["grid"] = {
        "size_deg": [30, 30],
        "site": {"latitude": 33.36, "longitude": -116.86},
    }
    # The release takes no distance from a modulus. This one is 100 Mpc.
    moduli = write_csv(folder / "moduli.csv", name=["M"], ra=[151], dec=[24], distmod=[35])
    reference["catalogs"]["misread"] = {"source": moduli}
    return {
        **reference,
        "slack": {**slack.bot, "pictures": False},
        "download": {
            "mirrors": {HEASARC: web.url},
            "first_retry_seconds": 0.5,
            "max_retry_seconds": 1,
        },
    }


def run_the_release(deployment, path):
    environment = os.environ | {"PYTHONPATH": path}
    where = [sys.executable, "-c", "import skyrank; print(skyrank.__file__)"]
    assert subprocess.check_output(where, env=environment, text=True).startswith(path)

    def command(*arguments):
        done = skyrank(*arguments, "--config", deployment.config, env=environment)
        assert done.returncode == 0, done.stderr
        return done.stdout

    replica = deployment.start(PYTHONPATH=path).ready()
    notices = [
        lvk(WAVE),
        lvk(WAVE, "INITIAL", 600, blob(152, 24, 8)),
        lvk(RETRACTED, skymap=blob(40, -20), event_time=T0 - timedelta(days=1)),
        lvk(RETRACTED, "RETRACTION", 900),
        gbm(),
        # The release reads these two as circles.
        common(mission="MAXI", id="box", ra_dec_error=None, rectangular_error_corners=_CORNERS),
        common(mission="MAXI", id="ellipse", ra_dec_error=[2, 0.2, 30]),
        common(
            mission="SVOM",
            id=["sb30010101"],
            instrument="ECLAIRs",
            ra_dec_error=0.1,
            record_number=None,
        ),
    ]
    for count, notice in enumerate(notices, start=1):
        deployment.send(notice)
        deployment.received(count)
    command("observed", WAVE, "scope", *OBSERVED[:2])
    deployment.received(len(notices) + 1)
    wait_for(lambda: not deployment.query("SELECT FROM slack_queue"))
    wait_for(lambda: deployment.query("SELECT FROM jobs WHERE kind = 'download' AND failures > 0"))
    seen = surface(deployment, replica, environment)
    assert replica.stop() == 0

    # With no daemon, this revision waits for both Kafka and Slack.
    command("observed", WAVE, "scope", OBSERVED[2])
    unsent = command("show", WAVE, "--json").removesuffix("\n").encode()
    assert unsent not in deployment.raw()

    pruned = {event: first_tiles(deployment, event) for event in (WAVE, BOX, ELLIPSE)}
    for event in pruned:
        first = f"SELECT map_id FROM skyrank.results WHERE event_id = '{event}' AND revision = 1"
        deployment.query(f"DELETE FROM skymaps WHERE id = ({first})")
    return Before(seen, by_revision([*deployment.raw(), unsent]), views(deployment), pruned)


def by_revision(messages):
    return {((m := json.loads(raw))["event_id"], m["revision"]): raw for raw in messages}


def first_tiles(deployment, event):
    return deployment.query(_TILES.format(event))[0][0]


def views(deployment):
    """The released columns of each released view, as a count and a digest. Numbers are rounded."""
    columns = defaultdict(list)
    for line in sorted(RELEASED_SURFACE):
        if found := re.match(r"view (\w+)\.(\w+) (\w+)", line):
            view, name, kind = found.groups()
            columns[view].append(f"round({name}::numeric, 6)" if kind == "float8" else name)
    digest = "SELECT count(*), sum(hashtext(({})::text)) FROM skyrank.{}"
    return {
        view: deployment.query(digest.format(", ".join(names), view))[0]
        for view, names in columns.items()
    }
