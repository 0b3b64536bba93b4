"""The best of interleaved repeats, in CPU time: what else the machine does can only add to it."""

import time
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
# Far above the clock's resolution, and short enough that some turns go undisturbed.
_TURN_S = 2e-3


def _cpu_seconds(job: Callable[[], object], calls: int) -> float:
    began = time.process_time()
    for _ in range(calls):
        job()
    return (time.process_time() - began) / calls


def best_seconds(jobs: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """CPU seconds for one call of each job. They take turns, so a slow spell falls on all alike."""
    best = {key: _cpu_seconds(job, 1) for key, job in jobs.items()}
    for _ in range(rounds):
        for key, job in jobs.items():
            best[key] = min(best[key], _cpu_seconds(job, 1 + int(_TURN_S / max(best[key], 1e-6))))
    return best
