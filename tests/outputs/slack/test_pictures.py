import os
import subprocess
import sys
import threading
import time

import psutil
import pytest
from structlog.testing import capture_logs

from skyrank.notices.notice import Circle
from skyrank.outputs.slack import pictures
from skyrank.outputs.slack.child import ChildError, call_in_child
from skyrank.skymaps.circle import circle_skymap
from tests.outputs.slack.fake_slack import answer
from tests.outputs.slack.results import grb, merger, retraction
from tests.support.waiting import wait_for

SKYMAP = circle_skymap(Circle(ra=197, dec=-23, radius_deg=5, containment=0.68))


class Painter:
    """Replaces the child process, and can be held up."""

    def __init__(self):
        self.started, self.free = threading.Event(), threading.Event()
        self.free.set()
        self.drawn = 0
        self.error = None

    def __call__(self, *_, timeout):
        self.started.set()
        assert self.free.wait(60)
        self.drawn += 1
        if self.error:
            raise self.error
        return b"picture"


@pytest.fixture
def painter(bench, monkeypatch):
    bench.restart(pictures=True)
    monkeypatch.setattr(pictures, "call_in_child", painter := Painter())
    return painter


def test_a_real_picture_follows_in_the_thread(bench, slack):
    bench.restart(pictures=True)
    bench.store(merger(), SKYMAP)
    bench.drain()
    assert slack.cards[0].pictures["S260314a, revision 1"].startswith(b"\x89PNG")


def test_only_a_new_map_gets_a_new_picture(bench, slack, painter):
    for result in (merger(), merger(notice={"type": "INITIAL"}), merger(skymap={"sha256": "b"})):
        bench.store(result, SKYMAP)
        bench.drain()
    assert list(slack.cards[0].pictures) == ["S260314a, revision 1", "S260314a, revision 3"]


def test_cards_overtake_a_picture_and_a_retraction_cancels_it(bench, slack, painter):
    painter.free.clear()
    bench.announce(merger(), skymap=SKYMAP)
    assert painter.started.wait(60)
    bench.announce(grb(), skymap=SKYMAP)
    bench.announce(retraction())
    assert [card.text[:9] for card in slack.cards] == ["RETRACTED", "GBM795147"]
    painter.free.set()
    bench.drain()
    assert [len(card.pictures) for card in slack.cards] == [0, 1]


def test_a_picture_waits_for_its_scope_and_is_drawn_once(bench, slack, painter):
    slack.scopes.remove("files:write")
    bench.announce(merger(), skymap=SKYMAP)
    wait_for(lambda: bench.run() and bench.delivery.problem)
    assert "files:write" in bench.delivery.problem
    assert bench.waiting() == 0

    slack.faults["upload"].append(answer(b"", 503))
    slack.scopes.add("files:write")
    wait_for(lambda: bench.skip_ahead() is None)
    assert (len(slack.cards[0].pictures), painter.drawn, bench.delivery.problem) == (1, 1, None)


def test_a_picture_that_cannot_be_drawn_is_given_up(bench, slack, painter):
    painter.error = ChildError("MemoryError")
    with capture_logs() as logs:
        bench.announce(merger(), skymap=SKYMAP)
        wait_for(lambda: bench.skip_ahead() is None)
    assert painter.drawn == 3
    assert any(entry.get("reason") == "MemoryError" for entry in logs)


def test_the_picture_of_a_deleted_card_is_dropped(bench, slack, painter):
    painter.free.clear()
    bench.announce(merger(), skymap=SKYMAP)
    slack.cards.clear()
    painter.free.set()
    bench.drain()
    assert bench.delivery.problem is None


def test_the_child_has_low_priority_and_its_failures_are_explained():
    niceness = call_in_child(eval, "b'%d' % __import__('os').nice(0)", timeout=60)
    assert int(niceness) == min(os.nice(0) + 10, 19)
    with pytest.raises(ChildError, match="ValueError: non-hexadecimal"):
        call_in_child(bytes.fromhex, "not hex", timeout=60)
    with pytest.raises(ChildError, match="took more than"):
        call_in_child(time.sleep, 600, timeout=0.1)


def test_the_child_dies_with_its_parent_which_never_imports_matplotlib(tmp_path):
    work = f"import time; open({str(tmp_path / 'started')!r}, 'w'); time.sleep(600)"
    script = f"""
import sys
from skyrank.outputs.slack.child import call_in_child
assert "skyrank.outputs.slack.pictures" in sys.modules and "matplotlib" not in sys.modules
call_in_child(exec, {work!r}, timeout=600)
"""
    with subprocess.Popen([sys.executable, "-c", script]) as parent:
        wait_for(lambda: parent.poll() is not None or (tmp_path / "started").exists())
        [child] = psutil.Process(parent.pid).children()
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)
