"""Hands out an intake's samples, or the packets in them, in the caller's thread."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from lorafast.packet import Packet
from lorafast.pipeline.pace import Pace
from lorafast.radio.clock import SampleClock
from lorafast.radio.receiving.intake import Intake
from lorafast.radio.receiving.ring import Block

if TYPE_CHECKING:
    from lorafast.receiver import Receiver

BlockTap = Callable[[Block], object]

# How soon a request to stop is seen when no samples come.
_POLL_S = 0.05
# A deadline passes without its samples once they are this late, and the radio has been silent as long.
_OVERDUE_S = 1.0


class Outlet:
    """Any number of threads may iterate; each block and each packet goes to one of them."""

    def __init__(self, intake: Intake, clock: SampleClock, receiver: "Receiver", pace: Pace) -> None:
        self._intake, self._clock, self._rate = intake, clock, receiver.rate
        self.receiver, self.pace = receiver, pace
        self._lock = threading.RLock()
        self._packets: deque[Packet] = deque()
        self._taken = self._fed = 0  # the stream positions of the consumer, and of the receiver
        self._last = math.inf
        self._ended = False
        self._heard_s = -math.inf  # the stream time at which the last block was taken
        self.lost_samples = 0

    def stop(self, at_s: float | None) -> None:
        """Takes no lock, so a signal handler may call it."""
        self._last = min(self._last, self._intake.received if at_s is None else round(at_s * self._rate))

    def end(self) -> None:
        """End every iteration now. On return, no thread is in the receiver."""
        self._last = 0
        with self._lock:
            self._ended = True
            self._packets.clear()

    def blocks(self, duration: float) -> Iterator[Block]:
        until = self._taken + duration * self._rate
        while True:
            with self._lock:
                if self._ended or not (block := self._next_block(until)):
                    return
                block = Block(block.start, block.samples.copy())
            yield block

    def packets(self, duration: float, tap: BlockTap | None) -> Iterator[Packet]:
        until = self._taken + duration * self._rate
        while packet := self._next_packet(until, tap):
            yield packet

    def _next_packet(self, until: float, tap: BlockTap | None) -> Packet | None:
        while True:
            with self._lock:
                if self._packets:
                    return self._packets.popleft()
                if self._ended:
                    return None
                if block := self._next_block(until):
                    self._decode(block)
                    if tap:
                        tap(block)
                elif self._taken >= self._last:
                    self._ended = True
                    self._keep(self.receiver.flush())
                else:
                    return None

    def _next_block(self, until: float) -> Block | None:
        """None once the stream has reached `until`, or its end."""
        while self._taken < min(until, self._last):
            block = self._intake.get(_POLL_S)
            if block is None:
                due = min(until, self._last)
                if self._clock.now_s - _OVERDUE_S > max(due / self._rate, self._heard_s):
                    self._skip_to(math.ceil(due))
                continue
            self._heard_s = self._clock.now_s
            if block := self._cut(block):
                return block
        return None

    def _cut(self, block: Block) -> Block | None:
        """Move past a block, and return the part of it that is neither given up nor past the end."""
        start = max(block.start, self._taken)
        stop = int(min(block.start + len(block.samples), self._last))
        self._skip_to(min(start, stop))
        if start >= stop:
            return None
        self._taken = stop
        return Block(start, block.samples[start - block.start : stop - block.start])

    def _skip_to(self, position: int) -> None:
        if position > self._taken:
            self.lost_samples += position - self._taken
            self._taken = position

    def _decode(self, block: Block) -> None:
        began = time.perf_counter()
        if block.start > self._fed:
            self._keep(self.receiver.skip(block.start - self._fed))
        self._fed = block.start + len(block.samples)
        self._keep(self.receiver.feed(block.samples))
        behind_s = (self._intake.received - self._fed) / self._rate
        self.pace.note(len(block.samples) / self._rate, time.perf_counter() - began, behind_s)

    def _keep(self, packets: list[Packet]) -> None:
        self._packets += (replace(packet, time=self._clock.utc(packet.end_s)) for packet in packets)
