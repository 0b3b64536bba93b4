"""Packets for Wireshark: a pcap stream with LoRaTap headers, to a file, a named pipe or stdout.

A file that holds such a capture is added to, so a service can be started again with the same command.
"""

import logging
import os
import struct
import sys
from collections.abc import Sequence
from io import BufferedReader, FileIO

from lorafast._moved import moved_names
from lorafast.errors import RecordingError
from lorafast.outputs.descriptor import DescriptorSink
from lorafast.packet import Packet
from lorafast.phy import MAX_LENGTH
from lorafast.pipeline.sink import Report

_LOG = logging.getLogger(__name__)
_LINKTYPE_LORATAP = 270
# Magic number for microsecond times, version 2.4, time zone, accuracy, longest record, link type.
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _LINKTYPE_LORATAP)
_RECORD = struct.Struct("<IIII")
# Version 0, because Wireshark 4.0 misreads version 1.
_LORATAP = struct.Struct(">BxHIBBBBBbB")
# Room for the longer header of any version.
_LONGEST_RECORD = 256 + MAX_LENGTH
_BANDWIDTH_STEP_HZ = 125e3
_RSSI_FLOOR_DBM = -139
_NOT_MEASURED = 255
_UINT32_MAX = 2**32 - 1


class PcapSink(DescriptorSink):
    """Writes each packet as it comes. `path` may be a named pipe, or "-" for stdout.

    A file that holds anything but LoRaTap is kept, with a RecordingError, unless `overwrite` is set.
    Opening a named pipe waits for its reader, and a reader that leaves raises BrokenPipeError. Packets that
    failed their CRC are left out, as LoRaTap version 0 cannot mark them. `rssi_offset` is added to dBFS.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, rssi_offset: float = 0.0
    ) -> None:
        name, self._rssi_offset = os.fspath(path), rssi_offset
        kept = 0 if overwrite else check_target(name)
        self._file = _open(name, kept)
        try:
            super().__init__("pcap", self._file.fileno(), name)
            if not kept:
                self._offer(_FILE_HEADER, 0)
        except BaseException:
            self._file.close()
            raise

    def write(self, reports: Sequence[Report]) -> None:
        for report in reports:
            if report.packet.crc_ok is not False:
                self._send([_record(report, self._rssi_offset)])

    def close(self) -> None:
        super().close()
        self._file.close()


def check_target(name: str) -> int:
    """How many bytes of the file are a capture to add to. Raises if it holds anything else."""
    if name == "-" or not os.path.isfile(name):
        return 0
    try:
        with open(name, "rb") as file:
            kept = _whole_records(file)
    except OSError as error:
        raise RecordingError(f"{name}: {error.strerror}") from error
    if kept is None:
        raise RecordingError(
            f"{name} exists, and is no LoRaTap pcap to add to; pass --overwrite to replace it"
        )
    return kept


def _whole_records(file: BufferedReader) -> int | None:
    """Where they end; None unless what follows is half a record, or the zeros that a power cut leaves."""
    head = file.read(len(_FILE_HEADER))
    if len(head) < len(_FILE_HEADER):
        return 0 if _FILE_HEADER.startswith(head) else None
    if (head[:8], head[-4:]) != (_FILE_HEADER[:8], _FILE_HEADER[-4:]):
        return None
    end = len(head)
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        length = _RECORD.unpack(head)[2]
        if not _LORATAP.size <= length <= _LONGEST_RECORD:
            rest = iter(lambda: file.read(1 << 16), b"")
            return None if length or any(any(piece) for piece in rest) else end
        if len(file.read(length)) < length:
            break
        end += _RECORD.size + length
    return end


def _open(name: str, kept: int) -> FileIO:
    if name == "-":
        if sys.stdout.isatty():
            raise ValueError("a pcap cannot go to a terminal; name a file, or pipe it to: wireshark -k -i -")
        return FileIO(sys.stdout.fileno(), "w", closefd=False)
    try:
        if kept:
            _LOG.info("%s: adding to the packets that it holds", name)
        if kept and os.path.getsize(name) > kept:
            _LOG.warning("%s ended in half a packet, which is removed", name)
            os.truncate(name, kept)
        return FileIO(name, "a" if kept else "w")
    except OSError as error:
        raise RecordingError(f"{name}: {error.strerror}") from error


def _clamp(value: float, low: int, high: int) -> int:
    return round(min(high, max(low, value)))


def _record(report: Report, rssi_offset: float) -> bytes:
    packet, time = report.packet, report.packet.time or report.arrived
    # Without a clock, the first sample stands at the epoch, so that relative times stay true.
    time_s = packet.end_s if time is None else time.timestamp()
    seconds, microseconds = divmod(_clamp(time_s * 1e6, 0, _UINT32_MAX * 10**6), 10**6)
    body = _loratap(packet, rssi_offset) + packet.payload
    return _RECORD.pack(seconds, microseconds, len(body), len(body)) + body


def _loratap(packet: Packet, rssi_offset: float) -> bytes:
    """The header. A frequency or bandwidth that it cannot hold is 0."""
    freq = round(packet.freq_hz or 0)
    steps, rest = divmod(packet.bw_hz, _BANDWIDTH_STEP_HZ)
    return _LORATAP.pack(
        0,
        _LORATAP.size,
        freq if 0 <= freq <= _UINT32_MAX else 0,
        0 if rest else int(steps),
        packet.sf,
        _clamp(packet.rssi_dbfs + rssi_offset - _RSSI_FLOOR_DBM, 0, _NOT_MEASURED - 1),
        _NOT_MEASURED,
        _NOT_MEASURED,
        _clamp(4 * packet.snr_db, -128, 127),
        packet.sync_word,
    )


__getattr__ = moved_names(__name__, PcapOutput="outputs._released")
