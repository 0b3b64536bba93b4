"""How samples lie in bytes, and the way from those bytes to what Receiver.feed takes and back."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
"""Complex samples, or rows of I and Q as int16, int8 or uint8: what Receiver.feed takes."""
Block = Samples

_SPELLINGS = {"cfile": "cf32", "complex": "cf32", "complex64": "cf32", "complex128": "cf64"}
_NAME = re.compile(r"(?:c([fisu])|([fs])c)(8|16|24|32|64)(?:_(le|be))?")
_SIZES = {"f": (4, 8), "i": (1, 2, 3, 4), "u": (1, 2, 4)}


@dataclass(frozen=True, slots=True)
class SampleFormat:
    """I then Q, each a number of `width` bytes: of `kind` f (float), i (signed) or u (unsigned)."""

    kind: str
    width: int
    big_endian: bool = False
    bits: int | None = None
    """How many of the low bits reach full scale, if not all."""
    channels: int = 1
    """How many channels are interleaved, of which only `channel` is read."""
    channel: int = 0

    @property
    def size(self) -> int:
        """Bytes from one sample to the next."""
        return 2 * self.width * self.channels

    @property
    def name(self) -> str:
        return f"c{self.kind.replace('i', 's')}{8 * self.width}{'_be' * self.big_endian}"

    @property
    def sigmf_name(self) -> str:
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{8 * self.width}{order}"

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.width}")

    def view(self, data: NDArray[np.uint8]) -> Samples:
        """Whole samples' bytes as a block. Native cf32, cs16, cs8 and cu8 are not copied."""
        if self.channels > 1:
            data = data.reshape(-1, self.channels, 2 * self.width)[:, self.channel].flatten()
        if self.width == 3:
            return _scaled(_widened(data, self.big_endian), 32)
        numbers = data.view(self._dtype)
        if self.kind == "f":
            return _narrowed(numbers)
        if self.width == 1 or (self.kind, self.width) == ("i", 2):
            return numbers.astype(numbers.dtype.newbyteorder("="), copy=False).reshape(-1, 2)
        return _scaled(numbers, self.bits or 8 * self.width)

    def pack(self, block: Samples) -> NDArray[Any]:
        """A block as a contiguous array whose bytes are in this format. Integers clip at full scale."""
        if block.ndim == 2 and block.dtype == self._dtype:
            return np.ascontiguousarray(block)
        numbers = np.ascontiguousarray(as_complex(block)).view(np.float32)
        if self.kind == "f":
            return numbers.astype(self._dtype, copy=False)
        limits = np.iinfo(self._dtype)
        wide = np.nan_to_num(numbers.astype(np.float64 if self.width > 2 else np.float32)).clip(-1, 1)
        levels = np.rint(wide * 2.0 ** (limits.bits - 1) + _zero_level(self._dtype))
        packed: NDArray[Any] = levels.clip(limits.min, limits.max).astype(self._dtype)
        return packed


CF32, CS16, CS8, CU8 = SampleFormat("f", 4), SampleFormat("i", 2), SampleFormat("i", 1), SampleFormat("u", 1)
# PortaPack and SatDump count the bits of a number, and URH those of a sample.
PROGRAMS_NAMES = {
    "c8": CS8,
    "c16": CS16,
    "u8": CU8,
    "s8": CS8,
    "s16": CS16,
    "s32": SampleFormat("i", 4),
    "f32": CF32,
    "complex16u": CU8,
    "complex16s": CS8,
    "complex32u": SampleFormat("u", 2),
    "complex32s": CS16,
}


def find_format(name: str) -> SampleFormat | None:
    """The format of a name like cs16, sc16 (UHD), ci16_be (SigMF) or cfile (GNU Radio), in any case."""
    match = _NAME.fullmatch(_SPELLINGS.get(name.lower(), name.lower()))
    if not match:
        return None
    kind, width = (match[1] or match[2]).replace("s", "i"), int(match[3]) // 8
    return SampleFormat(kind, width, match[4] == "be" and width > 1) if width in _SIZES[kind] else None


def named_format(name: object) -> SampleFormat:
    """The format that a user asked for."""
    found = (find_format(name) or PROGRAMS_NAMES.get(name.lower())) if isinstance(name, str) else None
    if found is None:
        raise ValueError(f"format must be cf32, cs16, cs8, cu8 or a SigMF type like ci16_be, not {name!r}")
    return found


def as_complex(block: Samples) -> NDArray[np.complex64]:
    """Any block as complex samples, with full scale at 1."""
    if block.ndim == 1:
        return block.astype(np.complex64, copy=False)
    return _scaled(block.reshape(-1), 8 * block.itemsize)


def _zero_level(dtype: np.dtype[Any]) -> float:
    return np.iinfo(dtype).max / 2 if dtype.kind == "u" else 0.0


def _scaled(numbers: NDArray[Any], bits: int) -> NDArray[np.complex64]:
    centred = numbers - _zero_level(numbers.dtype) if numbers.dtype.kind == "u" else numbers
    floats = centred.astype(np.float32)
    floats *= np.float32(2.0 ** (1 - bits))
    return floats.view(np.complex64)


def _narrowed(floats: NDArray[Any]) -> NDArray[np.complex64]:
    if floats.dtype == np.float32:
        return floats.view(np.complex64)
    with np.errstate(all="ignore"):
        return floats.astype(np.float32).view(np.complex64)


def _widened(data: NDArray[np.uint8], big_endian: bool) -> NDArray[np.int32]:
    """24-bit numbers as the upper bytes of 32-bit ones."""
    wide = np.zeros((len(data) // 3, 4), np.uint8)
    wide[:, 1:] = data.reshape(-1, 3)[:, :: -1 if big_endian else 1]
    return wide.view("<i4").reshape(-1)
