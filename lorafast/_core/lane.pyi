from collections.abc import Collection, Mapping
from typing import Any

from typing_extensions import disjoint_base

from .memory import Arena

def history_chips(sfs: Collection[int]) -> int: ...

@disjoint_base
class Lane:
    def __init__(
        self,
        arena: Arena,
        settings: Mapping[str, float],
        sfs: Collection[int],
        polarities: Collection[bool],
        hop: int,
        step: float,
        compact: bool = False,
    ) -> None: ...
    @property
    def events(self) -> list[tuple[int, str | None, dict[str, Any]]]: ...
    @property
    def busy(self) -> bool: ...
    def shed(self, on: bool) -> None: ...
    def finish(self) -> None: ...
