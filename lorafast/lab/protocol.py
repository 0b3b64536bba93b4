"""What the testbed puts on the air. It is simple enough for the firmware of a LoRa chip to send or check.

Each point is a `begin` marker, the numbered payloads, and an `end` marker. Markers are text, and go out
at the sweep's highest gain, so the receiver knows how many frames were sent even when it finds none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

BEGIN, END = "begin", "end"
MAX_FRAMES = 1 << 16
# Fewer bytes could not tell which frame a damaged payload was.
MIN_LENGTH = 8
_NUMBER_BYTES = 2
# The linear congruential generator of Numerical Recipes, started 2^32 / golden ratio apart for each frame.
_MULTIPLIER, _INCREMENT, _STRIDE = np.uint32(1664525), np.uint32(1013904223), np.uint32(0x9E3779B9)
# A payload is recognised by this many right bytes, or a tenth of them all. Chance makes 1 in 256 right.
_FEWEST_RIGHT = 3


@dataclass(frozen=True)
class Protocol:
    frames: int
    length: int
    seed: int

    def marker(self, kind: str, gain_db: float) -> bytes:
        """Like `begin 12.5 1000 64 0`. With the settings in it, two hosts that disagree find out."""
        return f"{kind} {gain_db + 0.0:g} {self.frames} {self.length} {self.seed}".encode()

    @cached_property
    def _payloads(self) -> NDArray[np.uint8]:
        numbers = np.arange(self.frames, dtype=np.uint32)
        columns, state = [numbers >> 8, numbers & 255], numbers * _STRIDE + np.uint32(self.seed)
        for _ in range(self.length - _NUMBER_BYTES):
            state = state * _MULTIPLIER + _INCREMENT
            columns.append(state >> 24)
        return np.stack([column.astype(np.uint8) for column in columns], axis=1)

    def payload(self, number: int) -> bytes:
        return bytes(self._payloads[number])

    def number_of(self, payload: bytes) -> int | None:
        """Which frame a payload is, though its number may be among its errors. None for a stranger's."""
        claimed = int.from_bytes(payload[:_NUMBER_BYTES])
        if claimed < self.frames and payload == self.payload(claimed):
            return claimed
        right = np.count_nonzero(self._payloads == np.frombuffer(payload, np.uint8), axis=1)
        return int(right.argmax()) if right.max() >= max(_FEWEST_RIGHT, self.length // 10) else None
