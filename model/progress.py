"""Long work reports its progress here, and whoever is listening shows it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]  # what is being done, steps done, steps in all

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(task: str, done: int, total: int) -> None:
    if (listener := _listener.get()) is not None:
        listener(task, done, total)


def track(items: Iterable[Item], task: str, total: int) -> Iterator[Item]:
    try:
        report(task, 0, total)
        for done, item in enumerate(items, 1):
            yield item
            report(task, done, total)
    finally:
        report(task, total, total)


@contextmanager
def under_way(task: str) -> Iterator[None]:
    """For work that has no steps to count."""
    try:
        report(task, 0, 1)
        yield
    finally:
        report(task, 1, 1)


def is_interrupt(error: BaseException | None) -> bool:
    """Whether this is Ctrl-C. numba returns a kernel's result through Python code, and wraps one that lands there."""
    while isinstance(error, SystemError):
        error = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt)
