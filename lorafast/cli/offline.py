"""The side of `rx` that reads files and pipes, here or on a cluster."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from lorafast._text import counted, with_prefix
from lorafast.channels import Channel
from lorafast.cli import messages, signals, summary
from lorafast.cli.sinks import Origin, SinkFlags, Sinks, open_sinks
from lorafast.errors import LorafastError
from lorafast.pipeline.playback import Playback, total
from lorafast.receiver import Stats
from lorafast.recordings import Recording, open_recording
from lorafast.recordings.annotations import check_annotatable
from lorafast.recordings.sigmf import files_of


@dataclass
class Batch:
    """Recordings that are decoded with the same settings. A bad one among several does not end the run."""

    sources: Sequence[str]
    samples: dict[str, Any]
    channels: list[Channel]
    decoding: dict[str, Any]
    duration: float | None
    flags: SinkFlags
    status: int = 0

    def run(self, cluster: str | None) -> int:
        """Decode them all, and return the exit status."""
        playbacks = list(self._open())
        if playbacks:
            first = playbacks[0].recording
            origin = Origin(first.rate, first.center, self.channels, first.start_time, first.format)
            with open_sinks(self.flags, origin) as sinks:
                if cluster is None:
                    self._decode_here(playbacks, sinks)
                else:
                    self._decode_on(cluster, [playback.recording for playback in playbacks], sinks)
        return self.status

    @contextmanager
    def _carrying_on(self) -> Iterator[None]:
        try:
            yield
        except (LorafastError, ValueError) as error:
            if len(self.sources) == 1:
                raise
            report = messages.explained(error)
            messages.say(f"Error: {report.message}")
            self.status = max(self.status, report.exit_code)

    def _open(self) -> Iterator[Playback]:
        first_names: dict[Path | None, str] = {}
        for source in self.sources:
            with self._carrying_on():
                recording = open_recording(source, **self.samples)
                # A shell's `*` gives both files of a SigMF pair.
                if recording.path is None or first_names.setdefault(recording.path, source) == source:
                    self._check_outputs(recording)
                    yield Playback(
                        recording, stop=self._end(recording), channels=self.channels, **self.decoding
                    )

    def _end(self, recording: Recording) -> int | None:
        return recording.samples if self.duration is None else recording.index_at(self.duration)

    def _check_outputs(self, recording: Recording) -> None:
        written = [path for name in (self.flags.pcap, self.flags.record) if name for path in files_of(name)]
        read = [*files_of(recording.name), recording.path] if recording.path else [Path("/dev/stdin")]
        if any(a.is_file() and b.is_file() and a.samefile(b) for a in written for b in read):
            raise ValueError(f"{recording.name} is both the input and an output")
        if self.flags.record and len({capture.center for capture in recording.captures}) > 1:
            raise ValueError(f"{recording.name} has several centre frequencies, and --record keeps one")
        if self.flags.annotate and not self.flags.record:
            check_annotatable(recording)

    def _decode_here(self, playbacks: list[Playback], sinks: Sinks) -> None:
        with signals.deferred() as stop:
            for playback in playbacks:
                recording, playback.copy = playback.recording, sinks.record
                with self._carrying_on():
                    self._decode(playback, sinks, stop)
                # A signal is the usual way to end a pipe, but leaves a file unfinished.
                if stop.interrupt and recording.samples is not None:
                    raise stop.interrupt
                if stop.interrupt:
                    return

    def _decode(self, playback: Playback, sinks: Sinks, stop: signals.Stop) -> None:
        recording, began = playback.recording, time.perf_counter()
        self._introduce(recording, sinks)
        try:
            with messages.progress(recording.name, self._end(recording)) as bar:
                for packets in playback.batches():
                    if packets:
                        sinks.pour(packets, stop)
                    if stop.interrupt:
                        playback.stop()
                    bar.update(playback.position - bar.n)
        finally:
            sinks.annotate(recording)
        self._conclude(recording, playback.stats, None if stop.interrupt else time.perf_counter() - began)

    def _decode_on(self, cluster: str, recordings: list[Recording], sinks: Sinks) -> None:
        from lorafast.pipeline.chunks import decode_recordings

        cut = [
            each if each.samples is None else replace(each, samples=self._end(each)) for each in recordings
        ]
        chunks = decode_recordings(cut, channels=self.channels, cluster=cluster, **self.decoding)
        stop = signals.Stop()
        for index, run in groupby(chunks, lambda chunk: chunk.index):
            recording, parts = recordings[index], []
            self._introduce(recording, sinks)
            with messages.progress(recording.name, cut[index].samples) as bar:
                for chunk in run:
                    sinks.pour(chunk.packets, stop)
                    if stop.interrupt:
                        return
                    parts.append(chunk.stats)
                    bar.update(chunk.stats.samples)
            sinks.annotate(recording)
            self._conclude(recording, total(parts), None)

    def _introduce(self, recording: Recording, sinks: Sinks) -> None:
        sinks.printer.file = recording.name if len(self.sources) > 1 else None
        centers = {capture.center for capture in recording.captures}
        where = f" around {with_prefix(recording.center, 'Hz')}" if recording.center else ""
        others = f" and {counted(len(centers) - 1, 'other centre')}" if len(centers) > 1 else ""
        samples = f"{recording.format.name} at {with_prefix(recording.rate, 'S/s')}"
        messages.say(f"{recording.name}: {samples}{where}{others}")

    def _conclude(self, recording: Recording, stats: Stats, took_s: float | None) -> None:
        speed = f"decoded in {took_s:.2f} s" if took_s and recording.samples else ""
        summary.summarise(recording.name, stats, recording.rate, speed, self._next_steps(recording))

    def _next_steps(self, recording: Recording) -> Iterable[str]:
        if doubt := recording.doubt():
            yield doubt
        source = "-" if recording.path is None else recording.name
        yield from summary.next_steps(self.channels, summary.scan_command(source, self.samples))
