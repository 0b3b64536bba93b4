"""The flags of `rx` that say where packets and samples go, and the sinks that they open."""

import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lorafast._text import counted
from lorafast.channels import Channel
from lorafast.cli import messages, signals
from lorafast.cli.options import DB, flag, group
from lorafast.pipeline.sink import Sink
from lorafast.pipeline.source import Origin

if TYPE_CHECKING:
    from lorafast.outputs.downlinks import Transmitter
    from lorafast.recordings import Recording

_POLL_S = 0.1


@dataclass(frozen=True)
class SinkFlags:
    json: bool = False
    pcap: str | None = None
    forward: str | None = None
    gateway_eui: str | None = None
    transmit: bool = False
    rssi_offset: float | None = None
    web: str | None = None
    mqtt: str | None = None
    record: str | None = None
    annotate: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.forward is None and (self.transmit or self.gateway_eui):
            raise ValueError("--transmit and --gateway-eui are for --forward")
        if self.rssi_offset is not None and self.forward is None and self.pcap is None:
            raise ValueError("--rssi-offset is for --forward and --pcap")
        if self.record == "-":
            raise ValueError("--record needs a file: stdout carries the packets")
        if self.pcap and self.record and Path(self.pcap).resolve() == Path(self.record).resolve():
            raise ValueError("--pcap and --record name the same file")


sink_options = group(
    "sinks",
    SinkFlags,
    [
        flag("--json", is_flag=True, help="Print one JSON object per packet."),
        flag("--pcap", metavar="FILE", help="Also write LoRaTap for Wireshark, or add to it; - is stdout."),
        flag("--forward", metavar="HOST:PORT", help="Also feed a LoRaWAN server, by Semtech's UDP protocol."),
        flag("--gateway-eui", metavar="HEX", help="The name for --forward.  [default: from the MAC address]"),
        flag("--transmit", is_flag=True, help="Send the downlinks that the server of --forward asks for."),
        flag("--rssi-offset", type=DB, help="The power in dBm of 0 dBFS, for --forward and --pcap."),
        flag(
            "--web",
            metavar="[HOST:]PORT",
            help="Also serve a live page, /packets, /events, /metrics and /health; on loopback unless HOST is"
            " given. After a file, it serves until Ctrl-C.",
        ),
        flag(
            "--mqtt",
            metavar="URL",
            help="Also publish each packet's JSON to mqtt[s]://[USER@]HOST[:PORT][/TOPIC], with the password"
            " in LORAFAST_MQTT_PASSWORD.  [default topic: lorafast/packets]",
        ),
        flag("--record", metavar="FILE", help="Keep the samples, in the format of the extension."),
        flag("--annotate", is_flag=True, help="Mark frames in the SigMF metadata of --record, or of SOURCE."),
        flag("--overwrite", is_flag=True, help="Let --pcap and --record replace files."),
    ],
)
"""`sinks`: a SinkFlags."""


def _close(sink: Sink) -> None:
    sink.close()
    if sink.dropped:
        messages.say(f"warning: {sink.name} dropped {counted(sink.dropped, 'packet')}")


def _closed_by(stack: ExitStack, sink: Sink) -> Sink:
    stack.callback(_close, sink)
    return sink


def open_services(stack: ExitStack, flags: SinkFlags, ppm: float | str) -> list[Sink]:
    """The sinks that need no source. They are opened first, for a radio must not wait for them."""
    sinks = []
    if flags.mqtt is not None:
        from lorafast.outputs.mqtt import MqttSink

        sinks.append(_closed_by(stack, MqttSink(flags.mqtt)))
    if flags.web is not None:
        from lorafast.outputs.web.sink import WebSink

        sinks.append(_closed_by(stack, WebSink(flags.web, ppm=0.0 if isinstance(ppm, str) else ppm)))
    return sinks


def serve_on(services: Sequence[Sink]) -> None:
    """Close those that are done when the files are, and wait for a signal if any is left."""
    for sink in services:
        if not sink.serves_on:
            sink.close()
    if any(sink.serves_on for sink in services):
        with signals.deferred() as stop:
            messages.say("still serving; Ctrl-C ends it")
            while not stop.interrupt:
                time.sleep(_POLL_S)


def open_sinks(
    stack: ExitStack,
    flags: SinkFlags,
    first: Origin,
    channels: Sequence[Channel],
    *,
    recordings: "Sequence[Recording]" = (),
    radio: "Transmitter | None" = None,
) -> list[Sink]:
    """The sinks for a radio or for recordings, of which `first` is the first. `stack` closes them."""
    sinks = [_closed_by(stack, _lines(flags))]
    # In this order, a mistake in one flag leaves no empty file behind for another.
    if flags.pcap is not None:
        from lorafast.outputs import pcap

        if not flags.overwrite:
            pcap.check_target(flags.pcap)
    if flags.forward is not None:
        from lorafast.outputs.forwarder import Forwarder

        transmitter = radio if flags.transmit else None
        forwarder = Forwarder(
            flags.forward,
            channels,
            center=first.center,
            eui=flags.gateway_eui,
            transmitter=transmitter,
            rssi_offset=flags.rssi_offset,
        )
        sinks.append(_closed_by(stack, forwarder))
    if flags.record is not None or flags.annotate:
        sinks += _recording(stack, flags, first, recordings)
    if flags.pcap is not None:
        capture = pcap.PcapSink(flags.pcap, overwrite=flags.overwrite, rssi_offset=flags.rssi_offset or 0.0)
        sinks.append(_closed_by(stack, capture))
    return sinks


def _lines(flags: SinkFlags) -> Sink:
    from lorafast.outputs.jsonl import json_line
    from lorafast.outputs.lines import line_sink
    from lorafast.outputs.text import report_line

    name = "stderr" if flags.pcap == "-" else "stdout"
    return line_sink(getattr(sys, name), name, json_line if flags.json else report_line)


def _recording(
    stack: ExitStack, flags: SinkFlags, first: Origin, sources: "Sequence[Recording]"
) -> list[Sink]:
    from lorafast.outputs.record import AnnotationSink, RecordSink
    from lorafast.recordings import create_recording, open_recording
    from lorafast.recordings.annotations import check_annotatable

    if (path := flags.record) is None:
        by_name = {source.name: source for source in sources}
        return [AnnotationSink(lambda origin: by_name[origin.name])]
    writer = create_recording(
        path,
        first.rate,
        center=first.center,
        start_time=first.start_time,
        source_format=sources[0].format if sources else None,
        overwrite=flags.overwrite,
    )
    copy = _closed_by(stack, RecordSink(writer))
    if not flags.annotate:
        return [copy]

    def reopen(origin: Origin) -> "Recording":
        return open_recording(path, rate=origin.rate, center=origin.center, format=writer.format.name)

    check_annotatable(reopen(first))
    return [copy, AnnotationSink(reopen)]
