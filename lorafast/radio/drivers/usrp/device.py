"""An open USRP."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from lorafast.radio.drivers.device import READ_TIMEOUT_S, Device, Fault, IqBuffer, Read, driver_errors
from lorafast.radio.drivers.gains import GivenGain, by_stage, overall
from lorafast.radio.drivers.settings import DeviceSettings, offered
from lorafast.radio.drivers.usrp import library, references
from lorafast.radio.drivers.usrp.transmitter import UsrpTx, interval_of

# Even fractions of the 100 and 200 MHz clocks, which keep the half-band filters in use; 16 MS/s holds US915.
# A higher rate than gigabit Ethernet carries must be asked for.
_RATES = (1e6, 2e6, 2.5e6, 5e6, 10e6, 12.5e6, 16e6, 25e6)
_USB_ADVICE = "use USB 3, or try --wire-format sc8 or a lower rate"
_NETWORK_ADVICE = (
    "on a network, sysctl -w net.core.rmem_max=33554432 net.core.wmem_max=33554432; or try a lower rate"
)


class Usrp(Device):
    """UHD lets go of a device with the last reference to it, so none is kept outside the attributes."""

    moves_lo = True
    tx: UsrpTx | None = None

    def __init__(self, args: str, settings: DeviceSettings) -> None:
        settings.refuse("bias_tee", on="on a USRP, which has none")
        self._uhd, self._settings, self._port = library.bindings(), settings, settings.port
        self._streamer: Any = None
        self._metadata = self._uhd.types.RXMetadata()
        self._usrp, self._is_b200 = library.make(self._uhd, args)
        self.overflow_advice = _USB_ADVICE if self._is_b200 else _NETWORK_ADVICE

    @staticmethod
    @contextmanager
    def _errors(doing: str, advice: str = "") -> Iterator[None]:
        """As `driver_errors`. An exception that is kept must not hold the device through its frames."""
        with driver_errors(doing, advice):
            try:
                yield
            except BaseException as error:
                traceback.clear_frames(error.__traceback__)
                raise

    def rates(self) -> tuple[float, ...]:
        return _RATES

    def set_rate(self, rate: float) -> float:
        settings = self._settings
        settings.check_port(self._count_ports("rx" if settings.receives else "tx"))
        with self._errors("set its reference"):
            if settings.clock_source is not None:
                references.lock_clock(self._usrp, settings.clock_source)
            if "gpsdo" in (settings.clock_source, settings.time_source):
                references.await_satellites(self._usrp)
        with self._errors(f"sample at {rate / 1e6:g} MS/s", "leave the rate out to have one chosen"):
            if settings.receives:
                self._usrp.set_rx_rate(rate, self._port)
                rate = self._usrp.get_rx_rate(self._port)
            if settings.transmits and self._port < self._count_ports("tx"):
                self.tx = UsrpTx(self._uhd, self._usrp, settings, rate, self._is_b200 and settings.receives)
            # Setting the transmit rate may move the master clock of a B200, and the receive rate with it.
            self._rate: float = self._usrp.get_rx_rate(self._port) if settings.receives else rate
        if self.tx:
            self.tx.tick_rate = self._rate
        return self._rate

    def _count_ports(self, side: str) -> int:
        try:
            return int(getattr(self._usrp, f"get_{side}_num_channels")())
        except RuntimeError:  # UHD's answer for a side that has no front end.
            return 0

    def tune(self, center: float, lo_offset: float, width: float) -> float:
        antenna, port = self._settings.antenna, self._port
        with self._errors("tune it"):
            if antenna is not None:
                self._usrp.set_rx_antenna(offered("antenna", antenna, self._usrp.get_rx_antennas(port)), port)
            self._usrp.set_rx_freq(self._uhd.types.TuneRequest(center, lo_offset), port)
            # A B200 would open its filter as wide as its master clock, to every strong signal nearby.
            self._filter = self._settings.analog_bw or self._is_b200 * (self._rate + 2 * abs(lo_offset))
            self._set_filter()
            self._set_gain()
            return float(self._usrp.get_rx_freq(port))

    def _set_filter(self) -> None:
        if self._filter:
            widths = interval_of(self._usrp.get_rx_bandwidth_range(self._port))
            self._usrp.set_rx_bandwidth(widths.nearest(self._filter), self._port)
            self.analog_bw = self._usrp.get_rx_bandwidth(self._port)

    def _set_gain(self) -> None:
        usrp, port, asked = self._usrp, self._port, self._settings.gain
        stages = {
            name: interval_of(usrp.get_rx_gain_range(name, port)) for name in usrp.get_rx_gain_names(port)
        }
        usrp.set_rx_gain(
            interval_of(usrp.get_rx_gain_range(port)).middle if (db := overall(asked)) is None else db, port
        )
        for name, value in by_stage(asked, stages).items():
            usrp.set_rx_gain(value, name, port)
        self.gain = GivenGain(usrp.get_rx_gain(port), {name: usrp.get_rx_gain(name, port) for name in stages})

    def start(self) -> None:
        settings = self._settings
        with self._errors("start it", "does it take this wire_format?" if settings.wire_format else ""):
            if self.tx:
                self.tx.start()
            if settings.receives:
                args = self._uhd.usrp.StreamArgs("fc32", settings.wire_format or "sc16")
                args.channels = [self._port]
                self._streamer = self._usrp.get_rx_stream(args)
                # A new streamer may change a B200's master clock, which resets its filter and its time.
                self._set_filter()
            if settings.time_source is not None:
                self.keeps_utc = references.set_time(self._uhd, self._usrp, settings.time_source)
            if self._streamer:
                self._command("start_cont")

    def _command(self, mode: str) -> None:
        command = self._uhd.types.StreamCMD(getattr(self._uhd.types.StreamMode, mode))
        command.stream_now = True
        self._streamer.issue_stream_cmd(command)

    def read(self, buffer: IqBuffer) -> Read | Fault:
        with driver_errors("read"):
            length = self._streamer.recv(buffer[np.newaxis], self._metadata, READ_TIMEOUT_S)
            code = self._metadata.error_code.name
            if code in ("late", "broken_chain"):  # The device has stopped streaming.
                self._command("start_cont")
        if code != "none":
            return Fault.TIMEOUT if code == "timeout" else Fault.OVERFLOW
        stamped = self._metadata.has_time_spec
        return Read(length, self._metadata.time_spec.to_ticks(self._rate) if stamped else None)

    def now(self) -> int:
        with driver_errors("read its clock"):
            return int(self._usrp.get_time_now().to_ticks(self._rate))

    def close(self) -> None:
        with suppress(RuntimeError):
            if self._streamer:
                self._command("stop_cont")
        if self.tx:
            self.tx.close()
        self._streamer = self._usrp = None
