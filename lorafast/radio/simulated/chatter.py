"""Made-up frames for the simulated radio, one after another, such as its channels listen for."""

import math
from collections.abc import Sequence

import numpy as np

from lorafast.channels import Channel, fits, offset_of
from lorafast.phy import Phy
from lorafast.radio.drivers.device import IqBuffer
from lorafast.transmitter import Waveform

# Frames above this spreading factor last a second or more, so they are made only if no other is wanted.
_BRISK_SF = 10
# Strong enough for SF5 to be decoded, and with the crystal errors of cheap nodes.
_SNRS_DB = (3.0, 20.0)
_PPM = 10.0
# For a search of the whole band, frames fall anywhere in this share of it.
_SEARCHED = 0.8
# The silence before a frame is at least this long.
_PAUSE_S = 0.02


def _phy_for(channel: Channel, random: np.random.Generator) -> Phy:
    sfs = [sf for sf in channel.sfs if sf <= _BRISK_SF] or channel.sfs[:1]
    implicit = channel.implicit is not None
    return Phy(
        sf=int(random.choice(sfs)),
        bw=channel.bw,
        cr=channel.cr,
        crc=channel.crc,
        implicit=implicit,
        ldro=channel.ldro,
        sync_word=0x12 if channel.sync_word is None else channel.sync_word,
        inverted=channel.iq == "inverted",
        sf6=channel.sf6 if implicit else "sx126x",
    )


class Chatter:
    """Frames numbered from 1, with about 1 / `per_s` of silence between them. `noise` is a power per Hz."""

    def __init__(
        self, channels: Sequence[Channel], rate: float, center: float, per_s: float, noise: float, seed: int
    ) -> None:
        self._channels = [channel for channel in channels if fits(channel, rate, center)]
        self._rate, self._center, self._per_s, self._noise = rate, center, per_s, noise
        self._random = np.random.default_rng(seed)
        self._number = self._start = self._end = 0

    def add_to(self, buffer: IqBuffer, position: int) -> None:
        """Add the traffic to the samples from `position` on. Positions must follow each other."""
        stop = position + len(buffer)
        while self._channels:
            low, high = max(position, self._start), min(stop, self._end)
            if low < high:
                part = self._waveform.samples(low - self._start, high - low)
                buffer[low - position : high - position] += self._amplitude * part
            if self._end > stop:
                return
            self._draw_frame()

    def _draw_frame(self) -> None:
        random = self._random
        self._number += 1
        channel = self._channels[random.integers(len(self._channels))]
        payload = f"sim frame {self._number}".encode()
        if isinstance(channel.implicit, int):
            payload = payload.ljust(channel.implicit)[: channel.implicit]
        ppm = random.uniform(-_PPM, _PPM)
        # A crystal's error moves the carrier too, but not past what the narrowest channels can follow.
        cfo_hz = float(np.clip(self._center * ppm / 1e6, -channel.bw / 8, channel.bw / 8))
        offset_hz = offset_of(channel, self._center) + cfo_hz
        if channel.anywhere:
            offset_hz += random.uniform(-1, 1) * max(0.0, _SEARCHED * self._rate - channel.bw) / 2
        self._waveform = Waveform(
            payload, _phy_for(channel, random), self._rate, offset_hz=offset_hz, clock_ppm=ppm
        )
        self._amplitude = math.sqrt(self._noise * channel.bw * 10 ** (random.uniform(*_SNRS_DB) / 10))
        self._start = self._end + round((_PAUSE_S + random.uniform(0, 2 / self._per_s)) * self._rate)
        self._end = self._start + len(self._waveform)
