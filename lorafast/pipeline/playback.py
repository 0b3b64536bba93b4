"""Feeds a recording to receivers: a new one wherever the recorder retuned."""

import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, Protocol, cast

from lorafast._engine.threads import usable_cores
from lorafast._text import with_prefix
from lorafast.channels import Channel, Channels, as_channels, fits
from lorafast.packet import Packet
from lorafast.pipeline.pace import Pace, PipePace, advice
from lorafast.pipeline.source import Origin, SampleTap, Status
from lorafast.recordings.formats import Samples
from lorafast.recordings.header import Capture, File, later
from lorafast.recordings.recording import Recording

if TYPE_CHECKING:
    from lorafast.receiver import Receiver, Stats

_LOG = logging.getLogger(__name__)
_Span = tuple[Capture, int, int]


class _Copy(Protocol):
    def write(self, block: Samples) -> None: ...

    def skip(self, samples: int) -> None: ...


def _misfit(recording: Recording, channel: Channel) -> str:
    """Why the recording cannot hold the channel."""
    rate, center = recording.rate, recording.center
    if channel.bw > rate:
        return f"a rate of {with_prefix(rate, 'S/s')} is below the bandwidth, {with_prefix(channel.bw, 'Hz')}"
    if channel.freq is None:
        where, edges = channel.offset or 0.0, f"{with_prefix(rate / 2, 'Hz')} to each side of its centre"
    elif center is None:
        return "centre frequency unknown; pass --center, or give the channel as --offset"
    else:
        where, edges = channel.freq, " to ".join(with_prefix(center + s * rate / 2, "Hz") for s in (-1, 1))
    return f"the channel at {with_prefix(where, 'Hz')} reaches outside the recording, which covers {edges}"


def total(parts: "list[Stats]") -> "Stats":
    from lorafast.receiver import Stats

    counts = [field.name for field in fields(Stats) if field.type in (int, "int")]
    sums: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in counts}
    rejected = sum((Counter(part.rejected) for part in parts), Counter[str]())
    ppm = next((part.ppm for part in reversed(parts) if part.ppm is not None), None)
    return Stats(**sums, rejected=dict(rejected), ppm=ppm)


def origin_of(
    recording: Recording, start: int = 0, stop: int | None = None, *, swap_iq: bool = False
) -> Origin:
    last = recording.samples if recording.samples is None or stop is None else min(stop, recording.samples)
    return Origin(
        name=recording.name,
        rate=recording.rate,
        center=recording.center,
        start_time=recording.start_time,
        samples=None if last is None else max(last - start, 0),
        swap_iq=swap_iq,
    )


