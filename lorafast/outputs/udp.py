"""A UDP socket that talks to one server, and never makes a sender wait."""

import select
import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit

from lorafast.errors import LorafastError

_LARGEST_DATAGRAM = 65535


def parse_address(text: str, default_port: int) -> tuple[str, int]:
    """The host and port of `HOST`, `HOST:PORT` or `[IPv6]:PORT`."""
    bare = text.strip().removeprefix("udp://")
    with suppress(ValueError):
        parts = urlsplit(f"//{bare}")
        if parts.hostname and parts.netloc == bare and parts.username is None and parts.port != 0:
            return parts.hostname, parts.port or default_port
    raise ValueError(f"the server must be HOST:PORT, with a port from 1 to 65535, not {text!r}")


class UdpPeer:
    """Any thread may send; one thread receives, reconnects and closes.

    The socket is connected, so the system drops datagrams from every other address and port.
    """

    def __init__(self, host: str, port: int) -> None:
        self.name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._address = host, port
        self._attempts = 0
        self._swapping = threading.Lock()
        self._socket = self._connect()

    def send(self, datagram: bytes) -> None:
        """Send it if that can be done at once, and else drop it, as the network might."""
        with self._swapping, suppress(OSError):
            try:
                self._socket.send(datagram)
            except ConnectionError:
                # That was the news of an earlier datagram, and kept this one from going out.
                self._socket.send(datagram)

    def receive(self, timeout_s: float) -> bytes | None:
        with suppress(OSError):
            if select.select([self._socket], [], [], timeout_s)[0]:
                return self._socket.recv(_LARGEST_DATAGRAM)
        return None

    def reconnect(self) -> None:
        """Look the name up again and take its next address. If that fails, keep the present one."""
        self._attempts += 1
        with suppress(LorafastError):
            fresh = self._connect()
            with self._swapping:
                self._socket.close()
                self._socket = fresh

    def close(self) -> None:
        with self._swapping:
            self._socket.close()

    def _connect(self) -> socket.socket:
        try:
            found = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
            # IPv4 first: many servers listen on it alone, while their name has both.
            found.sort(key=lambda entry: entry[0] != socket.AF_INET)
            family, kind, protocol, _, address = found[self._attempts % len(found)]
            connection = socket.socket(family, kind, protocol)
            try:
                connection.setblocking(False)
                connection.connect(address)
            except OSError:
                connection.close()
                raise
        except (OSError, UnicodeError) as error:
            raise LorafastError(f"cannot reach {self.name}: {getattr(error, 'strerror', error)}") from error
        return connection
