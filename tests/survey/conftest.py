"""Recordings of made-up frames in noise."""

import numpy as np
import pytest

from lorafast import Phy
from lorafast.recordings import open_recording
from lorafast.transmitter import Waveform


class Band:
    """Noise of unit power, to add frames to."""

    def __init__(self, path, seconds, rate=2.4e6, seed=1):
        self.path, self.rate = path, rate
        parts = np.random.default_rng(seed).standard_normal(2 * round(seconds * rate), dtype=np.float32)
        self.samples = parts.view(np.complex64) * np.float32(0.5**0.5)

    def add(self, payload, offset_hz, snr_db=0.0, start_s=0.003, impairments=None, **settings):
        phy = Phy(**settings)
        frame = Waveform(payload, phy, self.rate, offset_hz=offset_hz, delay_s=start_s, **impairments or {})
        amplitude = (10 ** (snr_db / 10) * phy.bw / self.rate) ** 0.5
        self.samples[: len(frame)] += np.float32(amplitude) * frame.samples(0, len(frame))
        return self

    def open(self, **known):
        self.samples.tofile(self.path)
        return open_recording(self.path, rate=self.rate, **known)


@pytest.fixture
def band(tmp_path):
    return lambda *size, **settings: Band(tmp_path / "band.cf32", *size, **settings)
