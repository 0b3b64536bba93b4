from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

SUMMED_SYMBOLS: int

def load(out: NDArray[np.complex64], block: NDArray[Any]) -> None: ...

class Lookout:
    def __init__(
        self,
        reference: NDArray[Any],
        hop: float,
        climb: float,
        group: int,
        watches: Sequence[tuple[int, float, int]],
        polarities: Sequence[bool],
    ) -> None: ...
    def scan(self, ring: NDArray[np.complex64], end: int) -> list[tuple[int, int, bool, float]]: ...
