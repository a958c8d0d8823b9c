"""How a step that could run beside its caller is started. The caller of `events` chooses."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

T = TypeVar("T")


class Launch(Protocol):
    def __call__(self, work: Callable[[], T], name: str) -> Future[T]: ...


def at_once(work: Callable[[], T], name: str) -> Future[T]:
    """Does the work now, on the caller's thread."""
    future: Future[T] = Future()
    fulfil(future, work)
    return future


def fulfil(future: Future[T], work: Callable[[], T]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
