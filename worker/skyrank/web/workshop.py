"""Slow work, such as drawing, kept from crowding out the pages."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from skyrank.errors import UnavailableError

T = TypeVar("T")
_MOST_WAITING = 64


class Workshop:
    """Does one job at a time, and remembers the latest answers. Only the event loop calls it."""

    def __init__(self, name: str, remembered: int) -> None:
        self._worker = ThreadPoolExecutor(1, name)
        self._remembered = remembered
        self._jobs: OrderedDict[Hashable, Future[Any]] = OrderedDict()

    async def run(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """The answer of `work`. Visitors who ask for the same one share a job."""
        key = (work, *arguments)
        job = self._jobs.get(key)
        if job is None or (job.done() and job.exception()):
            finished = [other for other, each in self._jobs.items() if each.done()]
            if len(self._jobs) - len(finished) >= _MOST_WAITING:
                raise UnavailableError("The server is busy. Try again in a few seconds.")
            for other in finished[: -self._remembered]:
                del self._jobs[other]
            job = self._jobs[key] = self._worker.submit(work, *arguments)
        self._jobs.move_to_end(key)
        answer: T = await asyncio.shield(asyncio.wrap_future(job))
        return answer

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
