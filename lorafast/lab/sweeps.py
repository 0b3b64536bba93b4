"""Error rates against SNR.

Each point is cut into batches of frames. A batch's random numbers follow from the seed, the SNR and its
place in the point alone, and batches are added up in order until the point has enough. So the numbers
are the same however many workers there are; what the workers ran ahead is dropped.
"""

import struct
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lorafast import _checks
from lorafast.lab.air import MAX_DB
from lorafast.lab.link import Link
from lorafast.lab.perfect import PerfectSync
from lorafast.lab.results import Point, Tally
from lorafast.pipeline.executors import Executor, open_executor

Experiment = Link | PerfectSync
Progress = Callable[[float, int], None]
MAX_SEED = 2**32 - 1
_MAX_FRAMES = 10**12
# About a tenth of a second of work: far more than it takes to make a receiver or to send a task.
_BATCH_CHIPS = 1 << 20


def _run_batch(experiment: Experiment, snr_db: float, seed: int, first: int, count: int) -> Tally:
    [level] = struct.unpack("<Q", struct.pack("<d", snr_db + 0.0))  # -0.0 + 0.0 is 0.0
    return experiment._run(snr_db, count, np.random.Generator(np.random.SFC64([seed, level, first])))


@dataclass
class _Level:
    snr_db: float
    tally: Tally = field(default_factory=Tally)
    done: bool = False


@dataclass(frozen=True)
class _Sweep:
    experiment: Experiment
    frames: int
    errors: int
    seed: int
    progress: Progress | None

    def _batches(self, levels: list[_Level], asked: list[_Level]) -> Iterator[Callable[[], Tally]]:
        size = max(_BATCH_CHIPS // self.experiment._chips, 1)
        for level in levels:
            for first in range(0, self.frames, size):
                if level.done:
                    break
                asked.append(level)
                count = min(size, self.frames - first)
                yield partial(_run_batch, self.experiment, level.snr_db, self.seed, first, count)

    def points(
        self, levels: list[_Level], executor: AbstractContextManager[Executor]
    ) -> Generator[Point, None, None]:
        asked: list[_Level] = []
        with executor as pool:
            for tally in pool.run(self._batches(levels, asked)):
                level = asked.pop(0)
                if level.done:
                    continue
                level.tally.merge(tally)
                frames = level.tally.packets.frames
                level.done = frames == self.frames or self.experiment._bad_frames(level.tally) >= self.errors
                if self.progress:
                    self.progress(level.snr_db, frames)
                if level.done:
                    yield level.tally.point(level.snr_db)


def sweep(
    experiment: Experiment,
    snr_db: Iterable[float],
    *,
    frames: int = 1000,
    errors: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Generator[Point, None, None]:
    """Yield the error rates of `experiment` at each SNR, as soon as they are known.

    A point ends after `frames` frames, or with the batch in which `errors` frames have been found with
    wrong bits (or lost, by a receiver of your own). The work runs on `threads` local threads, by default one
    per core, or on the Dask scheduler at the address `cluster`; the numbers depend on neither. `progress`
    is called with the SNR and its frames so far.
    """
    if not isinstance(experiment, Experiment):
        raise ValueError(f"experiment must be a Link or a PerfectSync, not {experiment!r}")
    if not isinstance(snr_db, Iterable):
        raise ValueError(f"snr_db must be a list of levels, not {snr_db!r}")
    levels = [_Level(_checks.number("each of snr_db", level, -MAX_DB, MAX_DB)) for level in snr_db]
    job = _Sweep(
        experiment,
        _checks.integer("frames", frames, 1, _MAX_FRAMES),
        _MAX_FRAMES if errors is None else _checks.integer("errors", errors, 1, _MAX_FRAMES),
        _checks.integer("seed", seed, 0, MAX_SEED),
        progress,
    )
    return job.points(levels, open_executor(threads, cluster))
