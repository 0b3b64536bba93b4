"""Keeps a bounded part of a pipe or a radio: its strongest burst, and its end."""

from collections import deque
from functools import partial
from io import BytesIO

import numpy as np

from lorafast.recordings import Recording
from lorafast.recordings.formats import CF32, SampleFormat, Samples, as_complex
from lorafast.recordings.header import Capture
from lorafast.recordings.plausible import ALIGNMENT

# For each of the two stretches: 2 s of cf32 at 1 MS/s, and four times that of cu8.
STRETCH_BYTES = 16 << 20
# Power is taken from this many samples of a block, which leaves it uncertain by 6 %.
_GLANCE = 256
# A block must outdo the one that was kept by more than that uncertainty can.
_OUTDOES = 1.5
# The share of a stretch that lies after the block which it is kept for.
_AFTER = 7 / 8
_MOST_BLOCKS = 1 << 14


class Excerpt:
    """Takes blocks and gaps as a RecordingWriter does."""

    def __init__(self, rate: float, center: float | None) -> None:
        self.rate, self.center = rate, center
        self._position = self._bytes = 0
        self._latest: deque[tuple[int, Samples]] = deque()
        self._kept: list[tuple[int, Samples]] = []
        self._best = -1.0
        self._due: float | None = None
        """How many more bytes must come before the latest are kept."""

    def write(self, block: Samples) -> None:
        most = max(STRETCH_BYTES // 16 * len(block) // max(block.nbytes, 1), 1)
        for start in range(0, len(block), most):
            self._take(block[start : start + most].copy())

    def skip(self, samples: int) -> None:
        self._position += samples

    def recording(self) -> Recording:
        """What was kept, with a capture for each unbroken run. Times count from the stream's first sample."""
        runs: list[tuple[int, list[Samples]]] = []
        end = -1
        for start, block in sorted(dict([*self._kept, *self._latest]).items()):
            if start != end:
                runs.append((start, []))
            runs[-1][1].append(block)
            end = start + len(block)
        format, data, captures = CF32, BytesIO(), []
        for start, blocks in runs:
            format = CF32 if blocks[0].ndim == 1 else SampleFormat(blocks[0].dtype.kind, blocks[0].itemsize)
            # A run keeps its place among the bytes, so that they can be tried in another format too.
            early, index = start % ALIGNMENT, data.tell() // format.size
            captures.append(Capture(index, data.tell(), self.center, lost=start - early - index))
            data.write(bytes(early * format.size))
            data.writelines(block.data for block in blocks)
            data.write(bytes(-data.tell() % (ALIGNMENT * format.size)))
        opener, count = partial(BytesIO, data.getvalue()), data.tell() // format.size
        return Recording("excerpt", None, format, self.rate, count, tuple(captures or [Capture()]), opener)

    def _take(self, block: Samples) -> None:
        self._latest.append((self._position, block))
        self._position += len(block)
        self._bytes += block.nbytes
        while self._bytes > STRETCH_BYTES or len(self._latest) > _MOST_BLOCKS:
            self._bytes -= self._latest.popleft()[1].nbytes
        with np.errstate(all="ignore"):
            glance = as_complex(np.ascontiguousarray(block[:: max(len(block) // _GLANCE, 1)]))
            power = float(np.vdot(glance, glance).real) / max(len(glance), _GLANCE)
        if _OUTDOES * self._best < power < np.inf:
            self._best, self._due = power, _AFTER * STRETCH_BYTES
        if self._due is not None:
            self._due -= block.nbytes
            if self._due <= 0:
                self._kept, self._due = list(self._latest), None
