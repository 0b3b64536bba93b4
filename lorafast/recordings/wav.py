"""Stereo WAV with I on the left and Q on the right: RIFF, its 64-bit form RF64, and the `auxi` chunk."""

import re
import struct
from datetime import datetime

from lorafast.recordings.formats import CU8, SampleFormat
from lorafast.recordings.header import Capture, File, Header, Malformed, from_unix, read_up_to, utc

_CHUNK = struct.Struct("<4sI")
# Coding, channels, rate, bytes per second, bytes per sample, bits per number.
_FMT = struct.Struct("<HHIIHH")
# Sizes of the file and of its data, the count of samples, and the length of a table that is not used.
_DS64 = struct.Struct("<QQQI")
# Start (as Windows' SYSTEMTIME), stop, centre, the converter's rate, and fields that are not used.
_AUXI = struct.Struct("<8H16xII124x")
_AUXI_CENTER = struct.Struct("<8H16xI")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBFORMAT = slice(24, 26)
_UNKNOWN_SIZE = 0xFFFFFFFF
# Real files have a few chunks of some kilobytes; cover art is the largest.
_MAX_CHUNKS, _MAX_CHUNK_BYTES = 1000, 16 << 20
_USED_CHUNKS = (b"fmt ", b"ds64", b"auxi")
_KNOWN_CHUNKS = (*_USED_CHUNKS, b"data", b"LIST", b"JUNK", b"fact")
_CHUNK_NAME = re.compile(rb"\w[\w ]{3}")
MAGIC_BYTES = 12


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _chunk_head(file: File, after_odd: bool) -> tuple[bytes, int]:
    """A chunk's name and size, and the bytes read. Not all writers pad the odd chunk before it."""
    head = read_up_to(file, _CHUNK.size)
    if after_odd and (head[1:5] in _KNOWN_CHUNKS or not _CHUNK_NAME.match(head)):
        return head[1:] + read_up_to(file, 1), _CHUNK.size + 1
    return head, _CHUNK.size


def _chunks_before_data(file: File) -> tuple[dict[bytes, bytes], int, int]:
    """The chunks of use, where the samples start, and their stated size. It does not seek."""
    chunks: dict[bytes, bytes] = {}
    position, size = MAGIC_BYTES, 0
    for _ in range(_MAX_CHUNKS):
        head, taken = _chunk_head(file, size % 2 == 1)
        if len(head) < _CHUNK.size:
            raise Malformed("the WAV header ends before any samples")
        name, size = _CHUNK.unpack(head)
        position += taken
        if name == b"data":
            return chunks, position, size
        if size > _MAX_CHUNK_BYTES:
            raise Malformed(f"the WAV header is damaged, or has a chunk over {_MAX_CHUNK_BYTES >> 20} MiB")
        body = read_up_to(file, size)
        position += len(body)
        if name in _USED_CHUNKS:
            chunks[name] = body
    raise Malformed(f"the WAV header is damaged, or has over {_MAX_CHUNKS} chunks")


