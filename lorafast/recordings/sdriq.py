"""SDRangel's .sdriq: a 32-byte header, then 16-bit samples, or 24-bit ones in 32 bits."""

import struct
import zlib

from lorafast.recordings.formats import CS16, SampleFormat
from lorafast.recordings.header import Capture, Header, Malformed, from_unix

# Rate, centre, Unix time and bits per number. The CRC-32 of these bytes follows.
_FIELDS = struct.Struct("<IQQI4x")
HEADER_BYTES = _FIELDS.size + 4
_FORMATS = {16: CS16, 24: SampleFormat("i", 4, bits=24)}
# Old versions count seconds and new ones milliseconds. As seconds, this is the year 5138.
_MILLISECONDS_FROM = 10**11


def _crc(fields: bytes) -> bytes:
    return zlib.crc32(fields).to_bytes(4, "little")


def is_sdriq(head: bytes) -> bool:
    return head[_FIELDS.size : HEADER_BYTES] == _crc(head[: _FIELDS.size])


def read_header(head: bytes, file_size: int) -> Header:
    rate, center, stamp, bits = _FIELDS.unpack_from(head)
    if bits not in _FORMATS:
        raise Malformed(f"the sdriq header gives {bits}-bit samples, not 16 or 24")
    time = from_unix(stamp / 1000 if stamp >= _MILLISECONDS_FROM else stamp)
    capture = Capture(0, HEADER_BYTES, float(center) or None, time)
    return Header(file_size, _FORMATS[bits], rate or None, (capture,))


def make_header(_format: SampleFormat, rate: float, capture: Capture, _samples: int) -> bytes:
    stamp = round(capture.time.timestamp() * 1000) if capture.time else 0
    fields = _FIELDS.pack(round(rate), round(capture.center or 0), stamp, 16)
    return fields + _crc(fields)
