"""Many or long recordings, decoded in chunks side by side.

A frame belongs to the chunk in which it ends. Each chunk is read from one longest frame before its start
to one after its end, so that a frame of its own, and any that overlaps it, is seen whole. Two receivers
may time a frame a hair apart, so both neighbours report one that ends within a symbol of their edge, and
the second report is dropped.
"""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from lorafast import _checks
from lorafast._engine.copies import is_copy, symbol_s
from lorafast.channels import Channel, Channels, as_channels
from lorafast.packet import Packet
from lorafast.phy import MAX_LENGTH, Phy
from lorafast.pipeline.executors import Executor, open_executor
from lorafast.pipeline.playback import Playback, origin_of, total
from lorafast.pipeline.selection import with_channels
from lorafast.pipeline.source import SampleTap, Source, Status
from lorafast.receiver import Stats
from lorafast.recordings import Recording, open_recording

Stored = str | os.PathLike[str] | Recording
# Symbols read before the longest frame's header: twice the longest preamble that networks use.
_LEAD_SYMBOLS = 64
# A chunk is this many margins long, so that a tenth more is read than the recording holds.
_MARGINS_PER_CHUNK = 20
# A few tenths of a second of decoding: less would not pay for a task and its receiver.
_FEWEST_SAMPLES = 1 << 25


@dataclass(frozen=True, slots=True)
class Chunk:
    """What one stretch of a recording holds."""

    index: int
    """The place of its recording among those given."""
    packets: list[Packet]
    """Timed from the first sample of the recording."""
    stats: Stats
    """Of this stretch alone. Rejections within a block of an edge may count twice or not at all."""


def _longest_frame_s(channel: Channel) -> float:
    sf = max(channel.sfs)
    return Phy(sf=sf, bw=channel.bw, cr="4/8", ldro=sf > 6, preamble=_LEAD_SYMBOLS).airtime(MAX_LENGTH)


@dataclass(frozen=True)
class _Task:
    """Decodes samples `start` up to `stop` of a recording, on any worker that can open it."""

    index: int
    recording: Recording
    start: int
    stop: int
    margin: int
    settings: dict[str, Any]

    def _lost_before(self, sample: int) -> int:
        """A gap after the last sample is no part of the recording."""
        sample = min(sample, (self.recording.samples or 0) - 1)
        return max((each.lost for each in self.recording.captures if each.start <= sample), default=0)

    def _edge_s(self, sample: int) -> float:
        """A frame may end after the last sample, and is then the last chunk's."""
        if sample == self.recording.samples:
            return math.inf
        return (sample + self._lost_before(sample)) / self.recording.rate

    def _decode(self) -> tuple[list[Packet], Counter[str], float | None]:
        """The packets of the chunk and its margins, the rejections of the chunk alone, and the ppm found."""
        first, last = max(self.start - self.margin, 0), self.stop + self.margin
        playback = Playback(self.recording, start=first, stop=last, threads=1, **self.settings)
        packets: list[Packet] = []
        before = within = Counter[str]()
        for batch in playback.batches():
            packets += batch
            if playback.position <= self.stop:
                within = Counter(playback.stats.rejected)
                before = within if playback.position <= self.start else before
        return packets, within - before, playback.stats.ppm

    def __call__(self) -> Chunk:
        packets, rejected, ppm = self._decode()
        start_s, stop_s = self._edge_s(self.start), self._edge_s(self.stop)
        own = [p for p in packets if start_s - symbol_s(p) <= p.end_s < stop_s + symbol_s(p)]
        lost = self._lost_before(self.stop) - self._lost_before(self.start)
        stats = Stats(
            samples=self.stop - self.start,
            lost_samples=lost,
            packets=0,
            crc_failed=0,
            rejected=dict(rejected),
            ppm=ppm,
        )
        return Chunk(self.index, own, stats)


def _cut(
    index: int, recording: Recording, chunk_s: float | None, settings: dict[str, Any]
) -> Iterator[_Task]:
    samples = recording.samples or 0
    margin = math.ceil(max(map(_longest_frame_s, settings["channels"])) * recording.rate)
    size = (
        math.ceil(chunk_s * recording.rate) if chunk_s else max(_MARGINS_PER_CHUNK * margin, _FEWEST_SAMPLES)
    )
    for start in range(0, max(samples, 1), size):
        yield _Task(index, recording, start, min(start + size, samples), margin, settings)


