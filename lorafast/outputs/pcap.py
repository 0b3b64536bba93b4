"""Packets for Wireshark: a pcap stream with LoRaTap headers, to a file, a named pipe or stdout.

`--pcap FILE` is `PcapOutput(FILE, overwrite=...)`. With `--pcap -`, nothing else may go to stdout.
"""

import os
import struct
import sys
from contextlib import suppress
from io import FileIO

from lorafast.errors import RecordingError
from lorafast.packet import Packet

_LINKTYPE_LORATAP = 270
# Magic number for microsecond times, version 2.4, time zone, accuracy, longest record, link type.
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _LINKTYPE_LORATAP)
_RECORD = struct.Struct("<IIII")
# Version 0, because Wireshark 4.0 misreads version 1.
_LORATAP = struct.Struct(">BxHIBBBBBbB")
_BANDWIDTH_STEP_HZ = 125e3
_RSSI_FLOOR_DBM = -139
_NOT_MEASURED = 255
_UINT32_MAX = 2**32 - 1


class PcapOutput:
    """Writes each packet as it comes. `path` may be a named pipe, or "-" for stdout.

    An existing file is kept, with a RecordingError, unless `overwrite` is set. Opening a named pipe
    waits for its reader, and a reader that leaves raises BrokenPipeError. Packets that failed their
    CRC are left out, as LoRaTap version 0 cannot mark them.
    """

    def __init__(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        self._name = os.fspath(path)
        self._file = _open(self._name, overwrite)
        try:
            self._append(_FILE_HEADER)
        except BaseException:
            self.close()
            raise

    def write(self, packet: Packet) -> None:
        if packet.crc_ok is not False:
            self._append(_record(packet))

    def close(self) -> None:
        self._file.close()

    def _append(self, record: bytes) -> None:
        """Write all of `record`, or else none of it: Wireshark calls a file with half a record damaged."""
        written = 0
        try:
            while written < len(record):
                written += os.write(self._file.fileno(), record[written:])
        except BrokenPipeError:
            raise
        except OSError as error:
            if written:
                with suppress(OSError):
                    self._file.seek(-written, os.SEEK_CUR)
                    self._file.truncate()
            raise RecordingError(f"{self._name}: {error.strerror}") from error


def _open(name: str, overwrite: bool) -> FileIO:
    if name == "-":
        if sys.stdout.isatty():
            raise ValueError("a pcap cannot go to a terminal; name a file, or pipe it to: wireshark -k -i -")
        return FileIO(sys.stdout.fileno(), "w", closefd=False)
    is_pipe_or_device = os.path.exists(name) and not os.path.isfile(name)
    try:
        return FileIO(name, "w" if overwrite or is_pipe_or_device else "x")
    except FileExistsError:
        raise RecordingError(f"{name} exists; pass --overwrite to replace it") from None
    except OSError as error:
        raise RecordingError(f"{name}: {error.strerror}") from error


def _clamp(value: float, low: int, high: int) -> int:
    return round(min(high, max(low, value)))


def _record(packet: Packet) -> bytes:
    # Without a clock, the first sample stands at the epoch, so that relative times stay true.
    time_s = packet.end_s if packet.time is None else packet.time.timestamp()
    seconds, microseconds = divmod(_clamp(time_s * 1e6, 0, _UINT32_MAX * 10**6), 10**6)
    body = _loratap(packet) + packet.payload
    return _RECORD.pack(seconds, microseconds, len(body), len(body)) + body


def _loratap(packet: Packet) -> bytes:
    """The header. A frequency or bandwidth that it cannot hold is 0, and dBFS stands for dBm."""
    freq = round(packet.freq_hz or 0)
    steps, rest = divmod(packet.bw_hz, _BANDWIDTH_STEP_HZ)
    return _LORATAP.pack(
        0,
        _LORATAP.size,
        freq if 0 <= freq <= _UINT32_MAX else 0,
        0 if rest else int(steps),
        packet.sf,
        _clamp(packet.rssi_dbfs - _RSSI_FLOOR_DBM, 0, _NOT_MEASURED - 1),
        _NOT_MEASURED,
        _NOT_MEASURED,
        _clamp(4 * packet.snr_db, -128, 127),
        packet.sync_word,
    )