class Playback:
    """A Source: the packets of a recording from sample `start` up to `stop`, timed from its first sample.

    `receiver` is the class to decode with, and takes `settings`. `copy`, once set, gets every sample read.
    A block is the size that runs fastest, but at most `largest_block`.
    """

    def __init__(
        self,
        recording: Recording,
        *,
        start: int = 0,
        stop: int | None = None,
        channels: Channels = None,
        receiver: "Callable[..., Receiver] | None" = None,
        largest_block: int = sys.maxsize,
        **settings: Any,
    ) -> None:
        from lorafast.receiver import Receiver

        self.recording = recording
        self.copy: _Copy | None = None
        self.position = self._copied = start
        """The index of the next sample to read."""
        self.channels = list(as_channels(channels))
        self._range, self._make, self._settings = (start, stop), receiver or Receiver, settings
        self._largest_block = largest_block
        self._centers = {capture.center for capture in recording.captures}
        if not any(map(self._fitting, self._centers)):
            raise ValueError(f"{recording.name}: {_misfit(recording, self.channels[0])}")
        self._stopped = False
        # Of each receiver that has finished only the counts are kept.
        self._parts: list[Stats | Receiver] = []
        self._tap: SampleTap | None = None
        self.seconds = 0.0
        self.origin = origin_of(recording, start, stop, swap_iq=bool(settings.get("swap_iq")))
        self._pace = (PipePace if self.origin.live else Pace)(recording.name, self._advise, self._shed)

    def __iter__(self) -> Iterator[Packet]:
        for packets in self.batches():
            yield from packets

    def batches(self, tap: SampleTap | None = None) -> Iterator[list[Packet]]:
        """What each block gave, which is mostly nothing."""
        self._tap = tap
        with self.recording.open() as file:
            spans = self.recording.spans(*self._range)
            for center, run in groupby(spans, lambda span: span[0].center):
                if self._stopped:
                    return
                if self._fitting(center):
                    yield from self._decode(file, list(run))
                else:
                    _LOG.debug("passed over a capture that holds none of the channels: centre %s Hz", center)

    def stop(self) -> None:
        """Read no more. The frames in flight still come out."""
        self._stopped = True

    @property
    def stats(self) -> "Stats":
        """The sum over the receivers so far."""
        from lorafast.receiver import Stats

        return total([part if isinstance(part, Stats) else part.stats for part in self._parts])

    @property
    def status(self) -> Status:
        stats, load = self.stats, self._pace.load
        return Status(stats=stats, seconds=self.seconds, load=load, lost_samples=stats.lost_samples)

    def _fitting(self, center: float | None) -> list[Channel]:
        placed = [channel for channel in self.channels if center is not None or channel.freq is None]
        return [channel for channel in placed if fits(channel, self.recording.rate, center)]

    def _decode(self, file: File, spans: list[_Span]) -> Iterator[list[Packet]]:
        recording, (capture, first, _) = self.recording, spans[0]
        origin_s = (first + capture.lost) / recording.rate
        # A receiver says which channels it leaves out. That is news only if no other capture has them.
        channels = self.channels if len(self._centers) == 1 else self._fitting(capture.center)
        settings: dict[str, Any] = {"start_time": recording.start_time, **self._settings}
        with self._make(recording.rate, center=capture.center, channels=channels, **settings) as receiver:
            self._parts.append(receiver)
            try:
                for packets in self._feed(receiver, file, spans):
                    if packets and (origin_s or len(recording.captures) > 1):
                        packets = [self._moved(packet, origin_s) for packet in packets]
                    yield packets
            finally:
                self._parts[-1] = receiver.stats

    def _feed(self, receiver: "Receiver", file: File, spans: list[_Span]) -> Iterator[list[Packet]]:
        try:
            yield from self._read(receiver, file, spans)
        except Exception:
            # What was read before a failure still counts.
            yield receiver.flush()
            raise
        yield receiver.flush()

    def _read(self, receiver: "Receiver", file: File, spans: list[_Span]) -> Iterator[list[Packet]]:
        lost, size = spans[0][0].lost, min(receiver.block_size, self._largest_block)
        for capture, self.position, last in spans:
            if gap := capture.lost - lost:
                yield receiver.skip(gap)
            lost = capture.lost
            # The copy has also missed the captures that were passed over, and any gap at a retune.
            if self.copy is not None and (missed := self.position + lost - self._copied):
                self.copy.skip(missed)
            self._copied = last + lost
            for block in self.recording.span_blocks(file, size, capture, self.position, last):
                first, self.position = self.position + lost, self.position + len(block)
                self.seconds = (self.position + lost) / self.recording.rate
                if self._tap and len(block):
                    self._tap(first, block)
                yield self._timed_feed(receiver, block)
                if self.copy is not None:
                    self.copy.write(block)
                if self._stopped:
                    return

    def _timed_feed(self, receiver: "Receiver", block: Samples) -> list[Packet]:
        began = time.perf_counter()
        packets = receiver.feed(block)
        self._pace.note(len(block) / self.recording.rate, time.perf_counter() - began, 0.0)
        return packets

    def _advise(self, load: float) -> str:
        cores = usable_cores()
        return advice(self.channels, load, self._settings.get("threads") or cores, cores)

    def _shed(self, on: bool) -> None:
        cast("Receiver", self._parts[-1])._shed(on)

    def _moved(self, packet: Packet, origin_s: float) -> Packet:
        end_s = packet.end_s + origin_s
        given = self._settings.get("start_time")
        when = later(given, end_s) if given else self.recording.time_at(end_s)
        detail = packet.detail and replace(packet.detail, start_s=packet.detail.start_s + origin_s)
        return replace(packet, start_s=packet.start_s + origin_s, end_s=end_s, time=when, detail=detail)
