from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

@disjoint_base
class Modulator:
    def __init__(
        self,
        sf: int,
        data: Collection[int],
        chips_per_sample: float,
        *,
        preamble: int = 0,
        sync: Sequence[int] = (0, 0),
        published: bool = False,
        inverted: bool = False,
        delay: float = 0,
        phase: float = 0,
        offset: float = 0,
        drift: float = 0,
    ) -> None: ...
    @property
    def chips(self) -> float: ...
    def __len__(self) -> int: ...
    def samples(self, start: int, count: int) -> NDArray[np.complex64]: ...
