"""A line for each packet on stdout, readable or JSON."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TextIO

from lorafast.outputs.descriptor import DescriptorSink
from lorafast.pipeline.sink import Report, Sink

Line = Callable[[Report], str]


class _ToDescriptor(DescriptorSink):
    def __init__(self, stream: TextIO, name: str, line: Line) -> None:
        super().__init__(name, stream.fileno(), name)
        self._line, self._encoding = line, stream.encoding or "utf-8"
        stream.flush()

    def write(self, reports: Sequence[Report]) -> None:
        self._send([f"{self._line(each)}\n".encode(self._encoding, "backslashreplace") for each in reports])


class _ToMemory(Sink):
    def __init__(self, stream: TextIO, line: Line) -> None:
        self._stream, self._line = stream, line

    def write(self, reports: Sequence[Report]) -> None:
        self._stream.write("".join(f"{self._line(each)}\n" for each in reports))
        self._stream.flush()


def line_sink(stream: TextIO, name: str, line: Line) -> Sink:
    """Prints `line(report)` to a stream that it does not own, which a host program may have replaced."""
    with suppress(OSError):
        return _ToDescriptor(stream, name, line)
    return _ToMemory(stream, line)
