"""Independent pieces of work, on threads or on a cluster, with results in order whoever computes them."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from knockon.model.progress import track

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Pool:
    size: int
    submit: Callable[..., Any] | None = None  # a cluster's; None means threads of this process


_pool: ContextVar[Pool | None] = ContextVar("pool", default=None)


@contextmanager
def using(pool: Pool | None) -> Iterator[None]:
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


def each(work: Callable[[Item], Answer], items: Sequence[Item], task: str, local: bool = False) -> Iterator[Answer]:
    """work(item) for each item. Only a few are under way at once, so memory stays bounded.

    `local` work shares this process's memory, so it stays on threads even where there is a cluster.
    """
    pool = _pool.get() or Pool(default_threads())
    if local and pool.submit:
        pool = Pool(default_threads())
    if len(items) == 1:
        return iter([work(items[0])])
    if pool.submit is None and pool.size == 1:
        return track((Context().run(_alone, work, item) for item in items), task, len(items))
    return track(_spread(work, items, pool), task, len(items))


def _spread(work: Callable[[Item], Answer], items: Sequence[Item], pool: Pool) -> Iterator[Answer]:
    with ThreadPoolExecutor(pool.size) as threads:
        submit: Callable[..., Any] = pool.submit or threads.submit
        waiting: deque[Any] = deque()
        try:
            for item in items:
                waiting.append(submit(_alone, work, item))
                if len(waiting) > 2 * pool.size:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()


def _alone(work: Callable[[Item], Answer], item: Item) -> Answer:
    """Work that is already one of many does not spread further."""
    with using(Pool(1)):
        return work(item)
