"""Guesses from bytes alone how samples lie in them.

Read the right way, samples are small or smooth, and take few bits to describe. Read in another format or
from a wrong byte, they are as good as random, and take all their bits.
"""

from typing import NamedTuple

import numpy as np

from lorafast.recordings.formats import SampleFormat, named_format

# The commonest first.
_FORMATS = [
    named_format(name)
    for name in ("cf32", "cs16", "cu8", "cs8", "cs16_be", "cf32_be", "cu16", "cs32", "cf64")
]
# Numbers in a run, over which the level is taken as steady.
_RUN = 128
# A normal value of deviation 1 takes this many bits.
_NORMAL_BITS = 2.05
# Costs that differ by less, in bits for each byte, say nothing.
_MARGIN = 0.12
_RANDOM = 8.0


class Layout(NamedTuple):
    format: SampleFormat
    skip: int = 0
    """How many bytes lie before the first whole sample."""


def _cost(probe: bytes, layout: Layout) -> float:
    """The bits that a byte takes to describe."""
    format, skip = layout
    order, count = ">" if format.big_endian else "<", (len(probe) - skip) // format.width // _RUN * _RUN
    numbers = np.frombuffer(probe, f"{order}{format.kind.replace('f', 'u')}{format.width}", count, skip)
    if format.kind == "f":
        exponent_bits = 8 if format.width == 4 else 11
        exponents = (numbers >> (8 * format.width - 1 - exponent_bits)).astype(np.int32) % (
            1 << exponent_bits
        )
        values = exponents[numbers << 1 != 0]
        # Integers of a few bits are all floats of the least or the greatest exponent.
        absurd = abs(values - (1 << exponent_bits - 1)) > 70
        if len(values) < _RUN // 2 or absurd.mean() > 0.02:
            return _RANDOM
        # Doubles that were made from floats end in zeros.
        unused = 29 * (format.width == 8 and not (numbers % (1 << 29)).any())
        return float(
            8 - (unused + exponent_bits - np.log2(1 + values.std()) - _NORMAL_BITS / 2) / format.width
        )
    runs = numbers.astype(np.float32).reshape(-1, _RUN // 2, 2).transpose(0, 2, 1).copy()
    runs = runs[np.ptp(runs, axis=2).any(axis=1)]
    if not len(runs):
        return _RANDOM
    zero = 256.0**format.width / 2 if format.kind == "u" else 0.0
    power = np.minimum(np.square(runs - zero).mean(axis=2), np.square(np.diff(runs, axis=2)).mean(axis=2))
    off_centre = float(abs(runs.mean() - zero)) > 256.0**format.width / 4
    return _RANDOM if off_centre else float(np.log2(1 + power).mean() / 2 + _NORMAL_BITS) / format.width


def likely_layouts(probe: bytes, size: int | None = None) -> list[Layout]:
    """The layouts that fit best, the likeliest first. `size` is that of all the bytes, if it is known."""
    if len(probe) < 8 * (_RUN + 1):
        return []
    costs = {Layout(f, skip): _cost(probe, Layout(f, skip)) for f in _FORMATS for skip in range(f.width)}
    best = [layout for layout, cost in costs.items() if cost < min(min(costs.values()) + _MARGIN, _RANDOM)]
    if size is None:
        return sorted(best, key=lambda layout: layout.skip > 0)
    # A number further on, I and Q change places. A file that ends with a whole sample tells which is which.
    whole = [
        Layout(f, size % f.size) if (size - skip) % f.width == 0 else Layout(f, skip) for f, skip in best
    ]
    return sorted(whole, key=lambda layout: (layout.skip != size % layout.format.size, layout.skip > 0))
