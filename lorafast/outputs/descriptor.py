"""Writes whole records to a file, a pipe or a terminal, and never waits for whoever reads them."""

import os
import select
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress

from lorafast.outputs.queued import QueuedSink

# About 10 MB of JSON: hours of a busy gateway.
_ROOM = 20_000
# A pipe takes this much in one piece or not at all, so no reader ever sees half a record.
_ATOMIC_BYTES = getattr(select, "PIPE_BUF", 512)
# A terminal is given this long for a line, so that the status line is not drawn into it.
_TERMINAL_S = 0.02


def _pieces(records: Sequence[bytes]) -> Iterator[tuple[bytes, int]]:
    first = size = 0
    for place, record in enumerate(records):
        if size and size + len(record) > _ATOMIC_BYTES:
            yield b"".join(records[first:place]), place - first
            first, size = place, 0
        size += len(record)
    yield b"".join(records[first:]), len(records) - first


class DescriptorSink(QueuedSink):
    """A sink on an open `descriptor`. `label` names it in errors."""

    def __init__(self, name: str, descriptor: int, label: str) -> None:
        super().__init__(name, _ROOM)
        self._descriptor, self._label = descriptor, label
        self._is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        # A terminal that has room for one byte may have none for a line.
        self._can_ask = os.name == "posix" and not os.isatty(descriptor)

    def _send(self, records: Sequence[bytes]) -> None:
        for piece, packets in _pieces(records):
            self._offer(piece, packets)

    def _offer(self, piece: bytes, packets: int) -> None:
        was_idle = self._idle
        fits = self._can_ask and was_idle and len(piece) <= _ATOMIC_BYTES
        if self._is_file or (fits and select.select([], [self._descriptor], [], 0)[1]):
            self._deliver(piece)
            return
        self._queue(piece, packets)
        if was_idle and not self._can_ask:
            self.drain(_TERMINAL_S)

    def _deliver(self, piece: bytes) -> None:
        written = 0
        try:
            while written < len(piece):
                try:
                    written += os.write(self._descriptor, piece[written:])
                except BlockingIOError:
                    # Another program that shares the descriptor has made it non-blocking.
                    select.select([], [self._descriptor], [])
        except OSError as error:
            if written and self._is_file:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, os.lseek(self._descriptor, -written, os.SEEK_CUR))
            error.filename = self._label
            raise
