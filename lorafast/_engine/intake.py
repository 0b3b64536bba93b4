"""Checks what a receiver is given: its blocks of samples, and its channels against the band."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lorafast.channels import Channel, fits, offset_of, place_of

_log = logging.getLogger("lorafast.receiver")

_INTEGER_TYPES = (np.dtype(np.int16), np.dtype(np.int8), np.dtype(np.uint8))


def as_samples(block: ArrayLike) -> NDArray[Any]:
    """The block in a layout that the core reads, with no copy if it has one."""
    array = np.asarray(block)
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.newbyteorder("=") in _INTEGER_TYPES:
        return np.require(array, array.dtype.newbyteorder("="), ["C", "A"])
    if array.ndim == 1 and (array.dtype.kind == "c" or array.size == 0):
        if array.dtype == np.complex64 and array.flags.c_contiguous and array.flags.aligned:
            return array
        with np.errstate(over="ignore"):
            return np.array(array, np.complex64, order="C")
    raise ValueError(
        "samples must be a row of complex numbers, or rows of I and Q as int16, int8 or uint8, "
        f"not {array.dtype} of shape {array.shape}"
    )


def swapped(samples: NDArray[Any]) -> NDArray[Any]:
    """I and Q exchanged, but for a quarter turn that no receiver can tell."""
    if samples.ndim == 1:
        return samples.conj()
    out = np.empty_like(samples)
    out[:, 0], out[:, 1] = samples[:, 1], samples[:, 0]
    return out


def channels_that_fit(asked: tuple[Channel, ...], rate: float, center: float | None) -> tuple[Channel, ...]:
    """Warns of those left out. A search leaves out the bandwidths above the rate without a word."""
    kept = tuple(channel for channel in asked if fits(channel, rate, center))
    span = f"the {rate / 1e6:g} MHz that the samples cover"
    if not kept:
        raise ValueError(
            f"no channel fits in {span}: the first is {asked[0].bw / 1e3:g} kHz wide and "
            f"{offset_of(asked[0], center) / 1e3:g} kHz from the centre; check rate, center and bw"
        )
    if len(kept) < len(asked) and not all(channel.anywhere for channel in asked):
        names = (
            place_of(c, center) + (f" ({c.bw / 1e3:g} kHz wide)" if c.bw != kept[0].bw else "") for c in kept
        )
        places = ", ".join(dict.fromkeys(names))
        _log.warning("%d of %d channels fit in %s: %s", len(kept), len(asked), span, places)
    return kept
