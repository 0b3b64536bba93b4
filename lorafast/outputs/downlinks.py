"""Hands a server's downlinks to a radio, and words the radio's refusals as the protocol does."""

from collections.abc import Iterable
from typing import Protocol

from lorafast._text import with_prefix
from lorafast.errors import RadioError
from lorafast.outputs.semtech import Downlink, Refusal, seconds_at
from lorafast.phy import Phy

# An SDR can send almost anywhere, so a server may use only the LoRaWAN band that the gateway listens in.
_BANDS_HZ = (
    (433.05e6, 434.79e6),
    (470e6, 510e6),
    (779e6, 787e6),
    (863e6, 870e6),
    (902e6, 928e6),
    (2400e6, 2483.5e6),
)
# As many as the queue of Semtech's forwarder holds.
_MOST_PENDING = 32
# By the `reason` of the radio's error. The protocol has no word for a duty cycle.
_ERRORS = {
    "too_late": "TOO_LATE",
    "too_early": "TOO_EARLY",
    "collision": "COLLISION_PACKET",
    "duty_cycle": "COLLISION_PACKET",
    "gain": "TX_POWER",
}


class Booking(Protocol):
    """A frame that the radio has accepted."""

    @property
    def done(self) -> bool: ...

    @property
    def error(self) -> Exception | None: ...


class Transmitter(Protocol):
    """What downlinks need of a `Radio`. Its times are those of `Packet.end_s`."""

    @property
    def now_s(self) -> float: ...

    def send(self, payload: bytes, phy: Phy, *, at: float | None, freq: float) -> Booking:
        """Book a frame without waiting for it, or raise a RadioError, which may have a `reason`."""


class Downlinks:
    """The downlinks of a gateway that listens on `freqs`. With no transmitter, it refuses them all."""

    def __init__(self, transmitter: Transmitter | None, freqs: Iterable[float]) -> None:
        self._transmitter = transmitter
        self._freqs = {round(freq) for freq in freqs}
        self._bands = [(low, high) for low, high in _BANDS_HZ if any(low <= f <= high for f in self._freqs)]
        self._pending: list[Booking] = []
        self._emitted = 0

    def book(self, downlink: Downlink) -> None:
        """Have the radio send it, or raise a Refusal."""
        if self._transmitter is None:
            raise Refusal("TX_FREQ", "transmitting is off; pass --transmit to allow it")
        freq = downlink.freq
        if freq not in self._freqs and not any(low <= freq <= high for low, high in self._bands):
            raise Refusal("TX_FREQ", f"{with_prefix(freq, 'Hz')} is outside the band of the channels")
        self._settle()
        if len(self._pending) >= _MOST_PENDING:
            raise Refusal("COLLISION_PACKET", f"{_MOST_PENDING} downlinks are waiting already")
        try:
            at = None if downlink.tmst is None else seconds_at(downlink.tmst, self._transmitter.now_s)
            self._pending.append(self._transmitter.send(downlink.payload, downlink.phy, at=at, freq=freq))
        except (RadioError, ValueError) as error:
            raise Refusal(_ERRORS.get(getattr(error, "reason", ""), "TX_FREQ"), str(error)) from error

    def count_emitted(self) -> int:
        """How many have left the antenna since the last call."""
        self._settle()
        count, self._emitted = self._emitted, 0
        return count

    def _settle(self) -> None:
        for booking in [booking for booking in self._pending if booking.done]:
            self._pending.remove(booking)
            self._emitted += booking.error is None
