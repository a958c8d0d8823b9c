"""How a step that could run beside its caller is started. The caller of `events` chooses."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Launch(Protocol):
    def __call__(self, work: Callable[[], T], name: str) -> Future[T]: ...


def at_once(work: Callable[[], T], name: str) -> Future[T]:
    """Does the work now, on the caller's thread."""
    future: Future[T] = Future()
    fulfil(future, work)
    return future


def in_turn(launch: Launch) -> Launch:
    """Starts work when the last has ended. Threads that vie for the interpreter waste its time."""
    launched: list[Future[Any]] = []

    def queued(work: Callable[[], T], name: str) -> Future[T]:
        before = launched[-1:]

        def waiting() -> T:
            wait(before)
            return work()

        launched.append(future := launch(waiting, name))
        return future

    return queued


def fulfil(future: Future[T], work: Callable[[], T]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
