"""Any radio that SoapySDR drives. Its drivers differ, so each ability is asked for rather than assumed."""

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

from lorafast.errors import RadioError
from lorafast.radio.drivers.device import (
    READ_TIMEOUT_S,
    Device,
    DeviceSettings,
    Fault,
    Interval,
    Read,
    Samples,
    TxPort,
    Verdict,
    check_port,
    driver_errors,
    nearest_in,
    offered,
    report_gain,
)
from lorafast.radio.sending.burst import spoilt

# From the 2 MS/s that a HackRF's filters want; 2.4 MS/s is the most that an RTL-SDR gives without loss.
_RATES = (2e6, 2.4e6, 4e6, 8e6, 10e6, 16e6, 20e6, 30.72e6)
# libhackrf and libiio keep four buffers on their way to the radio, and the driver is filling a fifth.
_BUFFERS_IN_FLIGHT = 5
# By default the RTL-SDR driver hands over 65 ms at a time. These give 8 ms, and as long a reserve.
_RX_STREAM_ARGS = {"RTLSDR": {"bufflen": "32768", "buffers": "120"}}


def _bindings() -> Any:
    try:
        return importlib.import_module("SoapySDR")
    except ImportError as error:
        raise RadioError(
            f"the Python bindings of SoapySDR do not load ({error}). On Debian or Ubuntu: apt install"
            " python3-soapysdr, and install lorafast in a venv made by"
            " /usr/bin/python3 -m venv --system-site-packages"
        ) from error


class _Side:
    """One direction of one port of a device."""

    def __init__(self, soapy: Any, device: Any, direction: int, port: int) -> None:
        self.soapy, self.device, self.where = soapy, device, (direction, port)
        self.stream: Any = None
        self._active = False

    def ask(self, method: str, *args: object) -> Any:
        return getattr(self.device, method)(*self.where, *args)

    def ranges(self, method: str) -> list[Interval]:
        return [Interval(limits.minimum(), limits.maximum()) for limits in self.ask(method)]

    def gains(self) -> Interval:
        limits = self.ask("getGainRange")
        return Interval(limits.minimum(), limits.maximum())

    def set_antenna(self, setting: str, name: str | None) -> None:
        if name is not None:
            self.ask("setAntenna", offered(setting, name, self.ask("listAntennas")))

    def set_up(self, args: dict[str, str]) -> None:
        self.stream = self.device.setupStream(self.where[0], self.soapy.SOAPY_SDR_CF32, [self.where[1]], args)

    def activate(self) -> None:
        if not self._active:
            self.checked(self.device.activateStream(self.stream))
            self._active = True

    def deactivate(self) -> None:
        if self._active:
            self._active = False
            self.device.deactivateStream(self.stream)

    def checked(self, code: int) -> int:
        """Raises as the bindings do for an exception of the driver."""
        if code < 0:
            raise RuntimeError(self.soapy.errToStr(code))
        return code

    def close(self) -> None:
        with suppress(RuntimeError):
            self.deactivate()
        with suppress(RuntimeError):
            if self.stream is not None:
                self.device.closeStream(self.stream)
        self.stream = None


def _tune_receiver(rx: _Side, center: float, gain: float | None) -> None:
    rx.ask("setFrequency", center)
    automatic = rx.ask("hasGainMode")
    if automatic:
        rx.ask("setGainMode", gain is None)
    if gain is not None or not automatic:
        rx.ask("setGain", rx.gains().middle if gain is None else gain)


class _HalfDuplex:
    """Lets a half-duplex radio, such as a HackRF, stop receiving for each burst.

    Its sides share an oscillator and an amplifier, so `retune` must set the receiver up again.
    """

    def __init__(self, rx: _Side) -> None:
        self._rx = rx
        self.retune: Callable[[], None] = lambda: None
        self._wanted, self._held = threading.Lock(), threading.Lock()
        self.interrupted = False

    @contextmanager
    def receiving(self) -> Iterator[None]:
        # Python's locks are not fair: without the first, the reader would win the second every time.
        with self._wanted:
            self._held.acquire()
        try:
            yield
        finally:
            self._held.release()

    @contextmanager
    def transmitting(self) -> Iterator[None]:
        with self._wanted, self._held:
            self._rx.deactivate()
            try:
                yield
            finally:
                self.interrupted = True
                self.retune()
                self._rx.activate()