def _chunks_after_data(file: File, position: int, size: int, file_size: int) -> dict[bytes, bytes] | None:
    """The chunks of use after `size` bytes from `position`; None unless they lead to the file's very end."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        position += size
        if position + size % 2 >= file_size:
            return chunks if position <= file_size else None
        file.seek(position)
        head, taken = _chunk_head(file, size % 2 == 1)
        if len(head) < _CHUNK.size or not _CHUNK_NAME.match(head):
            return None
        name, size = _CHUNK.unpack(head)
        if name in _USED_CHUNKS and size <= _MAX_CHUNK_BYTES:
            chunks[name] = read_up_to(file, size)
        position += taken
    return None


def _closing_auxi(file: File, start: int, file_size: int) -> bytes:
    """The `auxi` that ends a file whose length is of no use, if there is one."""
    if file_size - _CHUNK.size - _AUXI.size < start:
        return b""
    file.seek(file_size - _CHUNK.size - _AUXI.size)
    chunk = read_up_to(file, _CHUNK.size + _AUXI.size)
    return chunk if chunk.startswith(_CHUNK.pack(b"auxi", _AUXI.size)) else b""


def _format_and_rate(fmt: bytes) -> tuple[SampleFormat, int]:
    if len(fmt) < _FMT.size:
        raise Malformed("the WAV header does not give the sample format")
    coding, channels, rate, _, align, bits = _FMT.unpack_from(fmt)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(fmt[_SUBFORMAT], "little")
    if channels == 1:
        raise Malformed("a mono WAV holds audio, not I and Q; record the baseband (IQ) instead")
    if channels != 2:
        raise Malformed(f"the WAV has {channels} channels, and I and Q make 2")
    # 24 bits may lie at the top of 32.
    width = 4 if (bits, align) == (24, 8) else (bits + 7) // 8
    if coding == _PCM and 1 <= width <= 4:
        return CU8 if width == 1 else SampleFormat("i", width), rate
    if coding == _FLOAT and bits in (32, 64):
        return SampleFormat("f", width), rate
    raise Malformed(f"the WAV has {bits}-bit samples of coding {coding:#x}; only PCM and float can be read")


def _center_and_time(auxi: bytes) -> tuple[float | None, datetime | None]:
    # SDR Console writes XML, as UTF-16 or in single bytes; everyone else writes SpectraVue's struct.
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:16]:
        found = dict(re.findall(rb'(RadioCenterFreq|UTCSeconds)="(\d{1,12})"', text))
        return float(found.get(b"RadioCenterFreq", 0)) or None, from_unix(int(found.get(b"UTCSeconds", 0)))
    if len(auxi) < _AUXI_CENTER.size:
        return None, None
    year, month, _, day, hour, minute, second, ms, center = _AUXI_CENTER.unpack_from(auxi)
    return float(center) or None, utc(year, month, day, hour, minute, second, 1000 * ms)


def read_header(file: File, file_size: int, named_time: datetime | None = None) -> Header:
    """Read on from the end of the magic bytes. A pipe has a `file_size` of 0.

    A recorder that crashed leaves a wrong length, so the length counts only if other chunks follow it.
    Some recorders put local time in `auxi`, so a UTC time from the file's name goes first.
    """
    chunks, start, size = _chunks_before_data(file)
    if size == _UNKNOWN_SIZE and len(chunks.get(b"ds64", b"")) >= _DS64.size:
        size = _DS64.unpack_from(chunks[b"ds64"])[1]
    after, end = _chunks_after_data(file, start, size, file_size), start + size
    if after is None:
        auxi = _closing_auxi(file, start, file_size)
        after, end = {b"auxi": auxi[_CHUNK.size :]}, file_size - len(auxi)
    chunks = after | chunks
    format, rate = _format_and_rate(chunks.get(b"fmt ", b""))
    center, time = _center_and_time(chunks.get(b"auxi", b""))
    return Header(end, format, rate or None, (Capture(0, start, center, named_time or time),))


def can_hold(format: SampleFormat) -> bool:
    return not format.big_endian and (format.kind == "u") == (format.width == 1)


def _chunk(name: bytes, body: bytes) -> bytes:
    return _CHUNK.pack(name, len(body)) + body


def make_auxi(rate: float, capture: Capture) -> bytes:
    """The chunk of the centre and the time, or nothing if neither is known."""
    start, t = [0] * 8, capture.time
    if t:
        start = [t.year, t.month, t.isoweekday() % 7, t.day, t.hour, t.minute, t.second]
        start.append(t.microsecond // 1000)
    center = round(capture.center) if capture.center and capture.center < _UNKNOWN_SIZE else 0
    return _chunk(b"auxi", _AUXI.pack(*start, center, round(rate))) if center or t else b""


def make_header(format: SampleFormat, rate: float, capture: Capture, samples: int | None) -> bytes:
    """The 44 bytes that SDR++ and SDRangel expect, for a file that ends in `make_auxi`.

    Neither reads RF64, so past 4 GiB the sizes are left open. A pipe, whose `samples` are None, has no
    end, and so takes its `auxi` first.
    """
    coding, hz = _FLOAT if format.kind == "f" else _PCM, round(rate)
    byte_rate = min(hz * format.size, _UNKNOWN_SIZE)
    body = b"WAVE" + _chunk(b"fmt ", _FMT.pack(coding, 2, hz, byte_rate, format.size, 8 * format.width))
    auxi = make_auxi(rate, capture)
    data_size = _UNKNOWN_SIZE if samples is None else min(samples * format.size, _UNKNOWN_SIZE)
    riff_size = min(len(body) + _CHUNK.size + data_size + len(auxi), _UNKNOWN_SIZE)
    return _CHUNK.pack(b"RIFF", riff_size) + body + auxi * (samples is None) + _CHUNK.pack(b"data", data_size)
