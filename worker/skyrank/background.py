"""Work on a thread that cannot keep the process from exiting, as an executor's would."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from skyrank.launch import fulfil

T = TypeVar("T")


def in_background(work: Callable[[], T], name: str) -> Future[T]:
    future: Future[T] = Future()
    threading.Thread(target=fulfil, args=[future, work], name=name, daemon=True).start()
    return future
