"""The channel model: payloads in, and out the samples that a receiver would record.

Each frame is computed at its own fractional delay and clock rate, so that no resampling filter stands
between the model and the result. A frame has unit power before fading, and the SNR is that power over
the noise power in the bandwidth.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lorafast import _checks
from lorafast.lab.noise import white_noise
from lorafast.phy import MAX_SF, MIN_SF, Phy
from lorafast.transmitter import Waveform

Spread = float | tuple[float, float]
MAX_DB = 100.0
# The largest magnitude of each setting that may be drawn: far past what a receiver follows.
_LIMITS = {"sto_chips": 1, "cfo_hz": 1e7, "clock_ppm": 1e4, "crystal_ppm": 1e4, "drift_hz_s": 1e6}
_MAX_OVERSAMPLING = 64
# 512 MB: ten times the longest frame at SF12 with a usual preamble.
_MAX_FRAME_SAMPLES = 1 << 26
# Symbols of noise alone between frames: a whole preamble, so no frame helps or hinders the next.
_GAP_SYMBOLS = 8


def _checked_spread(name: str, value: object, limit: float) -> Spread:
    if not isinstance(value, tuple | list):
        return _checks.number(name, value, -limit, limit)
    ends = [_checks.number(name, end, -limit, limit) for end in value]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{name} must be a number, or a low and then a high end, not {value!r}")
    return ends[0], ends[1]


def _draw(spread: Spread, rng: np.random.Generator) -> float:
    low, high = spread if isinstance(spread, tuple) else (spread, spread)
    return float(rng.uniform(low, high))


@dataclass(frozen=True, slots=True)
class Sent:
    """Where a frame lies in the samples, and the payload of its interferer if it has one."""

    payload: bytes
    end_s: float
    interferer: bytes | None


@dataclass(frozen=True, slots=True)
class _Burst:
    first: int
    waveform: Waveform
    amplitude: float

    @property
    def stop(self) -> int:
        return self.first + len(self.waveform)

    def add_to(self, samples: NDArray[np.complex64]) -> None:
        signal = self.waveform.samples(0, len(self.waveform))
        signal.view(np.float32)[:] *= np.float32(self.amplitude)
        samples[self.first : self.stop] += signal


@dataclass(frozen=True, kw_only=True)
class Air:
    """What happens to a frame between transmitter and receiver, beside white noise.

    A setting given as `(low, high)` is drawn uniformly for each frame. The carrier's phase and the whole
    chips of the delay are always drawn.
    """

    sto_chips: Spread = (0.0, 1.0)
    """The fractional sample time offset."""
    cfo_hz: Spread = 0.0
    clock_ppm: Spread = 0.0
    """The error of the chip clock alone."""
    crystal_ppm: Spread = 0.0
    """An error that the chip clock and the carrier at `freq` share, added to the two above."""
    freq: float = 868e6
    drift_hz_s: Spread = 0.0
    rayleigh: bool = False
    """Flat fading of unit mean power, constant through a frame."""
    sir_db: float | None = None
    """A frame's power over that of an interferer: another LoRa frame, with offsets and fading of its own,
    that overlaps at least half of the shorter of the two."""
    interferer_sf: int | None = None
    """By default that of the frame."""
    oversampling: int = 2
    """Samples per chip."""

    def __post_init__(self) -> None:
        clean: dict[str, object] = {
            **{name: _checked_spread(name, getattr(self, name), limit) for name, limit in _LIMITS.items()},
            "freq": _checks.number("freq", self.freq, 0, 1e12),
            "rayleigh": _checks.choice("rayleigh", self.rayleigh, (True, False)),
            "oversampling": _checks.integer("oversampling", self.oversampling, 1, _MAX_OVERSAMPLING),
        }
        if self.sir_db is not None:
            clean["sir_db"] = _checks.number("sir_db", self.sir_db, -MAX_DB, MAX_DB)
        if self.interferer_sf is not None:
            clean["interferer_sf"] = _checks.integer("interferer_sf", self.interferer_sf, MIN_SF, MAX_SF)
            if self.sir_db is None:
                raise ValueError("interferer_sf needs sir_db, the level of the interferer")
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def record(
        self, payloads: Sequence[bytes], phy: Phy, snr_db: float, seed: int = 0
    ) -> NDArray[np.complex64]:
        """One frame per payload, one after the other, at `oversampling * phy.bw` samples a second."""
        snr_db = _checks.number("snr_db", snr_db, -MAX_DB, MAX_DB)
        self._check_room(_checks.instance("phy", phy, Phy), max(map(len, payloads), default=0))
        slots = self._slots(payloads, phy, snr_db, np.random.default_rng(seed))
        return np.concatenate([np.empty(0, np.complex64), *(samples for samples, _ in slots)])

    def _check_room(self, phy: Phy, length: int) -> None:
        rate = self.oversampling * phy.bw
        if np.abs(self.cfo_hz).max() + np.abs(self.crystal_ppm).max() * 1e-6 * self.freq > rate / 2:
            raise ValueError(
                f"cfo_hz and crystal_ppm must keep the carrier within {rate / 2:g} Hz at this oversampling"
            )
        if max(each.airtime(length) for each in (phy, self._interfering(phy))) * rate > _MAX_FRAME_SAMPLES:
            raise ValueError(
                f"a frame must have under {_MAX_FRAME_SAMPLES} samples: cut preamble or oversampling"
            )

    def _interfering(self, phy: Phy) -> Phy:
        return replace(phy, sf=self.interferer_sf, sf6="sx126x") if self.interferer_sf else phy

    def _slots(
        self, payloads: Sequence[bytes], phy: Phy, snr_db: float, rng: np.random.Generator
    ) -> Iterator[tuple[NDArray[np.complex64], Sent]]:
        """Consecutive samples, a frame at a time, so that they stay in the cache."""
        symbol, start = self.oversampling << phy.sf, 0
        for payload in payloads:
            bursts, interferer = self._bursts(payload, phy, rng)
            count = (max(burst.stop for burst in bursts) // symbol + _GAP_SYMBOLS // 2) * symbol
            samples = white_noise(count, self.oversampling * 10 ** (-snr_db / 10), rng)
            for burst in bursts:
                burst.add_to(samples)
            end_s = (start + bursts[0].first) / (self.oversampling * phy.bw) + bursts[0].waveform.end_s
            yield samples, Sent(payload, end_s, interferer)
            start += count

    def _bursts(
        self, payload: bytes, phy: Phy, rng: np.random.Generator
    ) -> tuple[list[_Burst], bytes | None]:
        """A frame, then its interferer; and the interferer's payload."""
        first = self.oversampling * ((_GAP_SYMBOLS // 2 << phy.sf) + int(rng.integers(1 << phy.sf)))
        frame = self._burst(payload, phy, first, 0.0, rng)
        if self.sir_db is None:
            return [frame], None
        other = rng.bytes(len(payload))
        return self._overlapped(
            frame, self._burst(other, self._interfering(phy), first, -self.sir_db, rng), rng
        ), other

    def _overlapped(self, frame: _Burst, other: _Burst, rng: np.random.Generator) -> list[_Burst]:
        """Delay one of two bursts that start together, by whole chips."""
        own, rival = len(frame.waveform), len(other.waveform)
        least = min(own, rival) / 2
        lag = self.oversampling * int(rng.uniform(least - rival, own - least) / self.oversampling)
        return [
            replace(frame, first=frame.first + max(-lag, 0)),
            replace(other, first=other.first + max(lag, 0)),
        ]

    def _burst(
        self, payload: bytes, phy: Phy, first: int, level_db: float, rng: np.random.Generator
    ) -> _Burst:
        crystal_ppm = _draw(self.crystal_ppm, rng)
        waveform = Waveform(
            payload,
            phy,
            self.oversampling * phy.bw,
            offset_hz=_draw(self.cfo_hz, rng) + crystal_ppm * 1e-6 * self.freq,
            clock_ppm=_draw(self.clock_ppm, rng) + crystal_ppm,
            drift_hz_s=_draw(self.drift_hz_s, rng),
            delay_s=_draw(self.sto_chips, rng) % 1 / phy.bw,
            phase=float(rng.uniform(0, 2 * math.pi)),
        )
        fade = float(rng.exponential()) if self.rayleigh else 1.0
        return _Burst(first, waveform, math.sqrt(fade * 10 ** (level_db / 10)))