class _SoapyTx(TxPort):
    def __init__(self, side: _Side, antenna: str | None, rate: float, turns: _HalfDuplex | None) -> None:
        self.side, self._turns = side, turns
        side.set_antenna("tx_antenna", antenna)
        # Many radios have one clock for both sides, so the rate is the receiver's.
        side.ask("setSampleRate", rate)
        self.rate, self.gains, self.tick_rate = side.ask("getSampleRate"), side.gains(), rate
        bands = side.ranges("getFrequencyRange") or [Interval(0, float("inf"))]
        self.freqs = Interval(min(band.low for band in bands), max(band.high for band in bands))
        codes = side.soapy
        self._events = {
            codes.SOAPY_SDR_TIME_ERROR: Verdict.LATE,
            codes.SOAPY_SDR_UNDERFLOW: Verdict.UNDERFLOW,
            codes.SOAPY_SDR_CORRUPTION: Verdict.UNDERFLOW,
        }
        # Few drivers confirm a burst, and none says beforehand whether it will.
        self.acknowledges = False

    def start(self) -> None:
        self.side.set_up({})
        self._mtu = self.side.device.getStreamMTU(self.side.stream)
        if not self.side.device.hasHardwareTime():
            # Such a radio knows no bursts. A HackRF sends only full buffers, and whenever it has none, before
            # and after the burst too, it reports an underflow.
            self.granule, self.delay_s = self._mtu, _BUFFERS_IN_FLIGHT * self._mtu / self.rate
            self._events = {}

    def tune(self, freq: float, gain: float) -> tuple[float, float]:
        with driver_errors("tune the transmitter"):
            self.side.ask("setFrequency", freq)
            self.side.ask("setGain", gain)
            return self.side.ask("getFrequency"), self.side.ask("getGain")

    @contextmanager
    def keyed(self) -> Iterator[None]:
        with driver_errors("transmit"), self._turns.transmitting() if self._turns else nullcontext():
            try:
                yield
            finally:
                self.side.deactivate()

    def write(self, samples: Samples, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        side, soapy = self.side, self.side.soapy
        side.activate()
        # A driver may cut a write to its MTU, so only a part that it can take whole ends the burst.
        part = samples[: self._mtu]
        flags = soapy.SOAPY_SDR_END_BURST if last and len(part) == len(samples) else 0
        flags |= 0 if tick is None else soapy.SOAPY_SDR_HAS_TIME
        time_ns = soapy.ticksToTimeNs(tick or 0, self.tick_rate)
        code = side.device.writeStream(
            side.stream, [part], len(part), flags, time_ns, round(timeout_s * 1e6)
        ).ret
        if code in self._events:
            raise spoilt(self._events[code])
        return 0 if code == soapy.SOAPY_SDR_TIMEOUT else side.checked(code)

    def event(self, timeout_s: float) -> Verdict | None:
        status = self.side.device.readStreamStatus(self.side.stream, round(timeout_s * 1e6))
        ended = status.ret == 0 and status.flags & self.side.soapy.SOAPY_SDR_END_BURST
        return Verdict.ACK if ended else self._events.get(status.ret)


class SoapyDevice(Device):
    tx: _SoapyTx | None = None

    def __init__(self, args: str, settings: DeviceSettings) -> None:
        self._soapy, self._settings = _bindings(), settings
        with driver_errors(
            "open it", "check the cable and the driver: SoapySDRUtil --find lists what SoapySDR sees"
        ):
            self._device = self._soapy.Device(args)
        self._rx, self._tx = (
            _Side(self._soapy, self._device, direction, settings.port)
            for direction in (self._soapy.SOAPY_SDR_RX, self._soapy.SOAPY_SDR_TX)
        )
        self._main = self._rx if settings.receives else self._tx
        self._turns = _HalfDuplex(self._rx)

    def _rate_ranges(self) -> list[Interval]:
        with driver_errors("ask for its rates"):
            check_port(self._settings, self._device.getNumChannels(self._main.where[0]))
            return self._main.ranges("getSampleRateRange")

    def rates(self) -> list[float]:
        """The usual rates that it has, and those that it lists singly; for a slow radio, its fastest."""
        ranges = self._rate_ranges()
        rates = {rate for rate in _RATES if nearest_in(ranges, rate) == rate}
        rates |= {low for low, high in ranges if low == high >= _RATES[0]}
        return sorted(rates) or [nearest_in(ranges, _RATES[0])]

    def set_rate(self, rate: float) -> float:
        settings, device = self._settings, self._device
        # Some drivers, the HackRF's for one, report whatever rate they are told as if they had it.
        rate = nearest_in(self._rate_ranges(), rate)
        with driver_errors("set its reference"):
            if settings.clock_source is not None:
                device.setClockSource(
                    offered("clock_source", settings.clock_source, device.listClockSources())
                )
            if settings.time_source is not None:
                device.setTimeSource(offered("time_source", settings.time_source, device.listTimeSources()))
        with driver_errors(f"sample at {rate / 1e6:g} MS/s", "leave the rate out to have one chosen"):
            self._main.ask("setSampleRate", rate)
            if settings.transmits and settings.port < device.getNumChannels(self._soapy.SOAPY_SDR_TX):
                shared = settings.receives and not self._tx.ask("getFullDuplex")
                self.tx = _SoapyTx(self._tx, settings.tx_antenna, rate, self._turns if shared else None)
            self._rate = float(self._main.ask("getSampleRate"))
        if self.tx:
            self.tx.tick_rate = self._rate
        return self._rate

    def tune(self, center: float, lo_offset: float) -> float:
        with driver_errors(f"tune to {center / 1e6:g} MHz"):
            self._rx.set_antenna("antenna", self._settings.antenna)
            self._turns.retune = partial(_tune_receiver, self._rx, center, self._settings.gain)
            self._turns.retune()
            report_gain(self._settings.gain, self._rx.ask("getGain"))
            return float(self._rx.ask("getFrequency"))

    def start(self) -> None:
        with driver_errors("start it"):
            if self.tx:
                self.tx.start()
            if self._settings.receives:
                self._rx.set_up(_RX_STREAM_ARGS.get(self._device.getDriverKey(), {}))
                self._rx.activate()

    def read(self, buffer: Samples) -> Read | Fault:
        soapy = self._soapy
        with driver_errors("read"), self._turns.receiving():
            if self._turns.interrupted:
                self._turns.interrupted = False
                return Fault.PAUSE
            result = self._device.readStream(
                self._rx.stream, [buffer], len(buffer), 0, round(READ_TIMEOUT_S * 1e6)
            )
            if result.ret == soapy.SOAPY_SDR_TIMEOUT:
                return Fault.TIMEOUT
            if result.ret in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
                return Fault.OVERFLOW
            stamped = result.flags & soapy.SOAPY_SDR_HAS_TIME
            return Read(
                self._rx.checked(result.ret),
                soapy.timeNsToTicks(result.timeNs, self._rate) if stamped else None,
            )

    def now(self) -> int | None:
        with driver_errors("read its clock"):
            if not self._device.hasHardwareTime():
                return None
            return int(self._soapy.timeNsToTicks(self._device.getHardwareTime(), self._rate))

    def close(self) -> None:
        self._rx.close()
        self._tx.close()
        with suppress(RuntimeError):
            self._device.close()
