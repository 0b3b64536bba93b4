from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

def load(out: NDArray[np.complex64], block: NDArray[Any]) -> None: ...

@disjoint_base
class SubBands:
    def __init__(self, block: int, narrow: int, centres: Sequence[int], blocks: int) -> None: ...

@disjoint_base
class Splitter:
    def __init__(self, block: int, step: int, outlets: Iterable[SubBands]) -> None: ...
    def begin(self) -> None: ...
    def feed(self, step: NDArray[np.complex64]) -> None: ...
