"""SatDump's .ziq: a header, a free text, then 8-bit, 16-bit or float samples, mostly packed with zstd."""

import struct
from functools import partial
from io import FileIO
from pathlib import Path

from lorafast.recordings.formats import CF32, CS8, CS16
from lorafast.recordings.header import Capture, Header, Malformed, Opener
from lorafast.recordings.unpacking import Packed

# Whether the samples are packed, bits per number, the rate, and the length of the text.
_FIELDS = struct.Struct("<4x?BQQ")
_FORMATS = {8: CS8, 16: CS16, 32: CF32}


def is_ziq(head: bytes) -> bool:
    return head.startswith(b"ZIQ_") and len(head) >= _FIELDS.size


def read_header(path: Path, head: bytes, file_size: int) -> tuple[Header, Opener]:
    is_packed, bits, rate, text_size = _FIELDS.unpack_from(head)
    start = _FIELDS.size + text_size
    if bits not in _FORMATS or start > file_size:
        raise Malformed("the ZIQ header is damaged")
    if not is_packed:
        header = Header(file_size, _FORMATS[bits], rate or None, (Capture(position=start),))
        return header, partial(FileIO, path)
    packed = Packed(path, "zstd", start, file_size - start)
    return Header(packed.measure(), _FORMATS[bits], rate or None), packed
