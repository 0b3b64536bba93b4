"""Sinks that write to a recording: its samples, and marks for its frames."""

from collections.abc import Callable, Sequence

from lorafast.pipeline.sink import Report, Sink
from lorafast.pipeline.source import Origin
from lorafast.recordings import Recording, RecordingWriter
from lorafast.recordings.annotations import Annotations
from lorafast.recordings.formats import Samples


class RecordSink(Sink):
    """Keeps the samples of one source, and the gaps between them."""

    wants_samples = True

    def __init__(self, writer: RecordingWriter) -> None:
        self._writer, self._position = writer, 0

    def samples(self, start: int, block: Samples) -> None:
        if start > self._position:
            self._writer.skip(start - self._position)
        self._writer.write(block)
        self._position = start + len(block)

    def end(self) -> None:
        self.close()

    def close(self) -> None:
        self._writer.close()


class AnnotationSink(Sink):
    """Marks each source's frames, as it ends, in the metadata of `recording_of(origin)`."""

    def __init__(self, recording_of: Callable[[Origin], Recording]) -> None:
        self._recording_of, self._annotations = recording_of, Annotations()

    def begin(self, origin: Origin) -> None:
        self._origin = origin

    def write(self, reports: Sequence[Report]) -> None:
        for report in reports:
            self._annotations.write(report.packet)

    def end(self) -> None:
        self._annotations.save(self._recording_of(self._origin))
