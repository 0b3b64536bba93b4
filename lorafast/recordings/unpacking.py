"""Compressed bytes as a file that can be read in place, within bounds on memory and on expansion."""

import bz2
import io
import lzma
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from lorafast.recordings.header import File, Malformed

# Samples with any noise in them pack by a factor under 10. Only silence gets near this.
MAX_EXPANSION, ALWAYS_UNPACKED = 500, 128 << 20
# Twice what `xz -9` needs to unpack.
_MAX_WINDOW_BITS = 27
_PIECE = 1 << 20


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Inflater:
    """zlib with the interface of the other decompressors."""

    def __init__(self, window_bits: int) -> None:
        self._zlib = zlib.decompressobj(window_bits)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        plain = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(plain) < max_length and not self._zlib.unconsumed_tail
        return plain


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _decompressor(method: str) -> tuple[_Decompressor, type[Exception]]:
    """A fresh decompressor, and what it raises for damaged bytes."""
    if method == "zstd":
        window = {_zstd().DecompressionParameter.window_log_max: _MAX_WINDOW_BITS}
        return _zstd().ZstdDecompressor(options=window), _zstd().ZstdError
    if method == "bzip2":
        return bz2.BZ2Decompressor(), OSError
    if method in ("xz", "lzma"):
        return lzma.LZMADecompressor(memlimit=1 << _MAX_WINDOW_BITS), lzma.LZMAError
    return _Inflater(zlib.MAX_WBITS + 16 if method == "gzip" else -zlib.MAX_WBITS), zlib.error


def method_of(head: bytes) -> str | None:
    """How a file that starts with these bytes is compressed."""
    magic = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "xz", b"BZh": "bzip2", b"\x28\xb5\x2f\xfd": "zstd"}
    return next((method for start, method in magic.items() if head.startswith(start)), None)


@dataclass(frozen=True)
class Packed:
    """`size` compressed bytes from `position` of a file, after `prefix`. Calling it opens them."""

    path: Path
    method: str
    position: int
    size: int
    prefix: bytes = b""

    def __call__(self) -> File:
        return _Unpacked(self)

    def check(self, unpacked_size: int) -> None:
        check_expansion(self.size, unpacked_size)

    def measure(self) -> int:
        """The unpacked size, for a stream that does not state it."""
        size = 0
        with self() as file:
            while piece := file.read(_PIECE):
                size += len(piece)
        return size


def check_expansion(packed_size: int, unpacked_size: int) -> None:
    if unpacked_size > max(ALWAYS_UNPACKED, MAX_EXPANSION * packed_size):
        raise Malformed(
            f"it unpacks to over {ALWAYS_UNPACKED >> 20} MiB and over {MAX_EXPANSION} times its size, "
            "which is the limit; if you trust it, unpack it first"
        )


class _Unpacked(io.RawIOBase):
    """A stream that is cut short ends where it can no longer be read. Seeking back starts it again."""

    def __init__(self, packed: Packed) -> None:
        self._packed = packed
        self._file = packed.path.open("rb")
        self._rewind()

    def _rewind(self) -> None:
        self._file.seek(self._packed.position)
        self._left, self._position, self._pending = self._packed.size, 0, self._packed.prefix
        self._decompressor, self._damage = _decompressor(self._packed.method)

    def _next_input(self) -> bytes:
        data, self._pending = self._pending, b""
        if not data:
            data = self._file.read(min(self._left, io.DEFAULT_BUFFER_SIZE * 8))
            self._left -= len(data)
        return data

    def _unpack(self, most: int) -> bytes:
        while most:
            if self._decompressor.eof:
                # Parallel compressors write one stream after another.
                rest = self._decompressor.unused_data
                self._pending = rest if len(rest) > 8 else rest + self._next_input()
                if method_of(self._pending) != self._packed.method:
                    self._pending, self._left = b"", 0
                    break
                self._decompressor, _ = _decompressor(self._packed.method)
            data = self._next_input() if self._decompressor.needs_input else b""
            starved = self._decompressor.needs_input and not data
            try:
                plain = self._decompressor.decompress(data, most)
            except self._damage as error:
                raise Malformed(f"the {self._packed.method} data cannot be unpacked: {error}") from None
            if plain or starved:
                self._position += len(plain)
                self._packed.check(self._position)
                return plain
        return b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        plain = self._unpack(min(len(buffer), _PIECE))
        buffer[: len(plain)] = plain
        return len(plain)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (self._position if whence == io.SEEK_CUR else 0)
        self._packed.check(target)
        if target < self._position:
            self._rewind()
        while self._unpack(max(min(target - self._position, _PIECE), 0)):
            pass
        return self._position

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
