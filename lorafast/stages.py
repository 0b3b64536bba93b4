"""The blocks of the modem and their inverses, one function each. They call the code that the modem runs.

A frame is made by `whiten`, `crc` and `header`; then, block by block, `hamming_encode`, `interleave`
and `gray_map`; then `chirps`. `encode` and `decode` are the whole way between bytes and symbols.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lorafast import _checks
from lorafast._core import chirp, probes
from lorafast._core.coding import code
from lorafast._core.frame import delay
from lorafast.phy import CODING_RATES, MAX_LENGTH, MAX_SF, MIN_SF, Phy, cr_number, frame_format
from lorafast.transmitter import as_payload

__all__ = [
    "chirps",
    "crc",
    "dechirp",
    "decode",
    "deinterleave",
    "encode",
    "fractional_delay",
    "gray_demap",
    "gray_map",
    "hamming_decode",
    "hamming_encode",
    "header",
    "interleave",
    "parse_header",
    "rctsl",
    "whiten",
]

_Integers = NDArray[np.int64]
_Samples = NDArray[np.complex64]


def _values(name: str, values: ArrayLike, bits: int, counts: range | None = None) -> list[int]:
    array = np.asarray(values)
    whole = array.ndim == 1 and (array.size == 0 or array.dtype.kind in "iu")
    if not whole or (array.size and not 0 <= array.min() <= array.max() < 1 << bits):
        raise ValueError(f"{name} must be a row of whole numbers from 0 to {(1 << bits) - 1}")
    if counts is not None and len(array) not in counts:
        raise ValueError(f"{name} must hold {counts[0]} to {counts[-1]} values, not {len(array)}")
    return list(array.tolist())


def _samples(samples: ArrayLike) -> _Samples:
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "iufc":
        raise ValueError("samples must be a row of complex numbers")
    return np.require(array, np.complex64, ["C", "A"])


def _array(values: bytes | list[int]) -> _Integers:
    return np.array(list(values), np.int64)


def _sf(sf: int) -> int:
    return _checks.integer("sf", sf, MIN_SF, MAX_SF)


def _block_rate(cr: str) -> int:
    """The long interleaver has no blocks, so only `encode` and `decode` know it."""
    return cr_number(_checks.choice("cr", cr, CODING_RATES))


def _rows(rows: int | None, sf: int) -> int:
    return _sf(sf) if rows is None else _checks.integer("rows", rows, 1, _sf(sf))


def whiten(data: bytes) -> bytes:
    """Add the whitening sequence. It is its own inverse."""
    return code.whiten(as_payload(data))


def crc(payload: bytes) -> int:
    """The 16-bit CRC of an unwhitened payload; the frame carries its low byte first."""
    return code.crc(as_payload(payload))


def header(length: int, cr: str = "4/5", crc: bool = True) -> _Integers:
    """The five nibbles of an explicit header."""
    length = _checks.integer("length", length, 0, MAX_LENGTH)
    return _array(code.header(length, _block_rate(cr), _checks.choice("crc", crc, (True, False))))


def parse_header(nibbles: ArrayLike) -> tuple[int, str, bool]:
    """Length, coding rate and CRC flag. Raises ValueError if the header fails its check."""
    length, cr, has_crc = code.parse_header(bytes(_values("nibbles", nibbles, 4, range(5, 6))))
    return length, CODING_RATES[cr - 1], has_crc


def hamming_encode(nibbles: ArrayLike, cr: str) -> _Integers:
    """A codeword for each nibble: the data in the low four bits, the parities above."""
    return _array(code.hamming_encode(bytes(_values("nibbles", nibbles, 4)), _block_rate(cr)))


def hamming_decode(codewords: ArrayLike, cr: str) -> _Integers:
    """The nibble of each codeword. At 4/7 and 4/8, one wrong bit is put right."""
    bits = 4 + _block_rate(cr)
    return _array(code.hamming_decode(bytes(_values("codewords", codewords, bits)), _block_rate(cr)))


def interleave(codewords: ArrayLike, cr: str) -> _Integers:
    """One block: a codeword for each row becomes a word for each symbol."""
    rows = _values("codewords", codewords, 4 + _block_rate(cr), range(1, MAX_SF + 1))
    return _array(code.interleave(bytes(rows), _block_rate(cr)))


def deinterleave(words: ArrayLike, rows: int) -> _Integers:
    """The inverse of `interleave`."""
    rows = _rows(rows, MAX_SF)
    return _array(code.deinterleave(_values("words", words, rows, range(5, 9)), rows))


def gray_map(words: ArrayLike, sf: int, rows: int | None = None) -> _Integers:
    """The symbol of each word. `rows` is `sf`, or `sf - 2` in a block of reduced rate."""
    rows = _rows(rows, sf)
    return _array(code.gray_map(_values("words", words, rows), sf, rows))


def gray_demap(symbols: ArrayLike, sf: int, rows: int | None = None) -> _Integers:
    """The word of the nearest symbol that `gray_map` can give."""
    rows = _rows(rows, sf)
    return _array(code.gray_demap(_values("symbols", symbols, _sf(sf)), sf, rows))


def encode(payload: bytes, phy: Phy) -> _Integers:
    """The data symbols of a frame, header included."""
    payload = as_payload(payload)
    return _array(code.encode(payload, frame_format(_checks.instance("phy", phy, Phy), len(payload))))


def decode(symbols: ArrayLike, phy: Phy, length: int | None = None) -> tuple[bytes, bool | None]:
    """The payload by hard decisions, and whether its CRC matches. An implicit frame needs `length`."""
    implicit = _checks.instance("phy", phy, Phy).implicit
    length = _checks.integer("length", length, 0, MAX_LENGTH) if implicit else 0
    return code.decode(_values("symbols", symbols, phy.sf), frame_format(phy, length))


def chirps(symbols: ArrayLike, sf: int, oversampling: int = 1) -> _Samples:
    """An upchirp for each symbol, at `oversampling` samples per chip."""
    step = 1 / _checks.integer("oversampling", oversampling, 1, 1024)
    modulator = chirp.Modulator(_sf(sf), _values("symbols", symbols, _sf(sf)), step)
    return modulator.samples(0, len(modulator))


def dechirp(samples: ArrayLike, sf: int) -> _Samples:
    """Dechirp and DFT: a row of 2**sf bins for each whole symbol of `samples`, at one per chip."""
    chips, n = _samples(samples), 1 << _sf(sf)
    return probes.spectra(chips[: len(chips) // n * n].reshape(-1, n), sf)


def rctsl(power: ArrayLike) -> float:
    """Where a tone lies, in unpadded bins, given the power of a DFT that was zero-padded by two."""
    lines = np.asarray(power)
    if lines.ndim != 1 or len(lines) < 3 or lines.dtype.kind not in "iuf":
        raise ValueError("power must be a row of at least three real numbers")
    k = int(lines.argmax())
    return (k + probes.peak_offset(lines[k - 1], lines[k], lines[(k + 1) % len(lines)])) / 2


def fractional_delay(samples: ArrayLike, delay: float) -> _Samples:
    """Delay `samples` by any part of a sample, with the receiver's interpolating filter.

    The filter is made for two samples per chip: it passes the middle half of the band.
    """
    return _delayed(_samples(samples), _checks.number("delay", delay, -1e9, 1e9))


def _delayed(samples: _Samples, by: float) -> _Samples:
    out = np.empty_like(samples)
    for phase in (0, 1):
        out[phase::2] = delay.chips_at(samples, (phase - by) / 2, len(out[phase::2]))
    return out
