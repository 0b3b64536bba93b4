"""Frames on a simulated air, and what a receiver makes of them."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

import lorafast as lf
from lorafast.transmitter import Waveform

RATE = 250e3
CARRIER_MHZ = 868.1


@dataclass(frozen=True)
class Frame:
    """The noise of a scene has a power of 1 in 125 kHz, and `snr_db` counts in the frame's own bandwidth."""

    payload: bytes
    phy: lf.Phy = field(default_factory=lf.Phy)
    snr_db: float = 0.0
    start_s: float = 0.0
    offset_hz: float = 0.0
    cfo_hz: float = 0.0
    clock_ppm: float = 0.0
    drift_hz_s: float = 0.0
    phase: float = 0.0
    chip_timing: bool = True

    @property
    def symbol_s(self):
        return 2**self.phy.sf / self.phy.bw

    @property
    def end_s(self):
        nominal = self.phy.airtime(len(self.payload)) - self.chip_timing / self.phy.bw
        return self.start_s + nominal / (1 + self.clock_ppm * 1e-6)

    @property
    def power(self):
        return 10 ** (self.snr_db / 10) * self.phy.bw / 125e3

    def add_to(self, samples, rate):
        first = int(self.start_s * rate)
        waveform = Waveform(
            self.payload,
            self.phy,
            rate,
            offset_hz=self.offset_hz + self.cfo_hz,
            clock_ppm=self.clock_ppm,
            drift_hz_s=self.drift_hz_s,
            delay_s=self.start_s - first / rate,
            phase=self.phase,
            chip_timing=self.chip_timing,
        )
        room = samples[first : first + len(waveform)]
        room += waveform.samples(0, len(room)) * np.float32(self.power**0.5)


def easy(sf):
    """5 dB above what the data sheets ask for."""
    return 15 - 2.5 * sf


def draw(rng, count=1, length=16, ppm=20, **settings):
    """Frames from senders whose crystal is off by up to `ppm`. `settings` are fields of Frame and of Phy."""
    phy = lf.Phy(**{name: settings.pop(name) for name in lf.Phy.__slots__ if name in settings})
    frames = []
    for error in rng.uniform(-ppm, ppm, count):
        drawn = {"clock_ppm": error, "cfo_hz": error * CARRIER_MHZ, "phase": rng.uniform(0, 7)}
        frames.append(Frame(rng.bytes(length), phy, **drawn | {"snr_db": easy(phy.sf)} | settings))
    return frames


def in_turn(rng, frames, gap=(6, 12)):
    """One after the other, with a gap of some symbols before each."""
    placed = []
    for frame in frames:
        free_s = placed[-1].end_s if placed else 0
        placed.append(replace(frame, start_s=free_s + rng.uniform(*gap) * frame.symbol_s))
    return placed


def noise(rng, count, rate=RATE):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32((rate / 250e3) ** 0.5)


def record(rng, frames, rate=RATE):
    samples = noise(rng, int(max(frame.end_s + 3 * frame.symbol_s for frame in frames) * rate), rate)
    for frame in frames:
        frame.add_to(samples, rate)
    return samples


def hear(rng, frames, rate=RATE, **settings):
    """The packets of a receiver that is told the bandwidth alone, unless `settings` say more."""
    told = {} if "channels" in settings else {"bw": frames[0].phy.bw}
    return lf.decode(record(rng, frames, rate), rate, **told | settings)


def tally(packets, frames):
    """How many of the frames arrived, and how many other packets claim to be good."""
    trusted = Counter(packet.payload for packet in packets if packet.crc_ok is not False)
    arrived = (trusted & Counter(frame.payload for frame in frames)).total()
    return arrived, trusted.total() - arrived


def assert_exactly(packets, frames):
    """Each frame gave one good packet, and nothing else came out."""
    heard = Counter((packet.payload, packet.sf, packet.crc_ok) for packet in packets)
    assert heard == Counter((frame.payload, frame.phy.sf, frame.phy.crc or None) for frame in frames)


def assert_share(packets, frames, share):
    arrived, wrong = tally(packets, frames)
    assert arrived >= share * len(frames)
    assert wrong <= len(frames) // 200


def by_formula(symbols, sf, oversampling=2, *, preamble=8, sync=(8, 16), published=False, turns=None):
    """A frame of any symbols, straight from docs/phy.md. `turns` adds a phase, in cycles, to each chirp."""
    n = 2**sf
    t = np.arange(n * oversampling) / oversampling

    def up(s, t=t):
        return t**2 / (2 * n) + (s / n - 0.5) * t - np.maximum(t - (n - s), 0)

    quarter = n // 4 - (not published)
    data = [up((s + 1) % n) if published else up(s) - up(0, quarter) for s in symbols]
    cycles = [*[up(0)] * preamble, *map(up, sync), -up(0), -up(0), -up(0)[: quarter * oversampling], *data]
    if turns is not None:
        cycles = [chirp + turn for chirp, turn in zip(cycles, turns, strict=False)]
    return np.exp(2j * np.pi * np.concatenate(cycles)).astype(np.complex64)


def buried(rng, signal, snr_db, rate=RATE, margin=2000):
    """A signal of unit power in noise, with `margin` samples of noise alone on each side."""
    samples = noise(rng, len(signal) + 2 * margin, rate)
    samples[margin : margin + len(signal)] += signal * np.float32(10 ** (snr_db / 20))
    return samples
