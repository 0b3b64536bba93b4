"""The channel model: payloads in, and out the samples that a receiver would record.

Each frame is computed at its own fractional delay and clock rate, so that no resampling filter stands
between the model and the result, and so is each of its echoes. A frame is sent with unit power, and the SNR
is that power over the noise power in the bandwidth. `Air` says what it means under fading.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lorafast import _checks
from lorafast.lab import fading
from lorafast.lab.noise import white_noise
from lorafast.phy import MAX_SF, MIN_SF, Phy
from lorafast.transmitter import Waveform

Spread = float | tuple[float, float]
MAX_DB = 100.0
# The largest magnitude of each setting that may be drawn: far past what a receiver follows.
_LIMITS = {"sto_chips": 1, "cfo_hz": 1e7, "clock_ppm": 1e4, "crystal_ppm": 1e4, "drift_hz_s": 1e6}
_MAX_OVERSAMPLING = 64
_MAX_DOPPLER_HZ = 1e5
# 512 MB: ten times the longest frame at SF12 with a usual preamble.
_MAX_FRAME_SAMPLES = 1 << 26
# Symbols of noise alone between frames: a whole preamble, so no frame helps or hinders the next.
_GAP_SYMBOLS = 8


def _checked_spread(name: str, value: object, low: float, high: float) -> Spread:
    if not isinstance(value, tuple | list):
        return _checks.number(name, value, low, high)
    ends = [_checks.number(name, end, low, high) for end in value]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{name} must be a number, or a low and then a high end, not {value!r}")
    return ends[0], ends[1]


def _draw(spread: Spread, rng: np.random.Generator) -> float:
    low, high = spread if isinstance(spread, tuple) else (spread, spread)
    return float(rng.uniform(low, high))


def _energy(samples: NDArray[np.complex64]) -> float:
    return float(np.square(samples.view(np.float32)).sum(dtype=np.float64))


def _checked_arrival(arrived: object) -> NDArray[np.complex64]:
    """What a user's own channel gave."""
    samples = np.asarray(arrived)
    if samples.dtype.kind not in "iufc" or samples.ndim != 1 or not 0 < len(samples) <= _MAX_FRAME_SAMPLES:
        given = f"{samples.dtype} in the shape {samples.shape}" if samples.ndim else type(arrived).__name__
        raise ValueError(f"channel must return one row of 1 to {_MAX_FRAME_SAMPLES} samples, not {given}")
    if not np.isfinite(samples).all():
        raise ValueError("channel must return finite samples")
    return samples.astype(np.complex64)


@dataclass(frozen=True, slots=True)
class Sent:
    """Where a frame lies in the samples, and the payload of its interferer if it has one."""

    payload: bytes
    end_s: float
    last_end_s: float
    """Where its last echo ends."""
    interferer: bytes | None


@dataclass(frozen=True, slots=True)
class _Burst:
    first: int
    samples: NDArray[np.complex64]
    end_s: float
    """Of the first path, from the sample `first`."""

    @property
    def stop(self) -> int:
        return self.first + len(self.samples)


