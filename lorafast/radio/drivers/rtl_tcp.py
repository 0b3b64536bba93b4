"""An RTL-SDR behind an rtl_tcp server.

The server greets with "RTL0", the tuner's type and its number of gains, then sends unsigned bytes of I
and Q. A command is a byte and a big-endian 32-bit value. It never answers, so nothing can be read back.
"""

import socket
import struct
from urllib.parse import urlsplit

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
    driver_errors,
    nearest_in,
)

_DEFAULT_PORT = 1234
_CONNECT_S = 3.0
_GREETING = struct.Struct(">4sII")
_COMMAND = struct.Struct(">BI")
_SET_FREQ, _SET_RATE, _SET_MANUAL_GAIN, _SET_GAIN = 1, 2, 3, 4
# What librtlsdr accepts.
_RATE_RANGES = (Interval(225_001, 300_000), Interval(900_001, 3_200_000))
# From the lowest frequency of the R820T to the highest of the E4000; upconverting sticks reach lower.
_FREQS = Interval(500e3, 2.2e9)
# The bytes are centred between 127 and 128.
_LEVELS = ((np.arange(256) - 127.5) / 127.5).astype(np.float32)


def _address(args: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{args}")
        if parts.hostname and parts.netloc == args and parts.hostname.encode("idna"):
            return parts.hostname, _DEFAULT_PORT if parts.port is None else parts.port
    except ValueError:
        pass
    raise ValueError(f"an rtl_tcp source must be like rtl_tcp:HOST:PORT, not {'rtl_tcp:' + args!r}")


class RtlTcp(Device):
    def __init__(self, args: str, settings: DeviceSettings) -> None:
        for name in ("antenna", "port", "clock_source", "time_source"):
            if getattr(settings, name):
                raise ValueError(f"{name} cannot be set through rtl_tcp")
        self._address, self._gain = _address(args), settings.gain
        self._commands: list[tuple[int, int]] = []
        self._socket: socket.socket | None = None
        self._odd_byte = b""

    def rates(self) -> tuple[float, ...]:
        """The server sends 256 kB at a time, so a low rate adds delay; a higher one drops samples."""
        return (2.048e6, 2.4e6)

    def set_rate(self, rate: float) -> float:
        rate = nearest_in(_RATE_RANGES, round(rate))
        self._commands.append((_SET_RATE, int(rate)))
        return float(rate)

    def tune(self, center: float, lo_offset: float) -> float:
        freq = round(_FREQS.nearest(center))
        self._commands += [(_SET_FREQ, freq), (_SET_MANUAL_GAIN, self._gain is not None)]
        if self._gain is not None:
            self._commands.append((_SET_GAIN, round(self._gain * 10) % 2**32))
        return float(freq)

    def start(self) -> None:
        """Connects only now, for the server queues samples from the moment that it accepts."""
        with driver_errors("connect", "is rtl_tcp running there, and free of other clients?"):
            self._socket = server = socket.create_connection(self._address, _CONNECT_S)
            greeting = b""
            while len(greeting) < _GREETING.size and (more := server.recv(_GREETING.size - len(greeting))):
                greeting += more
            if len(greeting) < _GREETING.size or _GREETING.unpack(greeting)[0] != b"RTL0":
                raise RadioError(f"the server is not rtl_tcp: it greeted with {greeting!r}; check the port")
            server.sendall(b"".join(_COMMAND.pack(*command) for command in self._commands))
            server.settimeout(READ_TIMEOUT_S)

    def read(self, buffer: Samples) -> Read | Fault:
        assert self._socket is not None
        with driver_errors("read"):
            try:
                received = self._socket.recv(2 * len(buffer) - len(self._odd_byte))
            except TimeoutError:
                return Fault.TIMEOUT
        if not received:
            raise RadioError("the server closed the connection")
        data = self._odd_byte + received
        length = len(data) // 2
        self._odd_byte = data[2 * length :]
        buffer[:length].view(np.float32)[:] = _LEVELS[np.frombuffer(data, np.uint8, 2 * length)]
        return Read(length)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
