"""A USRP, through the Python bindings of UHD."""

import importlib
import importlib.util
import logging
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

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
    offered,
    report_gain,
    tx_rate_beside,
)

_log = logging.getLogger("lorafast.radio")

# Even fractions of the 100 and 200 MHz clocks, which keep the half-band filters in use; 16 MS/s holds US915.
# A higher rate than gigabit Ethernet carries must be asked for.
_RATES = (1e6, 2e6, 2.5e6, 5e6, 10e6, 12.5e6, 16e6, 25e6)
# Ettus's examples allow a second for a reference to lock; a pulse per second is due within one too.
_REFERENCE_S = 1.5
_SENSOR_POLL_S = 0.02
# The events that end or spoil a burst. A sequence error means that the transport dropped part of it.
_EVENTS = {
    "burst_ack": Verdict.ACK,
    "time_error": Verdict.LATE,
    "underflow": Verdict.UNDERFLOW,
    "underflow_in_packet": Verdict.UNDERFLOW,
    "seq_error": Verdict.UNDERFLOW,
    "seq_error_in_packet": Verdict.UNDERFLOW,
}
# Only a module that was built against NumPy 2 knows this name.
_NUMPY_2_MARK = b"numpy._core._multiarray_umath"


def _bindings() -> Any:
    """Import uhd. Built against NumPy 1, it seems to load under NumPy 2, and crashes in the first recv."""
    spec = importlib.util.find_spec("uhd")
    folders = spec.submodule_search_locations or [] if spec else []
    modules = [path for folder in folders for path in Path(folder).glob("libpyuhd*") if path.is_file()]
    if not modules:
        raise RadioError(
            "the Python bindings of UHD are not installed. On Debian or Ubuntu: apt install python3-uhd,"
            " make a venv with /usr/bin/python3 -m venv --system-site-packages, and in it"
            " pip install 'numpy<2' and lorafast"
        )
    if int(np.__version__.split(".")[0]) >= 2 and not any(_NUMPY_2_MARK in m.read_bytes() for m in modules):
        raise RadioError(
            f"this UHD was built for NumPy 1, and would crash under NumPy {np.__version__}:"
            " pip install 'numpy<2'"
        )
    # UHD would print a letter for each overflow, across the status line; they are counted instead.
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "info" if _log.isEnabledFor(logging.DEBUG) else "warning")
    try:
        return importlib.import_module("uhd")
    except ImportError as error:
        raise RadioError(
            f"UHD's bindings do not load ({error}); use the Python that they were built for"
        ) from error


def _span(limits: Any) -> Interval:
    return Interval(limits.start(), limits.stop())


class _UsrpTx(TxPort):
    def __init__(self, uhd: Any, usrp: Any, settings: DeviceSettings, rate: float) -> None:
        self._uhd, self._usrp, self._port = uhd, usrp, settings.port
        if settings.tx_antenna is not None:
            usrp.set_tx_antenna(
                offered("tx_antenna", settings.tx_antenna, usrp.get_tx_antennas(self._port)), self._port
            )
        usrp.set_tx_rate(tx_rate_beside(rate), self._port)
        self.rate = usrp.get_tx_rate(self._port)
        self.freqs, self.gains = (
            _span(usrp.get_tx_freq_range(self._port)),
            _span(usrp.get_tx_gain_range(self._port)),
        )
        self.tick_rate = rate
        self._freq: float | None = None
        self._streamer: Any = None

    def start(self) -> None:
        args = self._uhd.usrp.StreamArgs("fc32", "sc16")
        args.channels = [self._port]
        # By default a B2xx or N2xx drops only the packet that is late, and radiates the rest of the burst.
        args.args = self._uhd.types.DeviceAddr("underflow_policy=next_burst")
        self._streamer = self._usrp.get_tx_stream(args)

    def tune(self, freq: float, gain: float) -> tuple[float, float]:
        with driver_errors("tune the transmitter"):
            # Tuning holds the GIL, and with it the reader, for milliseconds: do it only for a change.
            if freq != self._freq:
                self._usrp.set_tx_freq(self._uhd.types.TuneRequest(freq), self._port)
                self._freq = freq
            self._usrp.set_tx_gain(gain, self._port)
            return self._usrp.get_tx_freq(self._port), self._usrp.get_tx_gain(self._port)

    def write(self, samples: Samples, tick: int | None, first: bool, last: bool, timeout_s: float) -> int:
        metadata = self._uhd.types.TXMetadata()
        metadata.start_of_burst, metadata.end_of_burst, metadata.has_time_spec = first, last, tick is not None
        if tick is not None:
            metadata.time_spec = self._uhd.types.TimeSpec.from_ticks(tick, self.tick_rate)
        with driver_errors("transmit"):
            return int(self._streamer.send(samples[np.newaxis], metadata, timeout_s))

    def event(self, timeout_s: float) -> Verdict | None:
        message = self._uhd.types.TXAsyncMetadata()
        with driver_errors("transmit"):
            heard = self._streamer.recv_async_msg(message, timeout_s)
        return _EVENTS.get(message.event_code.name) if heard else None

    def close(self) -> None:
        self._streamer = self._usrp = None


