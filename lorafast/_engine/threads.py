"""Threads for work that releases the GIL."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")
# Shorter work is done sooner by one thread than by waking others.
_WORTH_SHARING_S = 0.5e-3


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _drain(job: Callable[[T], object], shares: Sequence[deque[T]], own: int) -> None:
    """Work through one share, then help with the others from their far ends."""
    for share in (*shares[own:], *shares[:own]):
        take = share.popleft if share is shares[own] else share.pop
        while share:
            try:
                item = take()
            except IndexError:
                break
            job(item)


class Workers:
    """The calling thread and `count` - 1 others, started on first use."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._threads: list[ThreadPoolExecutor] = []
        self._pid = 0

    def each(self, job: Callable[[T], object], items: Sequence[T]) -> None:
        """Do `job` for every item. No thread is still at work when this returns or raises.

        A thread starts on the same run of items in every call, whose data its core's cache still holds.
        """
        parts = min(self.count, len(items))
        if parts <= 1:
            for item in items:
                job(item)
            return
        # A forked child has the executors but not their threads.
        if self._pid != os.getpid():
            self._threads = [ThreadPoolExecutor(1, "lorafast") for _ in range(self.count - 1)]
            self._pid = os.getpid()
        shares = [deque(items[i * len(items) // parts : (i + 1) * len(items) // parts]) for i in range(parts)]
        futures = [self._threads[i - 1].submit(_drain, job, shares, i) for i in range(1, parts)]
        try:
            _drain(job, shares, 0)
        finally:
            wait(futures)
        for future in futures:
            future.result()

    def close(self) -> None:
        if self._pid == os.getpid():
            for thread in self._threads:
                thread.shutdown()
        self._threads, self._pid = [], 0


class Chore:
    """Work that comes back with every block, and is shared out only while that pays."""

    def __init__(self) -> None:
        self._seconds_per_unit = math.inf

    def do(self, workers: Workers, job: Callable[[T], object], items: Sequence[T], units: int) -> None:
        """Like `workers.each`. The work grows with `units`, and is expected to go at its last pace."""
        if min(workers.count, len(items)) <= 1:
            workers.each(job, items)
            return
        spent = []

        def timed(item: T) -> None:
            began = perf_counter()
            job(item)
            spent.append(perf_counter() - began)

        (workers if units * self._seconds_per_unit > _WORTH_SHARING_S else Workers(1)).each(timed, items)
        self._seconds_per_unit = sum(spent) / max(units, 1)
