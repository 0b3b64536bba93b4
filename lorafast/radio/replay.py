"""A recording or a pipe behind the face of a radio. It waits for its reader, so it needs no ring."""

import math
import os
import threading
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any, cast

import numpy as np

from lorafast import recordings
from lorafast.packet import Packet
from lorafast.pipeline.playback import Playback
from lorafast.radio.drivers.gains import GivenGain
from lorafast.radio.receiving.outlet import BlockTap
from lorafast.radio.receiving.ring import Block
from lorafast.radio.stats import RadioStats

# `listen` reads up to two such steps past the end of its duration.
_STEP_S = 0.05


class Replay:
    sender = analog_bw = None
    gain = GivenGain()

    def __init__(
        self,
        source: str | os.PathLike[str],
        rate: float | None,
        center: float | None,
        format: str | None,
        decoding: dict[str, Any],
    ) -> None:
        self._recording = recordings.open_recording(source, rate=rate, center=center, format=format)
        step = math.ceil(_STEP_S * self._recording.rate)
        self._playback = Playback(self._recording, largest_block=step, **decoding)
        self._position = 0
        self._tap: BlockTap | None = None
        self.rate, self.center = self._recording.rate, self._recording.center
        self.channels = tuple(self._playback.channels)
        self._batches = cast(Generator[list[Packet], None, None], self._playback.batches(self._watch))
        self._blocks = self._read_blocks()
        self._packets: deque[Packet] = deque()
        self._lock = threading.RLock()
        self._last_s = math.inf

    @property
    def now_s(self) -> float:
        return self._position / self.rate

    @property
    def stats(self) -> RadioStats:
        status = self._playback.status
        return RadioStats(receiver=status.stats, load=status.load, lost_samples=status.lost_samples)

    def _watch(self, start: int, block: recordings.Block) -> None:
        self._position = start + len(block)
        if self._tap:
            self._tap(Block(start, recordings.as_complex(block)))

    def packets(self, duration: float, tap: BlockTap | None) -> Iterator[Packet]:
        until_s = self.now_s + duration
        while packet := self._next_packet(until_s, tap):
            # The input is read in whole blocks, so a little past where it was stopped.
            if packet.end_s <= self._last_s:
                yield packet

    def _next_packet(self, until_s: float, tap: BlockTap | None) -> Packet | None:
        with self._lock:
            self._tap = tap
            while not self._packets and self.now_s < until_s:
                if self.now_s >= self._last_s:
                    self._playback.stop()
                if (batch := next(self._batches, None)) is None:
                    break
                self._packets += batch
            return self._packets.popleft() if self._packets else None

    def blocks(self, duration: float) -> Iterator[Block]:
        until_s = self.now_s + duration
        while self.now_s < min(until_s, self._last_s):
            with self._lock:
                block = next(self._blocks, None)
            if block is None:
                return
            if len(block.samples):
                yield block

    def _read_blocks(self) -> Generator[Block, None, None]:
        for capture, first, last in self._recording.spans():
            self._position = first + capture.lost
            for block in self._recording.blocks(start=first, stop=last):
                start = self._position
                self._position += len(block)
                yield Block(start, np.array(recordings.as_complex(block)))

    def stop(self, at_s: float | None) -> None:
        self._last_s = min(self._last_s, self.now_s if at_s is None else at_s)

    def close(self) -> None:
        self._playback.stop()
        with self._lock:
            self._batches.close()
            self._blocks.close()
            self._packets.clear()
