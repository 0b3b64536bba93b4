"""From a payload to samples, in the timing of real chips and at any sample rate."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks
from lorafast._core.chirp import Modulator
from lorafast._core.coding import code
from lorafast.phy import MAX_LENGTH, MAX_RATE, Phy, frame_format, has_fine_sync

_DEFAULT_PHY = Phy()
# 2 GiB.
MOST_SAMPLES = 1 << 28
# Rounding to float32 must not lift a sample's magnitude over 1.
_HEADROOM = np.float32(1 - 1e-6)


def as_payload(payload: object) -> bytes:
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise ValueError(f"payload must be bytes, not {type(payload).__name__}")
    data = bytes(payload)
    if len(data) > MAX_LENGTH:
        raise ValueError(f"payload must be 0 to {MAX_LENGTH} bytes, not {len(data)}")
    return data


class Waveform:
    """One frame, from which any stretch of samples can be made.

    The keywords are what a sender and the path do to it. `phase` is in radians, and
    `chip_timing=False` gives the published timing that most software transmitters send.
    """

    def __init__(
        self,
        payload: bytes,
        phy: Phy,
        rate: float,
        *,
        offset_hz: float = 0.0,
        clock_ppm: float = 0.0,
        drift_hz_s: float = 0.0,
        delay_s: float = 0.0,
        phase: float = 0.0,
        chip_timing: bool = True,
    ) -> None:
        payload, phy = as_payload(payload), _checks.instance("phy", phy, Phy)
        rate = _checks.number("rate", rate, phy.bw, MAX_RATE)
        chip_rate = phy.bw * (1 + _checks.number("clock_ppm", clock_ppm, -1e5, 1e5) * 1e-6)
        self.symbols = np.array(code.encode(payload, frame_format(phy, len(payload))), np.int64)
        self._modulator = Modulator(
            phy.sf,
            [0, 0] * has_fine_sync(phy.sf, phy.sf6) + self.symbols.tolist(),
            chip_rate / rate,
            preamble=phy.preamble,
            sync=code.sync_symbols(phy.sync_word, phy.sf),
            published=not chip_timing,
            inverted=phy.inverted,
            delay=_checks.number("delay_s", delay_s, -1e6, 1e6) * rate,
            phase=_checks.number("phase", phase) % math.tau / math.tau,
            offset=_checks.number("offset_hz", offset_hz, -rate, rate) / rate,
            drift=_checks.number("drift_hz_s", drift_hz_s, -rate, rate) / rate**2,
        )
        self.end_s = delay_s + self._modulator.chips / chip_rate

    def __len__(self) -> int:
        return len(self._modulator)

    def samples(self, start: int, count: int) -> NDArray[np.complex64]:
        """Zeros stand before and after the frame."""
        samples = self._modulator.samples(start, count)
        samples.view(np.float32)[:] *= _HEADROOM
        return samples

    def blocks(self, size: int = 65536) -> Iterator[NDArray[np.complex64]]:
        for start in range(0, len(self), size):
            yield self.samples(start, min(size, len(self) - start))


def modulate(payload: bytes, phy: Phy = _DEFAULT_PHY, rate: float | None = None) -> NDArray[np.complex64]:
    """The samples of one frame, with a magnitude of 1. `rate` defaults to one sample per chip."""
    waveform = Waveform(payload, phy, _checks.instance("phy", phy, Phy).bw if rate is None else rate)
    if len(waveform) > MOST_SAMPLES:
        raise ValueError(
            f"the frame would take {len(waveform):,} samples, and modulate makes at most {MOST_SAMPLES:,}: "
            "lower the rate or the preamble, or write it to a file with `lorafast tx`"
        )
    return waveform.samples(0, len(waveform))
