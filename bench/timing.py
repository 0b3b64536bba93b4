"""The best of interleaved repeats, in CPU time: what else the machine does can only add to it."""

import math
import time
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
# A job is called again until its turn is over, so that all but the longest find their data in the cache.
_TURN_S = 3e-3


def _turn(job: Callable[[], object]) -> float:
    best = math.inf
    began = now = time.thread_time()
    while now - began < _TURN_S:
        job()
        before, now = now, time.thread_time()
        best = min(best, now - before)
    return best


def best_seconds(jobs: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """CPU seconds for one call of each job. They take turns, so a slow spell falls on all alike."""
    turns = [{key: _turn(job) for key, job in jobs.items()} for _ in range(rounds)]
    return {key: min(turn[key] for turn in turns) for key in jobs}
