"""The outputs of earlier releases, which take bare packets one by one. The package itself uses sinks."""

import os
from typing import Protocol, TextIO

from lorafast.errors import RecordingError
from lorafast.outputs.jsonl import json_line
from lorafast.outputs.pcap import PcapSink
from lorafast.outputs.text import report_line
from lorafast.packet import Packet
from lorafast.pipeline.sink import Report


class Output(Protocol):
    """Takes packets in the order in which they were decoded."""

    def write(self, packet: Packet) -> None:
        """Pass a packet on at once. A failure leaves what was written before readable."""

    def close(self) -> None:
        """Finish. A second call does nothing."""


class TextOutput:
    """Writes lines to a stream that it does not own. `file`, when set, names the recording on each."""

    def __init__(self, stream: TextIO) -> None:
        self.file: str | None = None
        self._stream = stream

    def _line(self, report: Report) -> str:
        return report_line(report)

    def write(self, packet: Packet) -> None:
        line = f"{self._line(Report(packet, file=self.file))}\n"
        if not line.isascii():
            encoding = self._stream.encoding or "utf-8"
            line = line.encode(encoding, "backslashreplace").decode(encoding)
        self._stream.write(line)
        self._stream.flush()

    def close(self) -> None:
        """Every line is flushed already."""


class JsonOutput(TextOutput):
    """The same, with a JSON object on each line."""

    def _line(self, report: Report) -> str:
        return json_line(report)


class _WaitingPcap(PcapSink):
    def _offer(self, piece: bytes, packets: int) -> None:
        try:
            self._deliver(piece)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RecordingError(f"{error.filename}: {error.strerror}") from error


class PcapOutput:
    """Like a PcapSink, but it waits for the reader of a pipe, and never adds to a file that exists."""

    def __init__(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        name = os.fspath(path)
        if not overwrite and name != "-" and os.path.isfile(name):
            raise RecordingError(f"{name} exists; pass --overwrite to replace it")
        self._sink = _WaitingPcap(name, overwrite=overwrite)
        self._closed = False

    def write(self, packet: Packet) -> None:
        if self._closed:
            raise ValueError("the pcap is closed")
        self._sink.write([Report(packet)])

    def close(self) -> None:
        self._closed = True
        self._sink.close()