@dataclass(frozen=True, kw_only=True)
class Air:
    """What happens to a frame between transmitter and receiver, beside white noise.

    A setting given as `(low, high)` is drawn uniformly for each frame. The carrier's phase and the whole
    chips of the delay are always drawn.

    With `doppler_hz`, `paths` or `rician_db`, each path has a Rayleigh gain of its own, drawn for each frame.
    Each frame is then scaled to the energy that it was sent with, so the SNR is its own mean from its first
    sample to its last. With `rayleigh` it is not scaled, and the SNR is the mean over many frames.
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
    """Whole frames fade, with a mean power of 1. Alone, this is flat fading, constant through a frame."""
    doppler_hz: Spread = 0.0
    """The largest Doppler shift, speed over wavelength: at 868 MHz, 0.8 Hz for each km/h."""
    paths: fading.Paths = fading.ONE_PATH
    """The delay in seconds and the mean power in dB of each. Only the ratios of the powers count."""
    rician_db: float | None = None
    """A line of sight: the power of a steady part of the earliest path, over that of its fading part."""
    channel: Callable[[NDArray[np.complex64], float, np.random.Generator], ArrayLike] | None = None
    """Your own: `channel(samples, rate, rng)` takes one frame, after all the above, and gives it as it
    arrives, at any length. It is not scaled afterwards: the SNR is that of the frame which it took."""
    sir_db: float | None = None
    """A frame's power over that of an interferer: another LoRa frame, with offsets and fading of its own,
    that overlaps at least half of the shorter of the two."""
    interferer_sf: int | None = None
    """By default that of the frame."""
    oversampling: int = 2
    """Samples per chip."""

    def __post_init__(self) -> None:
        clean: dict[str, object] = {
            **{name: _checked_spread(name, getattr(self, name), -top, top) for name, top in _LIMITS.items()},
            "freq": _checks.number("freq", self.freq, 0, 1e12),
            "rayleigh": _checks.choice("rayleigh", self.rayleigh, (True, False)),
            "doppler_hz": _checked_spread("doppler_hz", self.doppler_hz, 0, _MAX_DOPPLER_HZ),
            "paths": fading.checked_paths(self.paths),
            "oversampling": _checks.integer("oversampling", self.oversampling, 1, _MAX_OVERSAMPLING),
        }
        for name in ("rician_db", "sir_db"):
            if getattr(self, name) is not None:
                clean[name] = _checks.number(name, getattr(self, name), -MAX_DB, MAX_DB)
        if self.channel is not None and not callable(self.channel):
            raise ValueError(f"channel must be a function of (samples, rate, rng), not {self.channel!r}")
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
        longest_s = max(each.airtime(length) for each in (phy, self._interfering(phy))) + self.paths[-1][0]
        if np.max(self.doppler_hz) > (most_hz := min(rate / 2, fading.MAX_CYCLES / longest_s)):
            raise ValueError(f"doppler_hz must be at most {most_hz:g} for these frames")
        if longest_s * rate > _MAX_FRAME_SAMPLES:
            raise ValueError(
                f"a frame must have under {_MAX_FRAME_SAMPLES} samples: cut preamble or oversampling"
            )

    def _interfering(self, phy: Phy) -> Phy:
        return replace(phy, sf=self.interferer_sf, sf6="sx126x") if self.interferer_sf else phy

    def _slots(
        self, payloads: Sequence[bytes], phy: Phy, snr_db: float, rng: np.random.Generator
    ) -> Iterator[tuple[NDArray[np.complex64], Sent]]:
        """Consecutive samples, a frame at a time, so that they stay in the cache."""
        rate, symbol, start = self.oversampling * phy.bw, self.oversampling << phy.sf, 0
        for payload in payloads:
            bursts, interferer = self._bursts(payload, phy, rng)
            count = (max(burst.stop for burst in bursts) // symbol + _GAP_SYMBOLS // 2) * symbol
            samples = white_noise(count, self.oversampling * 10 ** (-snr_db / 10), rng)
            for burst in bursts:
                samples[burst.first : burst.stop] += burst.samples
            end_s = (start + bursts[0].first) / rate + bursts[0].end_s
            yield samples, Sent(payload, end_s, max(end_s, (start + bursts[0].stop) / rate), interferer)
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
        own, rival = len(frame.samples), len(other.samples)
        least = min(own, rival) / 2
        lag = self.oversampling * int(rng.uniform(least - rival, own - least) / self.oversampling)
        return [
            replace(frame, first=frame.first + max(-lag, 0)),
            replace(other, first=other.first + max(lag, 0)),
        ]

    def _burst(
        self, payload: bytes, phy: Phy, first: int, level_db: float, rng: np.random.Generator
    ) -> _Burst:
        rate, crystal_ppm = self.oversampling * phy.bw, _draw(self.crystal_ppm, rng)
        sender = partial(
            Waveform,
            payload,
            phy,
            rate,
            offset_hz=_draw(self.cfo_hz, rng) + crystal_ppm * 1e-6 * self.freq,
            clock_ppm=_draw(self.clock_ppm, rng) + crystal_ppm,
            drift_hz_s=_draw(self.drift_hz_s, rng),
        )
        sto_s, phase = _draw(self.sto_chips, rng) % 1 / phy.bw, float(rng.uniform(0, 2 * math.pi))
        copies = [sender(delay_s=sto_s + delay_s, phase=phase) for delay_s, _ in self.paths]
        samples, power = self._faded(copies, rate, rng)
        samples.view(np.float32)[:] *= np.float32(math.sqrt(power * 10 ** (level_db / 10)))
        if self.channel is not None:
            samples = _checked_arrival(self.channel(samples, rate, rng))
        return _Burst(first, samples, copies[0].end_s)

    def _faded(
        self, copies: list[Waveform], rate: float, rng: np.random.Generator
    ) -> tuple[NDArray[np.complex64], float]:
        """The sum of a frame's paths, and the factor that its power still needs."""
        if not np.any(self.doppler_hz) and self.paths == fading.ONE_PATH and self.rician_db is None:
            return copies[0].samples(0, len(copies[0])), float(rng.exponential()) if self.rayleigh else 1.0
        count, cycles_per_sample = len(copies[-1]), _draw(self.doppler_hz, rng) / rate
        steady, scattered = fading.amplitudes(self.paths, self.rician_db)
        sent = copies[0].samples(0, count)
        samples = sent * np.float32(steady)
        for copy, amplitude in zip(copies, scattered, strict=True):
            gain = fading.scattered_gain(count, cycles_per_sample, rng) * np.float32(amplitude)
            samples += gain * (sent if copy is copies[0] else copy.samples(0, count))
        return samples, 1.0 if self.rayleigh else _energy(sent) / _energy(samples)
