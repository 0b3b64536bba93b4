from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from ..lane import Lane

STAGE_DELAY: int

@disjoint_base
class Cascade:
    def __init__(
        self, lane: Lane, offset: float, chunk: int, stages: Iterable[tuple[ArrayLike, int]]
    ) -> None: ...
    def feed(self, block: NDArray[Any]) -> None: ...
