"""A radio at work: its link and clock, and the threads that receive and transmit."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from lorafast.errors import RadioError
from lorafast.packet import Packet
from lorafast.radio import sources
from lorafast.radio.capture import Capture
from lorafast.radio.clock import SampleClock
from lorafast.radio.device import Settings
from lorafast.radio.link import Link
from lorafast.radio.ring import Block
from lorafast.radio.sender import Sender
from lorafast.radio.stats import RadioStats
from lorafast.radio.stream import Stream, Tap

if TYPE_CHECKING:
    from lorafast.receiver import Receiver

# A radio that works gives its first samples within a fraction of this.
_FIRST_SAMPLES_S = 5.0


class Live:
    def __init__(self, source: str, settings: Settings, duty_cycle: float, decoding: dict[str, Any]) -> None:
        self._capture: Capture | None = None
        self._stream: Stream | None = None
        self.sender: Sender | None = None
        with ExitStack() as parts:
            self._link = link = Link(source.removesuffix(":"), sources.opener(source), settings)
            parts.callback(link.close)
            self.rate, self.center, self.channels = link.rate, link.center, link.channels
            # Planning FFTs takes a while, so it comes before the start: the radio would overflow meanwhile.
            receiver = parts.enter_context(self._new_receiver(decoding)) if settings.receives else None
            device = link.start()
            self._clock, tick = SampleClock(link.rate, device.keeps_utc), device.now()
            if receiver is None:
                self._clock.place(tick, 0)
            else:
                self._start_receiving(parts, receiver)
            if device.tx:
                self.sender = Sender(link, device.tx, self._clock, duty_cycle, timed=tick is not None)
                parts.callback(self.sender.cancel)
            self._parts = parts.pop_all()

    def _new_receiver(self, decoding: dict[str, Any]) -> "Receiver":
        """Imported here, for a radio that only transmits need not wait for FFTW to load."""
        from lorafast.receiver import Receiver

        return Receiver(self.rate, center=self.center, channels=self.channels, **decoding)

    def _start_receiving(self, parts: ExitStack, receiver: "Receiver") -> None:
        self._capture = Capture(self._link, self._clock)
        parts.callback(self._capture.close)
        self._stream = Stream(self._capture, self._clock, self.rate, receiver)
        parts.callback(self._stream.end)
        if not self._capture.flowing.wait(_FIRST_SAMPLES_S):
            raise RadioError(
                f"{self._link.name}: it opened but sends no samples; check its cable and try a lower rate"
            )

    @property
    def now_s(self) -> float:
        return self._clock.now_s

    @property
    def stats(self) -> RadioStats:
        counts: dict[str, Any] = {}
        if self._capture and self._stream:
            stream = self._stream
            counts |= self._capture.counts
            counts |= {
                "receiver": stream.receiver.stats,
                "load": stream.load,
                "lost_samples": stream.lost_samples,
            }
        if self.sender:
            counts |= {"bursts_sent": self.sender.sent, "bursts_failed": self.sender.failed}
        return RadioStats(**counts)

    def _receiving(self) -> Stream:
        if self._stream is None:
            raise RadioError(f"{self._link.name}: it was opened with direction='tx', and does not receive")
        return self._stream

    def packets(self, duration: float, tap: Tap | None) -> Iterator[Packet]:
        return self._receiving().packets(duration, tap)

    def blocks(self, duration: float) -> Iterator[Block]:
        return self._receiving().blocks(duration)

    def stop(self, at_s: float | None) -> None:
        if self._stream:
            self._stream.stop(at_s)

    def close(self) -> None:
        self._parts.close()
