from collections.abc import Sequence

from typing_extensions import disjoint_base

from .subbands import SubBands

SUMMED_SYMBOLS: int

@disjoint_base
class Lookout:
    def __init__(
        self,
        bands: SubBands,
        chips: int,
        hop: float,
        slope: float,
        watches: Sequence[tuple[int, float, int]],
        polarities: Sequence[bool],
    ) -> None: ...
    def scan(self) -> list[tuple[int, int, bool, float, float]]: ...