def _merged(tasks: Iterable[_Task], executor: AbstractContextManager[Executor]) -> Iterator[Chunk]:
    with executor as pool:
        index, recent = -1, list[Packet]()
        for chunk in pool.run(tasks):
            if chunk.index != index:
                index, recent = chunk.index, []
            new = _unreported(chunk.packets, recent)
            recent = chunk.packets
            failed = sum(packet.crc_ok is False for packet in new)
            yield Chunk(index, new, replace(chunk.stats, packets=len(new), crc_failed=failed))


def _unreported(packets: list[Packet], earlier: list[Packet]) -> list[Packet]:
    first_s = min((packet.end_s - symbol_s(packet) for packet in packets), default=0.0)
    near = [packet for packet in earlier if packet.end_s > first_s]
    return [packet for packet in packets if not any(is_copy(packet, other) for other in near)]


def _opened(source: Stored, samples: dict[str, Any]) -> Recording:
    recording = source if isinstance(source, Recording) else open_recording(source, **samples)
    if recording.samples is None:
        raise ValueError(f"{recording.name}: a pipe cannot be cut into chunks; save it as a file first")
    return recording


def decode_recordings(
    recordings: Stored | Iterable[Stored],
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
    channels: Channels = None,
    threads: int | None = None,
    cluster: str | None = None,
    chunk_s: float | None = None,
    **settings: Any,
) -> Iterator[Chunk]:
    """Decode recordings in chunks, and yield each Chunk in order: by recording, then by time.

        for chunk in decode_recordings(["a.sigmf", "b.wav"], cluster="tcp://head:8786"):
            chunk.index, chunk.packets, chunk.stats

    Each of `recordings` is a path, which `rate`, `center` and `format` describe as they do for `decode`,
    or an opened Recording. Each gives at least one chunk, and its chunks' stats add up to its own.
    `channels` and `settings` (`crc_trials`, ...) are those of Receiver.

    The work runs on `threads` local threads, by default one per core, or on the Dask scheduler at the
    address `cluster`, whose workers need lorafast and must see the files under the same absolute paths.
    The packets depend on neither. `chunk_s` is a chunk's length in seconds; by default that of twenty of
    the longest frames that the channels allow.

    Bad settings and unreadable headers raise at once. Closing the iterator cancels the work.
    """
    if chunk_s is not None:
        chunk_s = _checks.number("chunk_s", chunk_s, 0.1, 1e9)
    sources = [recordings] if isinstance(recordings, str | os.PathLike | Recording) else recordings
    opened = [_opened(source, {"rate": rate, "center": center, "format": format}) for source in sources]
    settings = with_channels(settings | {"channels": channels})
    settings["channels"] = as_channels(settings["channels"])
    for recording in opened:
        Playback(recording, channels=settings["channels"])  # Refuses channels that do not fit.
    tasks = (task for index, each in enumerate(opened) for task in _cut(index, each, chunk_s, settings))
    return _merged(tasks, open_executor(threads, cluster))


class _Chunked:
    """The chunks of one recording as a Source. Their samples stay with the workers."""

    def __init__(self, recording: Recording, chunks: Iterable[Chunk]) -> None:
        self.origin = origin_of(recording)
        self._chunks, self._stats, self._stopped = chunks, total([]), False

    @property
    def seconds(self) -> float:
        return (self._stats.samples + self._stats.lost_samples) / self.origin.rate

    @property
    def status(self) -> Status:
        return Status(stats=self._stats, seconds=self.seconds, lost_samples=self._stats.lost_samples)

    def batches(self, tap: SampleTap | None = None) -> Iterator[list[Packet]]:
        for chunk in self._chunks:
            self._stats = total([self._stats, chunk.stats])
            yield chunk.packets
            if self._stopped:
                return

    def stop(self) -> None:
        self._stopped = True


def sources_on(cluster: str, recordings: list[Recording], **settings: Any) -> Iterator[Source]:
    """A source for each recording, in turn. The cluster works ahead on those that follow."""
    chunks = decode_recordings(recordings, cluster=cluster, **settings)
    return (_Chunked(recordings[index], run) for index, run in groupby(chunks, lambda chunk: chunk.index))
