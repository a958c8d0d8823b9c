import threading

import pytest

from skyrank.daemon.health.problems import Problems
from skyrank.daemon.loop import Loop
from tests.support.waiting import wait_for


def test_a_stuck_loop_is_a_fault_until_it_moves_again():
    release = threading.Event()
    loop = Loop("worker", lambda: release.wait() and None, Problems(), stuck_seconds=0.05)
    loop.start()
    assert "stuck" in wait_for(loop.fault)
    release.set()
    wait_for(lambda: loop.fault() is None)
    loop.stop()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_error_is_a_problem_but_only_death_is_a_fault():
    errors, problems = [SystemExit, ValueError("odd")], Problems()

    def step():
        raise errors.pop()

    loop = Loop("worker", step, problems)
    loop.start()
    assert wait_for(loop.fault) == "worker has died"
    assert problems.vital() == {"worker": "odd"}
