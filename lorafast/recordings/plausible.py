"""Whether bytes can be samples of the format that they are said to have."""

import re

import numpy as np
from numpy.typing import NDArray

from lorafast.recordings.formats import CF32, SampleFormat
from lorafast.recordings.header import Malformed
from lorafast.recordings.layouts import likely_layouts

PROBE_BYTES = 16384
FEWEST_BYTES = 1024
# From a multiple of this many samples on, bytes can be read as any other format too.
ALIGNMENT = 8
_ADVICE = "pass --format (cu8 from rtl_sdr, cs8 from hackrf_transfer, cs16 from most others)"
_OTHER_FILES = {
    rb"RIFF....WAVE": "a WAV file, whose header gives the rate: leave out --rate",
    rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|PK\x03\x04|\x28\xb5\x2f\xfd": "compressed; unpack it first",
    rb"MATLAB \d|\x89HDF\r\n": "a MATLAB or HDF5 file; save the samples as cf32 or .npy",
    rb"ZIQ2": "SatDump's ZIQ2; record as ziq, cs16 or wav",
    rb"fLaC\0|OggS\0": "compressed audio",
    rb"(?=.*\n)(?:\xef\xbb\xbf)?[\t\r\n -~]{32,}\Z": "text",
}
# Floats of a signal keep their scale. Integers read as floats leap across the whole range of exponents:
# about half of all pairs differ by more than this factor, in powers of two.
_LEAP, _MOST_LEAPS = 60, 0.15
# Values are compared this far apart, which is past the smoothness of any oversampled signal.
_LAG = 101
# Exponents from 2**-30 to 2**17 hold the floats of every real recording.
_USUAL_EXPONENTS = range(127 - 30, 127 + 18)
# A made-up signal also has values that would be zero but for rounding.
_POSSIBLE_EXPONENTS = range(127 - 60, 127 + 40)
# With the sign bit read the wrong way, noise lies at the rails: more than this far from zero on average.
_AT_THE_RAILS = 96


class Implausible(Malformed):
    """The bytes are not samples of this format, and are nothing else that is known."""


def _exponents(probe: bytes, big_endian: bool = False) -> NDArray[np.int32]:
    """Of the bytes as 32-bit floats, leaving out zeros, infinities and plain NaNs."""
    words = np.frombuffer(probe, ">u4" if big_endian else "<u4", len(probe) // 4) & 0x7FFFFFFF
    words = words[(words != 0) & (words != 0x7F800000) & (words != 0x7FC00000)]
    return np.asarray(words >> 23, np.int32)


def _cannot_be_floats(probe: bytes, big_endian: bool = False) -> bool:
    exponents = _exponents(probe, big_endian)
    leaps = abs(exponents[_LAG:] - exponents[:-_LAG]) > _LEAP
    return len(leaps) > _LAG and bool(leaps.mean() > _MOST_LEAPS)


def are_floats(probe: bytes) -> bool:
    """Whether the bytes are cf32, which no signal in integers looks like."""
    exponents = _exponents(probe)
    return bool(len(exponents) and np.isin(exponents, _POSSIBLE_EXPONENTS).mean() > 0.98)


def is_silent(probe: bytes | bytearray) -> bool:
    return probe == bytes(len(probe))


def _advice(probe: bytes, format: SampleFormat, size: int | None) -> str:
    """The format that the bytes do fit."""
    for likely, skip in likely_layouts(probe, size)[:1]:
        if skip:
            skipping = f"`tail -c +{skip + 1}` would cut off"
            return f"they look like {likely.name} behind a header of odd length, which {skipping}"
        if likely != format:
            return f"pass --format {likely.name}, which they look like"
    return _ADVICE


def check(probe: bytes, format: SampleFormat, size: int | None = None) -> None:
    """Refuse bytes that cannot be samples of this format. `size` is that of their file."""
    for pattern, what in _OTHER_FILES.items():
        if re.match(pattern, probe, re.DOTALL):
            raise Malformed(f"these are not {format.name} samples: the input is {what}")
    if (format.kind, format.width) == ("f", 4) and _cannot_be_floats(probe, format.big_endian):
        raise Implausible(f"the bytes cannot be {format.name} samples; {_advice(probe, format, size)}")


def doubt(probe: bytes, format: SampleFormat) -> str | None:
    """What is suspect in samples that are possible. It is worth saying when nothing decodes."""
    if len(probe) < FEWEST_BYTES:
        return None
    if is_silent(probe):
        return "The samples are zero wherever they were looked at: check the recorder."
    exponents = _exponents(probe, format.big_endian)
    usual = np.isin(exponents, _USUAL_EXPONENTS).mean() if len(exponents) > _LAG else 0.5
    if format.kind == "f":
        absurd = format.width == 4 and usual < 0.01
        advice = absurd and _advice(probe, format, None)
        return f"As {format.name}, the samples are of an unlikely size: {advice}." if absurd else None
    if usual > 0.99:
        return f"The bytes look like {CF32.name}, not {format.name}: try --format {CF32.name}."
    signed = np.frombuffer(probe, np.uint8) ^ (0x80 if format.kind == "u" else 0)
    if format.width == 1 and abs(signed.view(np.int8).astype(int)).mean() > _AT_THE_RAILS:
        other = "cs8" if format.kind == "u" else "cu8"
        return f"The samples are clipped, or are {other} and not {format.name}: try --format {other}."
    return None
