"""Sending through SoapySDR, and the turns that a half-duplex radio takes for it."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from lorafast.radio.drivers.device import BurstOutcome, IqBuffer, TxPort, driver_errors
from lorafast.radio.drivers.gains import Gain, by_stage, overall
from lorafast.radio.drivers.intervals import Interval
from lorafast.radio.drivers.settings import DeviceSettings
from lorafast.radio.drivers.soapy.side import Side
from lorafast.radio.sending.burst import spoilt

# libhackrf and libiio keep four buffers on their way to the radio, and the driver is filling a fifth.
_BUFFERS_IN_FLIGHT = 5


class HalfDuplex:
    """Stops the receiver for each burst. The sides share an oscillator, so `resume` must tune it again."""

    def __init__(self, pause: Callable[[], None], resume: Callable[[], None]) -> None:
        self._pause, self._resume = pause, resume
        self._wanted, self._held = threading.Lock(), threading.Lock()
        self._interrupted = False

    @contextmanager
    def receiving(self) -> Iterator[bool]:
        """Gives whether a burst has come between this and the last turn."""
        # Python's locks are not fair: without the first, the reader would win the second every time.
        with self._wanted:
            self._held.acquire()
        try:
            interrupted, self._interrupted = self._interrupted, False
            yield interrupted
        finally:
            self._held.release()

    @contextmanager
    def transmitting(self) -> Iterator[None]:
        with self._wanted, self._held:
            self._pause()
            try:
                yield
            finally:
                self._interrupted = True
                self._resume()


class SoapyTx(TxPort):
    # Few drivers confirm a burst, and none says beforehand whether it will.
    acknowledges = False

    def __init__(self, side: Side, settings: DeviceSettings, rate: float, turns: HalfDuplex | None) -> None:
        self._side, self._settings, self._turns = side, settings, turns
        side.set_antenna("tx_antenna", settings.tx_antenna)
        # Many radios have one clock for both sides, so the rate is the receiver's.
        side.ask("setSampleRate", rate)
        if settings.analog_bw and not settings.receives:
            side.set_filter(settings.analog_bw)
        self.rate, self.tick_rate = side.ask("getSampleRate"), rate
        self.gains, self.stages = side.gains(), side.stages()
        bands = side.ranges("getFrequencyRange") or [Interval(0, math.inf)]
        self.freqs = Interval(min(band.low for band in bands), max(band.high for band in bands))
        self._freq: float | None = None
        self._verdicts = {
            side.soapy.SOAPY_SDR_TIME_ERROR: BurstOutcome.LATE,
            side.soapy.SOAPY_SDR_UNDERFLOW: BurstOutcome.UNDERFLOW,
            side.soapy.SOAPY_SDR_CORRUPTION: BurstOutcome.UNDERFLOW,
        }

    def start(self, stream_args: dict[str, str]) -> None:
        side, self._stream_args = self._side, stream_args
        if not self._turns:
            # A stream may power the oscillator, which must not leak on whatever the last user set.
            self.tune(self.freqs.nearest(self._settings.likely_tx_freq), self.gains.low)
        side.set_up(stream_args)
        if not side.handle.hasHardwareTime():
            # Such a radio knows no bursts: it sends only full buffers, and is in underflow when it is idle.
            self.granule, self.delay_s = side.mtu, _BUFFERS_IN_FLIGHT * side.mtu / self.rate
            self._verdicts = {}

    def tune(self, freq: float, gain: Gain) -> tuple[float, float]:
        with driver_errors("tune the transmitter"):
            if freq != self._freq or self._turns:
                self._side.ask("setFrequency", freq)
                self._freq = freq
            return self._side.ask("getFrequency"), self._set_gain(gain)

    def _set_gain(self, gain: Gain) -> float:
        db = overall(gain)
        self._side.ask("setGain", self.default_gain if db is None else db)
        for stage in by_stage(gain, self.stages).items():
            self._side.ask("setGain", *stage)
        return float(self._side.ask("getGain"))

    @contextmanager
    def keyed(self) -> Iterator[None]:
        with driver_errors("transmit"), self._turns.transmitting() if self._turns else nullcontext():
            self._side.set_up(self._stream_args)
            try:
                yield
            finally:
                self._unkey()

    def _key(self) -> None:
        self._side.activate()

    def _unkey(self) -> None:
        self._side.deactivate()

    def write(self, samples: IqBuffer, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        side, soapy = self._side, self._side.soapy
        if not side.is_active:
            self._key()
        # A driver may cut a write to its MTU, so only a part that it can take whole ends the burst.
        part = samples[: side.mtu]
        flags = soapy.SOAPY_SDR_END_BURST if last and len(part) == len(samples) else 0
        flags |= 0 if tick is None else soapy.SOAPY_SDR_HAS_TIME
        time_ns = soapy.ticksToTimeNs(tick or 0, self.tick_rate)
        code = side.handle.writeStream(
            side.stream, [part], len(part), flags, time_ns, round(timeout_s * 1e6)
        ).ret
        if code in self._verdicts:
            raise spoilt(self._verdicts[code])
        return 0 if code == soapy.SOAPY_SDR_TIMEOUT else side.checked(code)

    def event(self, timeout_s: float) -> BurstOutcome | None:
        status = self._side.handle.readStreamStatus(self._side.stream, round(timeout_s * 1e6))
        ended = status.ret == 0 and status.flags & self._side.soapy.SOAPY_SDR_END_BURST
        return BurstOutcome.ACK if ended else self._verdicts.get(status.ret)
