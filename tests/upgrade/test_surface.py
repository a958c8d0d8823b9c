import pytest

from tests.support.alerts import lvk
from tests.upgrade.surface import RELEASED_SURFACE, surface


@pytest.mark.kafka
def test_nothing_that_was_released_has_gone(deploy):
    deployment = deploy()
    replica = deployment.start().ready()
    deployment.send(lvk())
    deployment.received(1)
    assert sorted(RELEASED_SURFACE - surface(deployment, replica)) == []
