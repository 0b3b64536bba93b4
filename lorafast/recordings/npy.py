"""NumPy's .npy: a complex vector, or rows of I and Q. Pickled objects are never loaded."""

import io
import math
import tokenize
import warnings
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from lorafast.recordings.formats import SampleFormat, find_format
from lorafast.recordings.header import Capture, File, Header, Malformed

# NumPy itself refuses a header over 10,000 bytes.
_MAX_HEADER_BYTES = 16384


def is_npy(head: bytes) -> bool:
    return head.startswith(npy_format.MAGIC_PREFIX)


def _describe(head: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            if npy_format.read_magic(head) == (1, 0):
                return npy_format.read_array_header_1_0(head)
            return npy_format.read_array_header_2_0(head)
    except (ValueError, TypeError, SyntaxError, LookupError, RecursionError, tokenize.TokenError):
        raise Malformed("the NumPy header is damaged") from None


def read_header(file: File, file_size: int) -> Header:
    file.seek(0)
    head = io.BytesIO(file.read(_MAX_HEADER_BYTES) or b"")
    shape, by_columns, dtype = _describe(head)
    count = math.prod(shape)
    vector = dtype.kind == "c" and count in shape
    pairs = dtype.kind in "fiu" and shape[1:] == (2,) and not by_columns
    kind, width = ("f", dtype.itemsize // 2) if vector else (dtype.kind, dtype.itemsize)
    format = find_format(f"c{kind}{8 * width}_{'be' if dtype.str[0] == '>' else 'le'}")
    if not (format and count >= 0 and (vector or pairs)):
        raise Malformed(f"the array is {dtype} of shape {shape}, not a complex vector or rows of I and Q")
    end = min(head.tell() + count * dtype.itemsize, file_size)
    return Header(end, format, captures=(Capture(position=head.tell()),))


def make_header(_format: SampleFormat, _rate: float, _capture: Capture, samples: int) -> bytes:
    """NumPy pads the header so that its length does not change as the array grows."""
    header = io.BytesIO()
    npy_format.write_array_header_1_0(header, {"descr": "<c8", "fortran_order": False, "shape": (samples,)})
    return header.getvalue()
