"""Where packets go. Each module holds one kind of Output."""

from typing import Protocol

from lorafast.packet import Packet


class Output(Protocol):
    """Takes packets one by one, in the order in which they were decoded."""

    def write(self, packet: Packet) -> None:
        """Pass a packet on at once. A failure leaves what was written before readable."""

    def close(self) -> None:
        """Finish. A second call does nothing."""
