"""`sim:`, a radio that needs no hardware. It runs in real time, with noise, a DC spike and made-up traffic,
and hears every simulated radio of its process, itself included.

A burst sent with a gain of G dB arrives with an SNR of G - `loss` dB in 125 kHz.
"""

import math
import time

import numpy as np

from lorafast import _checks
from lorafast.radio.drivers.device import TX_AMPLITUDE, BurstOutcome, Device, Finding, IqBuffer, Read, TxPort
from lorafast.radio.drivers.gains import Gain, GivenGain, by_stage, overall
from lorafast.radio.drivers.intervals import Interval
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.radio.simulated import air
from lorafast.radio.simulated.chatter import Chatter

# Default, lowest and highest of each argument. `traffic` is in frames per second of silence.
_ARGUMENTS = {"traffic": (4.0, 0.0, 1000.0), "loss": (30.0, -50.0, 200.0), "seed": (0.0, 0.0, 2.0**53)}
_REFERENCE_BW = 125e3
# -60 dBFS in 125 kHz, and a spike 20 dB above that: about what a USB stick shows.
_NOISE_PER_HZ = 1e-6 / _REFERENCE_BW
_DC_SPIKE = 0.01
# NumPy makes noise at some 40 MS/s on one core.
_RATE_RANGE = Interval(100e3, 20e6)
# How much of a burst the radio holds ahead of the air. An untimed one starts when it is all there.
_TX_BUFFER_S = 2.0


def _arguments(args: str) -> dict[str, float]:
    values = {name: default for name, (default, _, _) in _ARGUMENTS.items()}
    for item in filter(None, args.split(",")):
        name, _, text = item.partition("=")
        _, low, high = _ARGUMENTS[_checks.choice("an argument of sim:", name, list(_ARGUMENTS))]
        try:
            values[name] = _checks.number(name, float(text), low, high)
        except ValueError:
            raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {text!r}") from None
    return values


def find() -> list[Finding]:
    return [Finding("sim", "built in", [("sim:", "a simulated radio, with made-up frames")])]


class _SimTx(TxPort):
    freqs = Interval(1e6, 6e9)
    gains = Interval(0.0, 80.0)

    def __init__(self, rate: float, loss_db: float) -> None:
        self.rate, self._loss_db = rate, loss_db
        self.epoch_s = 0.0
        self._held: list[IqBuffer] = []
        self._written, self._end_s = 0, 0.0
        self._burst_s: float | None = None
        self._verdict: tuple[float, BurstOutcome] | None = None

    def tune(self, freq: float, gain: Gain) -> tuple[float, float]:
        assert isinstance(gain, float | int), "it has no stages"
        self._freq = freq
        power = _NOISE_PER_HZ * _REFERENCE_BW * 10 ** ((gain - self._loss_db) / 10)
        self._scale = np.float32(math.sqrt(power) / TX_AMPLITUDE)
        return freq, gain

    def write(self, samples: IqBuffer, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        if first:
            self._held, self._written, self._verdict = [], 0, None
            self._burst_s = None if tick is None else self.epoch_s + tick / self.rate
        elif self._end_s - time.monotonic() > _TX_BUFFER_S:
            time.sleep(timeout_s)
            return 0
        self._held.append(samples * self._scale)
        self._written += len(samples)
        if last or self._burst_s is not None or self._written >= _TX_BUFFER_S * self.rate:
            self._emit(last)
        return len(samples)

    def _emit(self, last: bool) -> None:
        samples, self._held = np.concatenate(self._held), []
        if self._verdict:
            return
        first = self._written - len(samples)
        emission = air.emit(self._burst_s, first, self.rate, self._freq, samples)
        if emission is None:
            self._verdict = (0.0, BurstOutcome.UNDERFLOW if first else BurstOutcome.LATE)
            return
        self._burst_s, self._end_s = emission.burst_s, emission.end_s
        if last:
            self._verdict = (self._end_s, BurstOutcome.ACK)

    def event(self, timeout_s: float) -> BurstOutcome | None:
        due_s, event = self._verdict or (math.inf, None)
        wait_s = due_s - time.monotonic()
        time.sleep(min(max(wait_s, 0.0), timeout_s))
        if wait_s > timeout_s:
            return None
        self._verdict = None
        return event


class SimDevice(Device):
    is_hardware = False
    tx: _SimTx | None = None

    def __init__(self, args: str, settings: DeviceSettings) -> None:
        self._arguments, self._settings = _arguments(args), settings
        self._random = np.random.default_rng([int(self._arguments["seed"]), 1])
        self._traffic: Chatter | None = None
        self._position = 0
        by_stage(settings.gain, {})
        self.gain = GivenGain(overall(settings.gain))

    def rates(self) -> tuple[float, ...]:
        return (1e6, 2e6, 2.5e6, 5e6, 10e6, 16e6)

    def set_rate(self, rate: float) -> float:
        self._rate = _RATE_RANGE.nearest(rate)
        if self._settings.transmits:
            self.tx = _SimTx(self._rate, self._arguments["loss"])
        return self._rate

    def tune(self, center: float, lo_offset: float, width: float) -> float:
        self._center, per_s, seed = center, self._arguments["traffic"], int(self._arguments["seed"])
        if per_s:
            self._traffic = Chatter(self._settings.channels, self._rate, center, per_s, _NOISE_PER_HZ, seed)
        return center

    def start(self) -> None:
        self._epoch_s = time.monotonic()
        if self.tx:
            self.tx.epoch_s = self._epoch_s

    def read(self, buffer: IqBuffer) -> Read:
        position, self._position = self._position, self._position + len(buffer)
        time.sleep(max(0.0, self._epoch_s + self._position / self._rate - time.monotonic()))
        self._random.standard_normal(dtype=np.float32, out=buffer.view(np.float32))
        buffer *= math.sqrt(_NOISE_PER_HZ * self._rate / 2)
        buffer += _DC_SPIKE
        air.add_heard(buffer, self._epoch_s + position / self._rate, self._rate, self._center)
        if self._traffic:
            self._traffic.add_to(buffer, position)
        return Read(len(buffer), position)

    def now(self) -> int:
        return round((time.monotonic() - self._epoch_s) * self._rate)

    def close(self) -> None:
        """There is nothing to let go of."""
