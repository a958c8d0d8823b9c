from datetime import timedelta

import pytest

from skyrank.web.phrases import relative, until
from tests.support.alerts import T0


@pytest.mark.parametrize(
    ("minutes", "said"),
    [
        (-0.5, "under a minute ago"),
        (59, "in 59 min"),
        (-185, "3 h 5 min ago"),
        (47 * 60, "in 47 h"),
        (-3 * 1440, "3 days ago"),
        (-9 * 525_960, "9 years ago"),
    ],
)
def test_times_from_now(minutes, said):
    assert relative(T0 + timedelta(minutes=minutes), T0) == said


def test_an_end_has_its_day_only_if_that_is_in_doubt():
    assert until(T0, T0 + timedelta(hours=20)) == "1 Jan 06:00–02:00 UTC"
    assert until(T0, T0 + timedelta(hours=44)) == "1 Jan 06:00–3 Jan 02:00 UTC"
