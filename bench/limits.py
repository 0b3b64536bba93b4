"""How fast one core of this machine can calculate and copy, and so how fast a kernel could be at best."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bench.launch import Failure

_MATRIX, _COPIED_BYTES = 384, 1 << 17
# The limits are themselves measured, and a count of operations is nominal. No kernel beats them twice over.
_LEEWAY = 2


class Work(NamedTuple):
    """What a kernel must do for each sample."""

    operations: float
    bytes_moved: float
    bits: int = 32
    """Of its numbers. A vector holds twice as many of 16 bits."""


class Limits(NamedTuple):
    operations_per_ns: float
    bytes_per_ns: float

    def least_ns(self, work: Work) -> tuple[float, str]:
        """The time for a sample, and what sets it."""
        return max(
            (work.operations * work.bits / 32 / self.operations_per_ns, "arithmetic"),
            (work.bytes_moved / self.bytes_per_ns, "memory"),
        )

    def share(self, name: str, work: Work, ns: float) -> float:
        """How much of the limit a kernel reaches. Refuses a time that this machine cannot have taken."""
        least_ns, cause = self.least_ns(work)
        if not ns * _LEEWAY > least_ns:
            raise Failure(f"{name}: {ns:.3g} ns is impossible, since {cause} takes {least_ns:.3g} ns here")
        return least_ns / ns


def limit_jobs() -> dict[str, Callable[[], object]]:
    """A product of matrices by NumPy's BLAS, which must have one thread, and a copy within the L2 cache."""
    a, b, product = np.ones((3, _MATRIX, _MATRIX), np.float32)
    source, target = np.ones((2, _COPIED_BYTES), np.uint8)
    return {"multiply": partial(np.matmul, a, b, out=product), "copy": partial(np.copyto, target, source)}


def limits_from(multiply_s: float, copy_s: float) -> Limits:
    return Limits(2e-9 * _MATRIX**3 / multiply_s, 2e-9 * _COPIED_BYTES / copy_s)
