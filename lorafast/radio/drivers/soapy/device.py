"""A radio behind SoapySDR. Its drivers differ, so each ability is asked for rather than assumed."""

import time
from contextlib import suppress
from typing import Any, ClassVar

from lorafast.radio.drivers.device import (
    BLOCK_S,
    READ_TIMEOUT_S,
    Device,
    Fault,
    IqBuffer,
    Read,
    driver_errors,
)
from lorafast.radio.drivers.gains import GivenGain, by_stage, overall
from lorafast.radio.drivers.intervals import Interval, least_from, nearest_in
from lorafast.radio.drivers.settings import DeviceSettings, offered
from lorafast.radio.drivers.soapy.side import Side
from lorafast.radio.drivers.soapy.transmitter import HalfDuplex, SoapyTx

# What the drivers call the bias tee: the RTL-SDR's and Airspy's, the HackRF's, the SDRplay's, the bladeRF's.
_BIAS_TEES = ("biastee", "bias_tx", "biasT_ctrl", "biastee_rx")


class SoapyDevice(Device):
    """A subclass mends what one driver does otherwise."""

    tx: SoapyTx | None = None
    _transmitter: ClassVar[type[SoapyTx]] = SoapyTx
    _usual_rates: ClassVar[tuple[float, ...]] = (2e6, 2.4e6, 4e6, 8e6, 10e6, 16e6, 20e6, 30.72e6)
    _wire_formats: ClassVar[tuple[str, ...]] = ()
    _outside_agc: ClassVar[frozenset[str]] = frozenset()
    """The stages that automatic gain leaves alone."""
    _keeps_time: ClassVar[bool] = True
    """Whether its time stamps and its clock, if it has them, can be believed."""

    def __init__(self, soapy: Any, handle: Any, settings: DeviceSettings) -> None:
        self._soapy, self._handle, self._settings = soapy, handle, settings
        self._rx = Side(soapy, handle, soapy.SOAPY_SDR_RX, settings.port)
        self._tx = Side(soapy, handle, soapy.SOAPY_SDR_TX, settings.port)
        self._main = self._rx if settings.receives else self._tx
        # A stream that is only deactivated may keep old samples, and give them again.
        self._turns = HalfDuplex(self._rx.close, self._resume)
        self._bias_tee: str | None = None

    def _rate_ranges(self) -> list[Interval]:
        with driver_errors("ask for its rates"):
            self._settings.check_port(self._handle.getNumChannels(self._main.where[0]))
            return self._main.ranges("getSampleRateRange")

    def rates(self) -> list[float]:
        """The usual rates that it has, and those that it lists singly; for a slow radio, its fastest."""
        ranges, usual = self._rate_ranges(), self._usual_rates
        rates = {rate for rate in usual if nearest_in(ranges, rate) == rate}
        rates |= {low for low, high in ranges if low == high >= usual[0]}
        return sorted(rates) or [nearest_in(ranges, usual[0])]

    def set_rate(self, rate: float) -> float:
        settings, handle = self._settings, self._handle
        # Some drivers report whatever rate they are told as if they had it.
        rate = nearest_in(self._rate_ranges(), rate)
        if settings.wire_format:
            offered("wire_format", settings.wire_format, self._wire_formats)
        with driver_errors("set its reference"):
            if settings.clock_source is not None:
                handle.setClockSource(
                    offered("clock_source", settings.clock_source, handle.listClockSources())
                )
            if settings.time_source is not None:
                handle.setTimeSource(offered("time_source", settings.time_source, handle.listTimeSources()))
        with driver_errors(f"sample at {rate / 1e6:g} MS/s", "leave the rate out to have one chosen"):
            self._set_rate(rate)
            if settings.transmits and settings.port < handle.getNumChannels(self._soapy.SOAPY_SDR_TX):
                shared = settings.receives and not self._tx.ask("getFullDuplex")
                self.tx = self._transmitter(self._tx, settings, rate, self._turns if shared else None)
            self._rate = float(self._main.ask("getSampleRate"))
        if self.tx:
            self.tx.tick_rate = self._rate
        return self._rate

    def _set_rate(self, rate: float) -> None:
        self._main.ask("setSampleRate", rate)

    def tune(self, center: float, lo_offset: float, width: float) -> float:
        self._center, self._width = center, width
        with driver_errors(f"tune to {center / 1e6:g} MHz"):
            self._rx.set_antenna("antenna", self._settings.antenna)
            return self._tune_receiver()

    def _tune_receiver(self) -> float:
        self._set_filter()
        given = self._set_freq(self._center)
        self._set_gain()
        return given

    def _set_freq(self, freq: float) -> float:
        # Some drivers take any frequency, or ignore a wrong one, and report it as if they had it.
        self._rx.ask("setFrequency", nearest_in(self._rx.ranges("getFrequencyRange"), freq))
        return float(self._rx.ask("getFrequency"))

    def _set_filter(self) -> None:
        widths = self._rx.ranges("getBandwidthRange")
        if self._settings.analog_bw:
            self._rx.set_filter(self._settings.analog_bw)
        elif widths and (least := self._least_filter()):
            self._rx.ask("setBandwidth", least_from(widths, least))
        given = self._rx.ask("getBandwidth")
        self.analog_bw = given if given > 0 else None

    def _least_filter(self) -> float | None:
        """What the analogue filter must pass; None to keep the driver's own."""
        return self._width if 0 < self._rx.ask("getBandwidth") < self._width else None

    def _set_gain(self) -> None:
        asked, rx = self._settings.gain, self._rx
        db, named = overall(asked), by_stage(asked, rx.stages())
        automatic = rx.ask("hasGainMode") and db is None and named.keys() <= self._outside_agc
        if rx.ask("hasGainMode"):
            rx.ask("setGainMode", automatic)
        stages = self._stages_for(db)
        if not stages and not automatic:
            rx.ask("setGain", rx.gains().middle if db is None else rx.gains().nearest(db))
        for name, value in (stages | named).items():
            if not automatic or name in self._outside_agc:
                self._set_stage(name, value)
        given = {name: rx.ask("getGain", name) for name in rx.ask("listGains")}
        fixed = {name: given[name] for name in given if name in self._outside_agc}
        self.gain = GivenGain(None, fixed) if automatic else GivenGain(self._overall_gain(), given)

    def _stages_for(self, db: float | None) -> dict[str, float]:
        """An overall gain, or the default, by stage; nothing to let the driver spread it."""
        return {}

    def _set_stage(self, name: str, db: float) -> None:
        self._rx.ask("setGain", name, db)

    def _overall_gain(self) -> float:
        return float(self._rx.ask("getGain"))

    def _stream_args(self) -> dict[str, str]:
        return {}

    def start(self) -> None:
        with driver_errors("start it"):
            if self._settings.bias_tee:
                self._power_antenna()
            if self.tx:
                self.tx.start(self._stream_args())
            if self._settings.receives:
                self._start_receiver()
                self.buffer_size = self._rx.mtu if self._rx.mtu / self._rate > BLOCK_S else 0

    def _power_antenna(self) -> None:
        keys = [info.key for info in self._handle.getSettingInfo() if info.key in _BIAS_TEES]
        if not keys:
            raise ValueError("bias_tee cannot be set on this radio: its driver has none")
        self._bias_tee = keys[0]
        self._handle.writeSetting(self._bias_tee, "true")

    def _start_receiver(self) -> None:
        self._rx.set_up(self._stream_args())
        self._rx.activate()

    def _resume(self) -> None:
        self._tune_receiver()
        self._start_receiver()

    def read(self, buffer: IqBuffer) -> Read | Fault:
        with driver_errors("read"), self._turns.receiving() as interrupted:
            return Fault.PAUSE if interrupted else self._read(buffer)

    def _read(self, buffer: Any) -> Read | Fault:
        soapy = self._soapy
        result = self._handle.readStream(
            self._rx.stream, [buffer], len(buffer), 0, round(READ_TIMEOUT_S * 1e6)
        )
        if result.ret == soapy.SOAPY_SDR_TIMEOUT:
            return Fault.TIMEOUT
        if result.ret in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
            return Fault.OVERFLOW
        if not self._rx.checked(result.ret):
            # An Airspy that is unplugged answers so, and at once.
            time.sleep(BLOCK_S)
        stamped = self._keeps_time and result.flags & soapy.SOAPY_SDR_HAS_TIME
        tick = soapy.timeNsToTicks(result.timeNs, self._rate) if stamped else None
        return Read(result.ret, tick, ends_buffer=bool(self.buffer_size))

    def now(self) -> int | None:
        with driver_errors("read its clock"):
            if not (self._keeps_time and self._handle.hasHardwareTime()):
                return None
            return int(self._soapy.timeNsToTicks(self._handle.getHardwareTime(), self._rate))

    def close(self) -> None:
        if self._handle is None:
            return
        with suppress(RuntimeError):
            if self._bias_tee:
                self._handle.writeSetting(self._bias_tee, "false")
        self._rx.close()
        self._tx.close()
        # Before 0.8 the bindings have no `close`, and let go with the last reference.
        with suppress(RuntimeError, AttributeError):
            self._handle.close()
        self._handle = self._rx.handle = self._tx.handle = None
