"""The flags of `rx` that say where packets and samples go, and the outputs that they open."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from lorafast.channels import Channel
from lorafast.cli import messages
from lorafast.cli.options import flag, group
from lorafast.cli.signals import Stop
from lorafast.errors import LorafastError
from lorafast.outputs import Output
from lorafast.outputs.jsonl import JsonOutput
from lorafast.outputs.pcap import PcapOutput
from lorafast.outputs.text import TextOutput
from lorafast.packet import Packet

if TYPE_CHECKING:
    from lorafast.outputs.downlinks import Transmitter
    from lorafast.recordings import Recording, RecordingWriter
    from lorafast.recordings.formats import SampleFormat


@dataclass(frozen=True)
class SinkFlags:
    json: bool = False
    pcap: str | None = None
    forward: str | None = None
    gateway_eui: str | None = None
    transmit: bool = False
    record: str | None = None
    annotate: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.forward is None and (self.transmit or self.gateway_eui):
            raise ValueError("--transmit and --gateway-eui are for --forward")
        if self.record == "-":
            raise ValueError("--record needs a file: stdout carries the packets")
        if self.pcap and self.record and Path(self.pcap).resolve() == Path(self.record).resolve():
            raise ValueError("--pcap and --record name the same file")


sink_options = group(
    "sinks",
    SinkFlags,
    [
        flag("--json", is_flag=True, help="Print one JSON object per packet."),
        flag("--pcap", metavar="FILE", help="Also write LoRaTap for Wireshark; - is stdout."),
        flag("--forward", metavar="HOST:PORT", help="Also feed a LoRaWAN server, by Semtech's UDP protocol."),
        flag("--gateway-eui", metavar="HEX", help="The name for --forward.  [default: from the MAC address]"),
        flag("--transmit", is_flag=True, help="Send the downlinks that the server of --forward asks for."),
        flag("--record", metavar="FILE", help="Keep the samples, in the format of the extension."),
        flag("--annotate", is_flag=True, help="Mark frames in the SigMF metadata of --record, or of SOURCE."),
        flag("--overwrite", is_flag=True, help="Let --pcap and --record replace files."),
    ],
)
"""`sinks`: a SinkFlags."""


@dataclass(frozen=True)
class Origin:
    """What outputs need to know of the source."""

    rate: float
    center: float | None
    channels: Sequence[Channel]
    start_time: datetime | None
    format: "SampleFormat | None" = None
    transmitter: "Transmitter | None" = None


class Sinks:
    """Every open output. Made by `open_sinks`."""

    def __init__(self, flags: SinkFlags, origin: Origin, stack: ExitStack) -> None:
        from lorafast.recordings.annotations import Annotations
        from lorafast.recordings.writing import refuse_to_replace

        stream = sys.stderr if flags.pcap == "-" else sys.stdout
        self.printer = JsonOutput(stream) if flags.json else TextOutput(stream)
        self.record: RecordingWriter | None = None
        self.failure: Exception | None = None
        self._on_terminal = stream.isatty()
        self._annotations = Annotations() if flags.annotate else None
        self._outputs: list[Output] = [self.printer, *([self._annotations] if self._annotations else [])]
        # In this order, a mistake in one flag leaves no empty file behind for another.
        if flags.pcap and flags.pcap != "-" and not flags.overwrite:
            refuse_to_replace(flags.pcap)
        if flags.forward is not None:
            self._outputs.append(stack.enter_context(closing(_forwarder(flags, flags.forward, origin))))
        if flags.record is not None:
            self.record = self._start_recording(flags, flags.record, origin, stack)
        if flags.pcap is not None:
            pcap = PcapOutput(flags.pcap, overwrite=flags.overwrite)
            self._outputs.append(stack.enter_context(closing(pcap)))

    def _start_recording(
        self, flags: SinkFlags, path: str, origin: Origin, stack: ExitStack
    ) -> "RecordingWriter":
        from lorafast.recordings import create_recording, open_recording
        from lorafast.recordings.annotations import check_annotatable

        writer = create_recording(
            path,
            origin.rate,
            center=origin.center,
            start_time=origin.start_time,
            source_format=origin.format,
            overwrite=flags.overwrite,
        )

        def reopen() -> "Recording":
            return open_recording(path, rate=origin.rate, center=origin.center, format=writer.format.name)

        with ExitStack() as until_checked:
            until_checked.enter_context(writer)
            if annotations := self._annotations:
                check_annotatable(reopen())
                stack.callback(lambda: annotations.save(reopen()))
            stack.push(until_checked.pop_all())
        return writer

    def pour(self, packets: Iterable[Packet], stop: Stop) -> None:
        """Hand each packet to every output. One that fails asks for a stop; the others get the rest."""
        for packet in packets:
            if self._on_terminal:
                messages.clear_progress()
            for output in self._outputs:
                try:
                    output.write(packet)
                except (OSError, LorafastError) as error:
                    self._outputs = [other for other in self._outputs if other is not output]
                    self.failure = self.failure or self._named(error, output)
                    stop.interrupt = stop.interrupt or KeyboardInterrupt()

    def _named(self, error: Exception, output: Output) -> Exception:
        if output is self.printer and isinstance(error, OSError):
            error.filename = "stdout"
        return error

    def annotate(self, recording: "Recording") -> None:
        """Mark the packets so far in the recording that they came from, unless a copy is being kept."""
        if self._annotations and not self.record:
            self._annotations.save(recording)


def _forwarder(flags: SinkFlags, server: str, origin: Origin) -> Output:
    from lorafast.outputs.forwarder import Forwarder

    transmitter = origin.transmitter if flags.transmit else None
    return Forwarder(
        server, origin.channels, center=origin.center, eui=flags.gateway_eui, transmitter=transmitter
    )


@contextmanager
def open_sinks(flags: SinkFlags, origin: Origin) -> Iterator[Sinks]:
    """Closes every output whatever happens, and then raises the failure of any."""
    with ExitStack() as stack:
        sinks = Sinks(flags, origin, stack)
        try:
            yield sinks
        finally:
            if sinks.failure:
                raise sinks.failure
