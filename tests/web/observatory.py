"""The configuration behind the web's tests, with names that would hurt a careless page."""

import numpy as np

from tests.support.alerts import random_sky, small_reference, write_csv
from tests.support.stored_events import PALOMAR

SCRIPT = "<script>window.hacked=1</script>"
ODD_IDS = ["a/revisions/1", "..", '<b>50%25 "é"?#&']


def observatory(folder):
    config = small_reference(folder)
    schedule = {"exposure_seconds": 300, "filters": ["g", "r"], "treasuremap_id": 47}
    config["telescopes"]["scope"] |= {"site": PALOMAR, "schedule": schedule}
    random = np.random.default_rng(2)
    ra, dec = random_sky(random, 8000)
    distance = 300 * random.uniform(size=len(ra)) ** (1 / 3)
    names = [SCRIPT, *(f"G{number}" for number in range(1, len(ra)))]
    ra[0], dec[0], distance[0] = 152, 26, 120
    source = write_csv(folder / "gal.csv", name=names, ra=ra, dec=dec, distance_mpc=distance)
    config["catalogs"]["gal"] = {"source": source, "mean_density": 1e-4}
    return config | {"networks": {"north": {"telescopes": ["scope"]}}}
