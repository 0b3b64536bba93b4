import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

@disjoint_base
class Limiter:
    def __init__(self, bins: int, step: int) -> None: ...
    def run(self, out: NDArray[np.complex64], samples: NDArray[np.complex64]) -> int: ...
