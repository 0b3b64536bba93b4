"""Made-up recordings: signals in white noise, with the payloads that a receiver should find."""

import copy
import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lorafast import Channel, Phy, Receiver
from lorafast.lab.noise import white_noise
from lorafast.transmitter import Waveform

Samples = NDArray[np.complex64]
CRYSTAL_PPM = 20.0


def chip_limit_db(sf: int) -> float:
    """The lowest SNR that the chips' data sheets promise."""
    return 10 - 2.5 * sf


class Sent(NamedTuple):
    payload: bytes
    sf: int
    offset: float


class Decoding(NamedTuple):
    payloads: list[bytes]
    cpu_s: float
    wall_s: float


@dataclass
class Scene:
    """`seconds` of noise of unit power at `rate` around `center`, and whatever is then added to it."""

    rate: float
    seconds: float
    channels: Sequence[Channel]
    center: float = 868.1e6
    seed: int = 1
    flags: Sequence[str] = ()
    """What `lorafast rx` is told in place of the channels."""

    def __post_init__(self) -> None:
        self.sent: list[Sent] = []
        self.rng = np.random.default_rng(self.seed)
        self.samples = white_noise(round(self.seconds * self.rate), 1, self.rng)

    def add(self, signal: Samples, first: int, snr_db: float, bw: float | None = None) -> None:
        """Add a signal of unit power from sample `first` on. The SNR is that within `bw` or a channel."""
        gain = math.sqrt(10 ** (snr_db / 10) * (bw or self.channels[0].bw) / self.rate)
        room = self.samples[first : first + len(signal)]
        room += np.float32(gain) * signal[: len(room)]

    def send(
        self,
        phy: Phy,
        length: int,
        start_s: float,
        snr_db: float,
        offset: float = 0,
        ppm: float = CRYSTAL_PPM,
    ) -> float:
        """Add a frame of random bytes, if it fits, from a crystal off by up to `ppm`. Returns its end."""
        payload, error = self.rng.bytes(length), self.rng.uniform(-ppm, ppm)
        first, fraction = divmod(start_s * self.rate, 1)
        waveform = Waveform(
            payload,
            phy,
            self.rate,
            offset_hz=offset + error * 1e-6 * (self.center + offset),
            clock_ppm=error,
            delay_s=fraction / self.rate,
            phase=self.rng.uniform(0, math.tau),
        )
        end_s = first / self.rate + waveform.end_s
        if end_s + 4 * symbol_s(phy) < self.seconds:
            self.add(waveform.samples(0, len(waveform)), int(first), snr_db, phy.bw)
            self.sent.append(Sent(payload, phy.sf, offset))
        return end_s

    def fill(self, phy: Phy, length: int, snr_db: float, offset: float = 0) -> None:
        """One frame after another, 6 to 12 symbols apart."""
        now_s = 0.0
        while now_s < self.seconds:
            now_s = self.send(phy, length, now_s + self.rng.uniform(6, 12) * symbol_s(phy), snr_db, offset)

    def heard_on(self, channels: Sequence[Channel]) -> "Scene":
        """The same samples for another receiver, which is due only the frames that it listens for."""
        scene, due = copy.copy(self), {(sf, each.offset or 0) for each in channels for sf in each.sfs}
        scene.channels, scene.sent = channels, [sent for sent in self.sent if (sent.sf, sent.offset) in due]
        return scene

    def receiver(self, threads: int = 1) -> Receiver:
        return Receiver(self.rate, center=self.center, channels=self.channels, threads=threads)

    def play(self, receiver: Receiver, flush: bool = False) -> Decoding:
        size, packets = receiver.block_size, []
        cpu_s, wall_s = time.process_time(), time.perf_counter()
        for start in range(0, len(self.samples), size):
            packets += receiver.feed(self.samples[start : start + size])
        packets += receiver.flush() if flush else []
        cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
        return Decoding([packet.payload for packet in packets if packet.crc_ok], cpu_s, wall_s)

    def decode(self) -> Decoding:
        """With a new receiver, whose making is not timed."""
        with self.receiver() as receiver:
            return self.play(receiver, flush=True)

    def count_right(self, payloads: Iterable[bytes], copies: int = 1) -> int:
        return (Counter(payloads) & Counter([sent.payload for sent in self.sent] * copies)).total()

    def score(self, good: int, copies: int) -> tuple[int, float | None]:
        """How many frames were sent, and what percentage of them `good` is."""
        sent = copies * len(self.sent)
        return sent, 100 * good / sent if sent else None

    def save(self, path: Path, copies: int = 1) -> Path:
        """No copies give the first few samples, which show what a program takes to start."""
        with path.open("wb") as file:
            for samples in [self.samples] * copies or [self.samples[:4096]]:
                samples.tofile(file)
        return path


def symbol_s(phy: Phy) -> float:
    return (1 << phy.sf) / phy.bw
