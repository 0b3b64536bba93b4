"""When the work of a block is shared out among threads."""

import threading
from contextlib import closing

import pytest

from lorafast._engine import threads
from lorafast._engine.threads import Chore, Workers


class Watched(Workers):
    calls = 0

    def each(self, job, items):
        self.calls += 1
        super().each(job, items)


@pytest.fixture
def shares(monkeypatch):
    """Does a chore of two items that seem to take this long in all. Tells whether the workers got it."""
    clock, chore = threading.local(), Chore()
    monkeypatch.setattr(threads, "perf_counter", lambda: getattr(clock, "now", 0.0))

    def do(units, seconds):
        done, before = [], workers.calls

        def job(item):
            clock.now = threads.perf_counter() + seconds / 2
            done.append(item)

        chore.do(workers, job, ["a", "b"], units)
        assert sorted(done) == ["a", "b"]
        return workers.calls > before

    with closing(Watched(2)) as workers:
        yield do


def test_short_work_stays_on_the_calling_thread(shares):
    assert [shares(1, 50e-6) for _ in range(3)] == [True, False, False]


def test_large_block_after_small_ones_is_shared_at_once(shares):
    assert [shares(1, 50e-6), shares(1, 50e-6), shares(100, 5e-3)] == [True, False, True]


def test_small_blocks_are_shared_again_once_they_take_long(shares):
    assert [shares(1, seconds) for seconds in (50e-6, 3e-3, 3e-3, 3e-3)] == [True, False, True, True]
