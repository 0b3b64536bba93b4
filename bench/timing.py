"""The best of interleaved repeats, in CPU time: what else the machine does can only add to it."""

import time
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Clock = Callable[[], float]
# A turn lasts at least this long, and this many ticks of the clock, which on some systems are 10 ms apart.
_TURN_S, _TICKS = 2e-3, 4


def _turn(job: Callable[[], object], clock: Clock) -> float:
    """The mean of the calls between two ticks. Those before the first bring the job's data into the cache."""
    began = earlier = clock()
    while began == earlier:
        job()
        began = clock()
    now, calls, ticks = began, 0, 0
    while now - began < _TURN_S or ticks < _TICKS:
        job()
        earlier, now = now, clock()
        calls, ticks = calls + 1, ticks + (now != earlier)
    return (now - began) / calls


def best_seconds(
    jobs: Mapping[Key, Callable[[], object]], rounds: int, clock: Clock = time.thread_time
) -> dict[Key, float]:
    """CPU seconds for one call of each job. They take turns, so a slow spell falls on all alike."""
    turns = [{key: _turn(job, clock) for key, job in jobs.items()} for _ in range(rounds)]
    return {key: min(turn[key] for turn in turns) for key in jobs}
