"""Tables of figures: what every part returns, and what is printed, saved and compared."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

Cell = str | float | None
HIGHER, LOWER = "higher", "lower"


@dataclass(frozen=True)
class Column:
    """`better` is HIGHER or LOWER for a figure of lorafast's that `compare` watches, and None otherwise.

    A figure has regressed when it is worse by more than `slack`, in its own unit. Without one it is a
    timing, and may be worse by the tolerance of the comparison.
    """

    name: str
    better: str | None = None
    slack: float | None = None
    decimals: int | None = None

    def text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return cell or ""
        if self.decimals is not None:
            return f"{cell:,.{self.decimals}f}"
        if isinstance(cell, int) or not cell:
            return f"{cell:,.0f}"
        three_digits = max(2 - math.floor(math.log10(abs(cell))), 0)
        return f"{cell:,.{three_digits}f}"


SENT, DECODED = Column("Frames"), Column("Decoded, %", HIGHER, slack=1, decimals=1)


@dataclass
class Table:
    """The first `keys` cells of a row name it. A cell that was not measured is None.

    Where other rows are the peers', `watched` names the one that is lorafast's.
    """

    title: str
    columns: list[Column]
    keys: int = 1
    watched: str | None = None
    rows: list[list[Cell]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, *cells: Cell) -> None:
        if len(cells) != len(self.columns):
            raise ValueError(f"{self.title}: a row of {len(cells)} cells for {len(self.columns)} columns")
        self.rows.append([None if isinstance(c, float) and not math.isfinite(c) else c for c in cells])

    def markdown(self) -> str:
        is_text = [all(isinstance(row[i], str | None) for row in self.rows) for i in range(len(self.columns))]
        grid = [
            [column.name for column in self.columns],
            ["---" if text else "--:" for text in is_text],
            *([c.text(cell) for c, cell in zip(self.columns, row, strict=True)] for row in self.rows),
        ]
        widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
        pads = [str.ljust if text else str.rjust for text in is_text]
        lines = (
            "| " + " | ".join(pad(c, width) for c, pad, width in zip(row, pads, widths, strict=True)) + " |"
            for row in grid
        )
        return "\n\n".join([f"**{self.title}**", *["\n".join(lines)] * bool(self.rows), *self.notes])

    def to_json(self) -> dict[str, object]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Table":
        return cls(**saved | {"columns": [Column(**column) for column in saved["columns"]]})
