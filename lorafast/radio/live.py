"""A radio at work: its connection and clock, and the threads that receive and transmit."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from lorafast.errors import RadioError
from lorafast.packet import Packet
from lorafast.radio import sources
from lorafast.radio.clock import SampleClock
from lorafast.radio.connection import Connection
from lorafast.radio.drivers.device import DeviceSettings
from lorafast.radio.receiving.intake import Intake
from lorafast.radio.receiving.outlet import Outlet, Tap
from lorafast.radio.receiving.ring import Block
from lorafast.radio.sending.sender import Sender
from lorafast.radio.stats import RadioStats

if TYPE_CHECKING:
    from lorafast.receiver import Receiver

# A radio that works gives its first samples within a fraction of this.
_FIRST_SAMPLES_S = 5.0


class Live:
    def __init__(
        self, source: str, settings: DeviceSettings, duty_cycle: float, decoding: dict[str, Any]
    ) -> None:
        self._intake: Intake | None = None
        self._outlet: Outlet | None = None
        self.sender: Sender | None = None
        with ExitStack() as parts:
            self._connection = connection = Connection(
                source.removesuffix(":"), sources.opener(source), settings
            )
            parts.callback(connection.close)
            self.rate, self.center, self.channels = connection.rate, connection.center, connection.channels
            # Planning FFTs takes a while, so it comes before the start: the radio would overflow meanwhile.
            receiver = parts.enter_context(self._new_receiver(decoding)) if settings.receives else None
            device = connection.start()
            self._clock, tick = SampleClock(connection.rate, device.keeps_utc), device.now()
            if receiver is None:
                self._clock.place(tick, 0)
            else:
                self._start_receiving(parts, receiver)
            if device.tx:
                self.sender = Sender(connection, device.tx, self._clock, duty_cycle, timed=tick is not None)
                parts.callback(self.sender.cancel)
            self._parts = parts.pop_all()

    def _new_receiver(self, decoding: dict[str, Any]) -> "Receiver":
        """Imported here, for a radio that only transmits need not wait for FFTW to load."""
        from lorafast.receiver import Receiver

        return Receiver(self.rate, center=self.center, channels=self.channels, **decoding)

    def _start_receiving(self, parts: ExitStack, receiver: "Receiver") -> None:
        self._intake = Intake(self._connection, self._clock)
        parts.callback(self._intake.close)
        self._outlet = Outlet(self._intake, self._clock, self.rate, receiver)
        parts.callback(self._outlet.end)
        if not self._intake.flowing.wait(_FIRST_SAMPLES_S):
            raise RadioError(
                f"{self._connection.name}: it opened but sends no samples; check its cable, or lower the rate"
            )

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    @property
    def stats(self) -> RadioStats:
        counts: dict[str, Any] = {}
        if self._intake and self._outlet:
            outlet = self._outlet
            counts |= self._intake.counts
            counts |= {
                "receiver": outlet.receiver.stats,
                "load": outlet.load,
                "lost_samples": outlet.lost_samples,
            }
        if self.sender:
            counts |= {"bursts_sent": self.sender.sent, "bursts_failed": self.sender.failed}
        return RadioStats(**counts)

    def _receiving(self) -> Outlet:
        if self._outlet is None:
            raise RadioError(
                f"{self._connection.name}: it was opened with direction='tx', and does not receive"
            )
        return self._outlet

    def packets(self, duration: float, tap: Tap | None) -> Iterator[Packet]:
        return self._receiving().packets(duration, tap)

    def blocks(self, duration: float) -> Iterator[Block]:
        return self._receiving().blocks(duration)

    def stop(self, at_s: float | None) -> None:
        if self._outlet:
            self._outlet.stop(at_s)

    def close(self) -> None:
        self._parts.close()
