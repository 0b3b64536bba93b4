"""Threads for work that releases the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _drain(job: Callable[[T], object], items: Iterator[T]) -> None:
    for item in items:
        job(item)


class Workers:
    """The calling thread and `count` - 1 others, started on first use."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._pid = 0

    def each(self, job: Callable[[T], object], items: Sequence[T]) -> None:
        """Do `job` for every item. No thread is still at work when this returns or raises."""
        queue, others = iter(items), min(self.count, len(items)) - 1
        if others <= 0:
            _drain(job, queue)
            return
        # A forked child has the pool but not its threads.
        if self._pool is None or self._pid != os.getpid():
            self._pool, self._pid = ThreadPoolExecutor(self.count - 1, "lorafast"), os.getpid()
        futures = [self._pool.submit(_drain, job, queue) for _ in range(others)]
        try:
            _drain(job, queue)
        finally:
            wait(futures)
        for future in futures:
            future.result()

    def close(self) -> None:
        if self._pool is not None and self._pid == os.getpid():
            self._pool.shutdown()
        self._pool = None
