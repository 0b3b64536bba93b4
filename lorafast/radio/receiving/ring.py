"""A bounded queue of sample blocks between the thread that reads a radio and the one that decodes."""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from lorafast.radio.drivers.device import IqBuffer


class Block(NamedTuple):
    """Consecutive samples. `start` counts from the first one received, lost samples included."""

    start: int
    samples: IqBuffer


class BlockRing:
    """Buffers are made on demand and used again, the warmest first, so a short backlog costs little."""

    def __init__(self, block_size: int, capacity: int) -> None:
        self._block_size, self._capacity = block_size, capacity
        self._full: deque[tuple[Block, IqBuffer]] = deque()
        self._free: list[IqBuffer] = []
        self._lent: IqBuffer | None = None
        self._changed = threading.Condition()

    def buffer(self) -> IqBuffer:
        """An array to fill and `put`."""
        with self._changed:
            return self._free.pop() if self._free else np.empty(self._block_size, np.complex64)

    def put(self, start: int, buffer: IqBuffer, length: int) -> bool:
        """Queue the first `length` samples of `buffer`. Returns whether the backlog had to be dropped.

        A full ring drops all that it holds. Dropping one block at a time would leave a slow decoder
        with a gap in every frame, and seconds behind the air.
        """
        with self._changed:
            overrun = len(self._full) >= self._capacity
            if overrun:
                self._free += (held for _, held in self._full)
                self._full.clear()
            self._full.append((Block(start, buffer[:length]), buffer))
            self._changed.notify()
        return overrun

    def get(self, timeout_s: float) -> Block | None:
        """The oldest block, which is valid until the next call."""
        with self._changed:
            if self._lent is not None:
                self._free.append(self._lent)
                self._lent = None
            if not self._changed.wait_for(lambda: self._full, timeout_s):
                return None
            block, self._lent = self._full.popleft()
            return block

    def clear(self) -> None:
        """Give back the memory."""
        with self._changed:
            self._full.clear()
            self._free.clear()
