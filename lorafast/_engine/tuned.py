"""Known channels, heard through a crystal whose error is known: samples in, packets and rejections out.

A crystal that runs fast by e takes its samples at rate (1 + e), around center (1 + e). The stream is told
those true values. Times go back to the samples' own clock, so that time times rate stays a sample's index.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from lorafast._engine.stream import Event, Setup, Stream
from lorafast._engine.threads import Workers
from lorafast.channels import Channel, offset_of
from lorafast.packet import Packet


class Rejection(NamedTuple):
    """A frame that gave no packet."""

    reason: str
    channel: Channel
    sf: int
    start_s: float
    known: dict[str, Any]
    """What else was read of it, such as the bytes that `arrived`."""


Heard = Packet | Rejection


class Listener(Protocol):
    """Hears one unbroken run of samples."""

    def feed(self, samples: NDArray[Any]) -> list[Heard]: ...

    def finish(self) -> list[Heard]:
        """Push the last samples through, and end every frame."""

    def shed(self, on: bool) -> None:
        """Whether to spare the second looks at frames that failed."""


class Tuned:
    """Its first sample lies `origin_s` after the receiver's first. Its packets have no `time` yet."""

    def __init__(self, setup: Setup, workers: Workers, origin_s: float, ppm: float = 0.0) -> None:
        self._center, self._fast = setup.center, 1 + ppm * 1e-6
        true = setup
        if ppm:
            moved_hz = (setup.center or 0.0) * ppm * 1e-6
            true = replace(
                setup,
                rate=setup.rate * self._fast,
                center=None if setup.center is None else setup.center + moved_hz,
                channels=tuple(
                    replace(channel, freq=None, offset=offset_of(channel, setup.center) - moved_hz)
                    for channel in setup.channels
                ),
            )
        self._as_asked = dict(zip(true.channels, setup.channels, strict=True)) if ppm else {}
        self._stream = Stream(true, workers, origin_s / self._fast)

    @property
    def busy(self) -> bool:
        """Whether a frame is in flight."""
        return self._stream.busy

    def shed(self, on: bool) -> None:
        self._stream.shed(on)

    def feed(self, samples: NDArray[Any]) -> list[Heard]:
        return [self._heard(event) for event in self._stream.feed(samples)]

    def finish(self) -> list[Heard]:
        return [self._heard(event) for event in self._stream.finish()]

    def _heard(self, event: Event) -> Heard:
        channel, fields = event.channel, event.fields
        if self._as_asked:
            channel = self._as_asked[channel]
            for name in fields.keys() & {"start_s", "end_s"}:
                fields[name] *= self._fast
            if detail := fields.get("detail"):
                fields["detail"] = replace(detail, start_s=detail.start_s * self._fast)
        if event.reason is not None:
            return Rejection(event.reason, channel, fields.pop("sf"), fields.pop("start_s"), fields)
        offset_hz = offset_of(channel, self._center)
        return Packet(
            **fields,
            bw_hz=channel.bw,
            offset_hz=offset_hz,
            freq_hz=None if self._center is None else self._center + offset_hz,
            time=None,
        )


def _with_cfo(packet: Packet, cfo_hz: float, **changes: Any) -> Packet:
    detail = packet.detail and replace(packet.detail, cfo_hz=packet.detail.cfo_hz + cfo_hz - packet.cfo_hz)
    return replace(packet, cfo_hz=cfo_hz, detail=detail, **changes)


def on_channel(packet: Packet, offset_hz: float, center: float | None) -> Packet:
    """The same carrier, told from the channel at `offset_hz`."""
    cfo_hz = packet.offset_hz + packet.cfo_hz - offset_hz
    return _with_cfo(
        packet, cfo_hz, offset_hz=offset_hz, freq_hz=None if center is None else center + offset_hz
    )


def corrected(packet: Packet, ppm: float) -> Packet:
    """What is left of its carrier's and clock's errors, if the crystal runs `ppm` faster than was assumed."""
    cfo_hz = packet.cfo_hz + (packet.offset_hz if packet.freq_hz is None else packet.freq_hz) * ppm * 1e-6
    return _with_cfo(packet, cfo_hz, clock_ppm=packet.clock_ppm + ppm)
