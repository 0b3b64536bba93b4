"""A sink whose reader may be slow: what it cannot take at once waits in a bounded queue."""

import logging
import threading
from collections import deque

from lorafast.errors import LorafastError
from lorafast.pipeline.sink import Sink
from lorafast.pipeline.source import Status

_LOG = logging.getLogger(__name__)


class QueuedSink(Sink):
    """A thread hands each queued piece to `_deliver`, which may wait. At most `room` packets are held."""

    def __init__(self, name: str, room: int) -> None:
        self.name, self._room = name, room
        # Each with its number of packets. The one being delivered has left the queue, but is still held.
        self._pieces: deque[tuple[bytes, int]] = deque()
        self._held = 0
        self._idle = True
        self._closed = False
        self._failure: Exception | None = None
        self._changed = threading.Condition()
        self._courier: threading.Thread | None = None

    @property
    def congested(self) -> bool:
        return self._held > self._room // 2

    def update(self, status: Status) -> None:
        self._check()

    def drain(self, timeout_s: float) -> bool:
        with self._changed:
            done = self._changed.wait_for(lambda: self._idle, timeout_s)
        self._check()
        return done

    def discard(self) -> None:
        with self._changed:
            self.dropped += self._held
            self._held = 0
            self._pieces.clear()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _deliver(self, piece: bytes) -> None:
        raise NotImplementedError

    def _check(self) -> None:
        if self._failure:
            raise self._failure

    def _queue(self, piece: bytes, packets: int, *, urgent: bool = False) -> None:
        self._check()
        with self._changed:
            if self._held + packets <= self._room and len(self._pieces) < 2 * self._room:
                (self._pieces.appendleft if urgent else self._pieces.append)((piece, packets))
                self._held, self._idle = self._held + packets, False
                self._wake()
                return
            is_first = packets and not self.dropped
            self.dropped += packets
        if is_first:
            _LOG.warning("%s cannot keep up; packets for it are dropped, and counted", self.name)

    def _wake(self) -> None:
        if self._courier is None:
            # A daemon, for a reader that never reads must not keep the process.
            self._courier = threading.Thread(target=self._carry, name=f"lorafast-{self.name}", daemon=True)
            self._courier.start()
        self._changed.notify_all()

    def _carry(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pieces or self._closed)
                if self._closed:
                    return
                piece, packets = self._pieces.popleft()
            try:
                self._deliver(piece)
            except (OSError, LorafastError) as error:
                self._failure = error
            with self._changed:
                if self._failure:
                    self._pieces.clear()
                self._held, self._idle = max(self._held - packets, 0), not self._pieces
                self._changed.notify_all()
