"""An opened recording, and its samples block by block."""

import os
import select
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks
from lorafast.errors import RecordingError
from lorafast.recordings import plausible
from lorafast.recordings.formats import SampleFormat, Samples, as_complex
from lorafast.recordings.header import Capture, File, Opener, blamed_on, later, read_up_to

BLOCK_SAMPLES = 1 << 16
_MAX_INDEX = 2**63 - 1
_CACHE_LINE = 64
_PROBED_PLACES = 16
# How long a silent pipe can keep its reader from noticing a signal.
_IDLE_S = 0.1


def _aligned(size: int) -> NDArray[np.uint8]:
    spare = np.empty(size + _CACHE_LINE, np.uint8)
    return spare[-spare.ctypes.data % _CACHE_LINE :][:size]


@dataclass(frozen=True)
class Recording:
    """Samples in a file. It holds nothing open, and can be pickled.

    An index counts the samples that the file holds. A time in seconds counts from the first of them,
    and includes those that the recorder lost.
    """

    name: str
    path: Path | None
    """The file that holds the samples; None for a pipe."""
    format: SampleFormat
    rate: float
    samples: int | None
    """None for a pipe."""
    captures: tuple[Capture, ...]
    opener: Opener = field(repr=False, compare=False)

    @property
    def center(self) -> float | None:
        return self.captures[0].center

    @property
    def start_time(self) -> datetime | None:
        return self.captures[0].time

    def spans(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[Capture, int, int]]:
        """Each capture that has samples from index `start` up to `stop`, with its part of that range."""
        start = _checks.integer("start", start, 0, _MAX_INDEX)
        stop = _MAX_INDEX if stop is None else _checks.integer("stop", stop, 0, _MAX_INDEX)
        end = Capture(_MAX_INDEX if self.samples is None else self.samples)
        for capture, following in pairwise((*self.captures, end)):
            first, last = max(start, capture.start), min(stop, following.start, end.start)
            if first < last:
                yield capture, first, last

    def _captures_from(self, seconds: float) -> tuple[Capture, ...]:
        """The capture in force at that time, and the next if there is one."""
        begun = bisect_right(self.captures, seconds * self.rate, lo=1, key=lambda c: c.start + c.lost)
        return self.captures[begun - 1 : begun + 1]

    def index_at(self, seconds: float) -> int:
        """The index of the sample at that time, or of the next one that was not lost."""
        capture, *following = self._captures_from(seconds)
        index = max(round(seconds * self.rate) - capture.lost, 0)
        return min(index, _MAX_INDEX if self.samples is None else self.samples, *(c.start for c in following))

    def time_at(self, seconds: float) -> datetime | None:
        capture = self._captures_from(seconds)[0]
        return later(capture.time, seconds - (capture.start + capture.lost) / self.rate)

    def open(self) -> File:
        with blamed_on(self.name):
            return self.opener()

    def blocks(self, size: int = BLOCK_SAMPLES, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """Blocks of up to `size` samples, from index `start` up to `stop`. Each overwrites the last."""
        size = _checks.integer("size", size, 1, _MAX_INDEX)
        with self.open() as file:
            for capture, first, last in self.spans(start, stop):
                yield from self.span_blocks(file, size, capture, first, last)

    def span_blocks(
        self, file: File, size: int, capture: Capture, first: int, last: int
    ) -> Iterator[Samples]:
        """The blocks of one of `spans`, from the file that `open` gave."""
        width, left = self.format.size, (last - first) * self.format.size
        buffer = _aligned(min(size * width, left))
        room = buffer.data
        with blamed_on(self.name):
            file.seek(capture.position + (first - capture.start) * width)
            while left and (got := _fill(file, room[:left])) >= width:
                left -= got
                yield self.format.view(buffer[: got - got % width])

    def read(self, start: int = 0, count: int | None = None) -> NDArray[np.complex64]:
        """A copy of `count` samples from index `start`; fewer if the recording ends first."""
        stop = None if count is None else start + count
        parts = [as_complex(block).copy() for block in self.blocks(BLOCK_SAMPLES, start, stop)]
        return np.concatenate([np.empty(0, np.complex64), *parts])

    def _probes(self) -> Iterator[bytes]:
        with self.open() as file:
            for place in range(_PROBED_PLACES):
                start = (self.samples or 0) * place // _PROBED_PLACES
                yield self._bytes_at(file, start - start % plausible.ALIGNMENT, plausible.PROBE_BYTES)

    def _bytes_at(self, file: File, start: int, most: int) -> bytes:
        """The bytes from the sample of index `start` on, within its capture."""
        for capture, first, last in islice(self.spans(start), 1):
            with blamed_on(self.name):
                file.seek(capture.position + (first - capture.start) * self.format.size)
                return read_up_to(file, min(most, (last - first) * self.format.size))
        return b""

    def probe(self) -> bytes:
        """Enough bytes to judge their format by: the first, unless they are nearly all zero."""
        first = None
        for data in self._probes():
            if len(data) - data.count(0) >= plausible.FEWEST_BYTES:
                return data
            first = data if first is None or plausible.is_silent(first) else first
        return first or b""

    def doubt(self) -> str | None:
        """What is suspect in the samples, as a sentence with a next step."""
        return plausible.doubt(self.probe(), self.format)


def _fill(file: File, room: memoryview) -> int:
    got = file.readinto(room) or 0
    while 0 < got < len(room) and (more := file.readinto(room[got:])):
        got += more
    return got


@dataclass(frozen=True)
class Pipe(Recording):
    """Samples that can be read once, as they arrive. A block is empty when none came for a while."""

    _first_bytes: bytearray = field(default_factory=bytearray, repr=False, compare=False)

    def span_blocks(
        self, file: File, size: int, capture: Capture, first: int, last: int
    ) -> Iterator[Samples]:
        if first:
            raise RecordingError(f"{self.name}: a pipe can only be read from its start")
        width, left, held, judged = self.format.size, last * self.format.size, 0, False
        buffer = _aligned(min(size * width, left))
        room = buffer.data
        with blamed_on(self.name):
            while left and (got := _read_available(file, room[held:left])) != 0:
                held += got or 0
                whole = held - held % width
                if whole and not judged:
                    judged = self._judge(room[:whole])
                yield self.format.view(buffer[:whole])
                room[: held - whole] = room[whole:held]
                left, held = left - whole, held - whole

    def _judge(self, data: memoryview) -> bool:
        """Check the first samples that are not all zero, and tell whether enough have been seen."""
        kept = self._first_bytes
        if plausible.is_silent(kept):
            kept.clear()
        kept.extend(data[: plausible.PROBE_BYTES])
        if len(kept) < plausible.FEWEST_BYTES or plausible.is_silent(kept):
            return False
        plausible.check(bytes(kept), self.format)
        return len(kept) >= plausible.PROBE_BYTES

    def probe(self) -> bytes:
        return bytes(self._first_bytes)


def _read_available(file: File, room: memoryview) -> int | None:
    """How many bytes one read gave: 0 at the end, and None if the pipe stayed silent."""
    # Windows cannot wait on a pipe, and a stream in memory has no descriptor: those just read.
    with suppress(OSError, ValueError):
        if os.name == "posix" and not select.select([file], [], [], _IDLE_S)[0]:
            return None
    return file.readinto(room)
