"""Which of lorafast's figures got worse from one saved result to another."""

from collections.abc import Iterable, Iterator

from bench.results import HIGHER, Cell, Column, Table

REGRESSION = "REGRESSION"


def _figures(tables: Iterable[Table]) -> Iterator[tuple[tuple[str, str, str], Column, Cell]]:
    for table in tables:
        for row in table.rows:
            if table.watched in (None, row[0]):
                label = ", ".join(map(str, row[: table.keys]))
                for column, cell in zip(table.columns, row, strict=True):
                    if column.better:
                        yield (table.title, label, column.name), column, cell


def _is_worse(column: Column, figure: float, than: float, tolerance: float) -> bool:
    should_be_high, should_be_low = (figure, than) if column.better == HIGHER else (than, figure)
    if column.slack is not None:
        return should_be_low - should_be_high > column.slack
    return should_be_low > should_be_high * (1 + tolerance)


def compare(old: list[Table], new: list[Table], tolerance: float) -> Table:
    """The figures that changed by more than is allowed. A figure that was lost has regressed.

    Only tables that both results hold are compared, and it is a ValueError if there are none.
    """
    later, titles = (
        {name: cell for name, _, cell in _figures(new)},
        {table.title for table in new if table.rows},
    )
    changes = Table("Changes", [Column(name) for name in ("Table", "Row", "Figure", "Old", "New", "Verdict")])
    compared = 0
    for name, column, before in _figures(table for table in old if table.title in titles):
        if not isinstance(before, int | float):
            continue
        compared, after = compared + 1, later.get(name)
        if not isinstance(after, int | float):
            changes.add(*name, column.text(before), "none", REGRESSION)
        elif _is_worse(column, after, before, tolerance):
            changes.add(*name, column.text(before), column.text(after), REGRESSION)
        elif _is_worse(column, before, after, tolerance):
            changes.add(*name, column.text(before), column.text(after), "better")
    if not compared:
        raise ValueError("the two results have no figure in common")
    changes.notes.append(f"{compared} figures compared, {count_regressions(changes)} regressed.")
    changes.notes += [f"Not in the new result: {t.title}." for t in old if t.rows and t.title not in titles]
    return changes


def count_regressions(changes: Table) -> int:
    return sum(row[-1] == REGRESSION for row in changes.rows)
