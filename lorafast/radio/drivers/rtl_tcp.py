"""An RTL-SDR behind an rtl_tcp server.

The server greets with "RTL0", the tuner's type and its number of gains, then sends unsigned bytes of I
and Q. A command is a byte and a big-endian 32-bit value. It never answers, and drops the result of each
command, so every value is checked here against the tuner that the greeting names.
"""

import logging
import socket
import struct
import time
from contextlib import suppress
from urllib.parse import urlsplit

from lorafast.errors import RadioError
from lorafast.radio.drivers import rtl2832
from lorafast.radio.drivers.device import (
    READ_TIMEOUT_S,
    Device,
    Fault,
    Finding,
    IqBuffer,
    NotUpYet,
    Read,
    cause_of,
    driver_errors,
)
from lorafast.radio.drivers.gains import GivenGain
from lorafast.radio.drivers.settings import DeviceSettings

_log = logging.getLogger("lorafast.radio")

_DEFAULT_PORT = 1234
_CONNECT_S = 3.0
_GREETING = struct.Struct(">4sII")
_COMMAND = struct.Struct(">BI")
_SET_FREQ, _SET_RATE, _SET_MANUAL_GAIN, _SET_GAIN, _SET_BIAS_TEE = 1, 2, 3, 4, 14
_ADVICE = "is rtl_tcp running there, and free of other clients?"
# After this long without a byte, the server has sent all of a buffer.
_BETWEEN_BUFFERS_S = 0.002
# The server drops a command that it has not read when the client hangs up.
_LAST_COMMAND_S = 0.3


def _address(args: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{args}")
        if parts.hostname and parts.netloc == args and parts.hostname.encode("idna"):
            return parts.hostname, _DEFAULT_PORT if parts.port is None else parts.port
    except ValueError:
        pass
    raise ValueError(f"an rtl_tcp source must be like rtl_tcp:HOST:PORT, not {'rtl_tcp:' + args!r}")


def find() -> list[Finding]:
    return [Finding("rtl_tcp", "built in; name the server as rtl_tcp:HOST:PORT")]


class RtlTcp(Device):
    overflow_advice = "the network does not carry this rate: use a cable, or try --rate 1.024M"

    def __init__(self, args: str, settings: DeviceSettings) -> None:
        lacking = ("antenna", "port", "clock_source", "time_source", "analog_bw", "wire_format")
        settings.refuse(*lacking, on="through rtl_tcp")
        self._address, self._settings = _address(args), settings
        self._socket: socket.socket | None = None
        self._odd_byte = b""
        self._powered = self._unfinished = False

    def rates(self) -> tuple[float, ...]:
        """The server sends 256 kB at a time, so the highest safe rate has the least delay: 55 ms."""
        return rtl2832.RATES[-1:]

    def set_rate(self, rate: float) -> float:
        self._rate = rtl2832.checked_rate(rate)
        return float(self._rate)

    def tune(self, center: float, lo_offset: float, width: float) -> float:
        self._freq = round(center)
        return float(self._freq)

    def start(self) -> None:
        """Connects only now, for the server queues samples from the moment that it accepts."""
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
        except OSError as error:
            misnamed = isinstance(error, socket.gaierror) and error.errno != socket.EAI_AGAIN
            kind = RadioError if misnamed else NotUpYet
            raise kind(f"cannot connect ({cause_of(error)}); {_ADVICE}") from error
        with driver_errors("connect", _ADVICE):
            tuner = self._greeted_by(self._socket)
            tuner.check_freq(self._freq)
            step = tuner.step_for(self._settings.gain)
            commands = {_SET_RATE: self._rate, _SET_FREQ: self._freq, _SET_MANUAL_GAIN: step is not None}
            if step is not None:
                commands[_SET_GAIN], self.gain = step % 2**32, GivenGain(step / 10)
            if self._settings.bias_tee:
                commands[_SET_BIAS_TEE] = self._powered = True
            self._socket.sendall(b"".join(_COMMAND.pack(*command) for command in commands.items()))

    @staticmethod
    def _greeted_by(server: socket.socket) -> rtl2832.Tuner:
        greeting = b""
        while len(greeting) < _GREETING.size and (more := server.recv(_GREETING.size - len(greeting))):
            greeting += more
        if len(greeting) < _GREETING.size or not greeting.startswith(b"RTL0"):
            raise RadioError(f"the server is not rtl_tcp: it greeted with {greeting!r}; check the port")
        return rtl2832.tuner_numbered(_GREETING.unpack(greeting)[1])

    def read(self, buffer: IqBuffer) -> Read | Fault:
        assert self._socket is not None
        unfinished, self._unfinished = self._unfinished, False
        with driver_errors("read"):
            self._socket.settimeout(_BETWEEN_BUFFERS_S if unfinished else READ_TIMEOUT_S)
            try:
                received = self._socket.recv(2 * len(buffer) - len(self._odd_byte))
            except TimeoutError:
                return Read(0, ends_buffer=True) if unfinished else Fault.TIMEOUT
        if not received:
            raise RadioError("the server closed the connection")
        data = self._odd_byte + received
        length = rtl2832.to_samples(data, buffer)
        self._odd_byte, self._unfinished = data[2 * length :], length < len(buffer)
        return Read(length)

    def close(self) -> None:
        if self._socket:
            with self._socket:
                if self._powered and not self._cut_power(self._socket):
                    _log.warning("the connection to rtl_tcp is lost, so its bias tee may still be on")
            self._socket = None

    @staticmethod
    def _cut_power(server: socket.socket) -> bool:
        deadline = time.monotonic() + _LAST_COMMAND_S
        try:
            server.settimeout(_LAST_COMMAND_S)
            server.sendall(_COMMAND.pack(_SET_BIAS_TEE, 0))
            with suppress(TimeoutError):
                while time.monotonic() < deadline:
                    if not server.recv(1 << 18):
                        return False
        except OSError:
            return False
        return True