class Usrp(Device):
    """UHD lets go of a device with the last reference to it, so none is kept outside the attributes."""

    moves_lo = True
    tx: _UsrpTx | None = None

    def __init__(self, args: str, settings: DeviceSettings) -> None:
        self._uhd, self._settings, self._port = _bindings(), settings, settings.port
        self._streamer: Any = None
        self._metadata = self._uhd.types.RXMetadata()
        with driver_errors(
            "open it", "check the cable and the arguments: uhd_find_devices lists what UHD sees"
        ):
            self._usrp = self._uhd.usrp.MultiUSRP(args)

    def rates(self) -> tuple[float, ...]:
        return _RATES

    def set_rate(self, rate: float) -> float:
        settings = self._settings
        check_port(settings, self._count_ports("rx" if settings.receives else "tx"))
        with driver_errors("set its reference"):
            self._lock_to_clock_source()
        with driver_errors(f"sample at {rate / 1e6:g} MS/s", "leave the rate out to have one chosen"):
            if settings.receives:
                self._usrp.set_rx_rate(rate, self._port)
                rate = self._usrp.get_rx_rate(self._port)
            if settings.transmits and self._port < self._count_ports("tx"):
                self.tx = _UsrpTx(self._uhd, self._usrp, settings, rate)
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

    def _lock_to_clock_source(self) -> None:
        source = self._settings.clock_source
        if source is None:
            return
        self._usrp.set_clock_source(offered("clock_source", source, self._usrp.get_clock_sources(0)))
        deadline = time.monotonic() + _REFERENCE_S
        sensed = source != "internal" and "ref_locked" in self._usrp.get_mboard_sensor_names(0)
        while sensed and not self._usrp.get_mboard_sensor("ref_locked", 0).to_bool():
            if time.monotonic() > deadline:
                raise RadioError(f"it does not lock to the {source} clock; check the 10 MHz reference")
            time.sleep(_SENSOR_POLL_S)

    def _set_time_from_pulses(self, source: str) -> None:
        """Name the next pulse by the host's clock, which must be right to half a second."""
        self._usrp.set_time_source(offered("time_source", source, self._usrp.get_time_sources(0)))
        if source not in ("internal", "none"):
            self._await_pulse(source)
            self._usrp.set_time_next_pps(self._uhd.types.TimeSpec(float(round(time.time()) + 1)))
            self._await_pulse(source)
            self.keeps_utc = True

    def _await_pulse(self, source: str) -> None:
        deadline = time.monotonic() + _REFERENCE_S
        last_s = self._usrp.get_time_last_pps().get_real_secs()
        while self._usrp.get_time_last_pps().get_real_secs() == last_s:
            if time.monotonic() > deadline:
                raise RadioError(f"no pulse per second comes from the {source} time source; check its cable")
            time.sleep(_SENSOR_POLL_S)

    def tune(self, center: float, lo_offset: float) -> float:
        gain, antenna = self._settings.gain, self._settings.antenna
        with driver_errors("tune it"):
            if antenna is not None:
                self._usrp.set_rx_antenna(
                    offered("antenna", antenna, self._usrp.get_rx_antennas(self._port)), self._port
                )
            self._usrp.set_rx_freq(self._uhd.types.TuneRequest(center, lo_offset), self._port)
            gains = _span(self._usrp.get_rx_gain_range(self._port))
            self._usrp.set_rx_gain(gains.middle if gain is None else gain, self._port)
            report_gain(gain, self._usrp.get_rx_gain(self._port))
            return float(self._usrp.get_rx_freq(self._port))

    def start(self) -> None:
        with driver_errors("start it"):
            if self.tx:
                self.tx.start()
            if self._settings.receives:
                args = self._uhd.usrp.StreamArgs("fc32", "sc16")
                args.channels = [self._port]
                self._streamer = self._usrp.get_rx_stream(args)
            # Last, for making a streamer may change the master clock of a B200, which upsets its time.
            if self._settings.time_source is not None:
                self._set_time_from_pulses(self._settings.time_source)
            if self._streamer:
                self._command("start_cont")

    def _command(self, mode: str) -> None:
        command = self._uhd.types.StreamCMD(getattr(self._uhd.types.StreamMode, mode))
        command.stream_now = True
        self._streamer.issue_stream_cmd(command)

    def read(self, buffer: Samples) -> Read | Fault:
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
