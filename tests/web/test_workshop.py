import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from skyrank.errors import UnavailableError
from skyrank.web.workshop import Workshop


def run(story):
    """On a thread of its own, in case a browser's driver has this one's event loop."""
    with closing(Workshop("test", remembered=2)) as workshop, ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, story(workshop)).result()


def test_the_latest_answers_are_kept_but_not_failures():
    done = []

    def invert(number):
        done.append(number)
        return 1 / number

    async def story(workshop):
        for number in (1, 1, 2, 3, 4, 4, 1):
            assert await workshop.run(invert, number) == 1 / number
        for _ in range(2):
            with pytest.raises(ZeroDivisionError):
                await workshop.run(invert, 0)

    run(story)
    assert done == [1, 2, 3, 4, 1, 0, 0]


def test_the_queue_is_bounded():
    gate = threading.Event()

    async def story(workshop):
        jobs = [workshop.run(gate.wait, 60 + number) for number in range(66)]
        answers = asyncio.gather(*jobs, return_exceptions=True)
        await asyncio.sleep(0)
        gate.set()
        return await answers

    assert [type(answer) for answer in run(story)] == [bool] * 64 + [UnavailableError] * 2
