"""Points as CSV: a row for each, with the name of its curve first. A rate of nothing is an empty cell."""

import csv
import io
import math
import os
from contextlib import suppress
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, Self

from lorafast._text import printable
from lorafast.errors import LorafastError
from lorafast.lab.results import Point

_COLUMNS = ["curve", *(field.name for field in fields(Point))]
# A row takes under 400 bytes, and no sweep has 100,000 points.
_MAX_BYTES = 40 << 20


def _line(cells: list[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def _cell(value: float) -> object:
    return "" if math.isnan(value) else value


def _point(cells: list[str]) -> Point:
    values: dict[str, Any] = {
        field.name: int(cell) if field.type is int else float(cell or "nan")
        for field, cell in zip(fields(Point), cells, strict=True)
    }
    return Point(**values)


def _parse(data: bytes, path: Path) -> dict[str, list[Point]]:
    curves: dict[str, list[Point]] = {}
    rows = csv.reader(io.StringIO(data.decode("utf-8-sig", "replace"), newline=""))
    try:
        if len(data) > _MAX_BYTES or next(rows, _COLUMNS) != _COLUMNS:
            raise LorafastError(f"{path} is not a table of error rates as lorafast writes them")
        for name, *cells in filter(any, rows):
            curves.setdefault(printable(name), []).append(_point(cells))
    except (ValueError, csv.Error) as error:
        raise LorafastError(f"{path}: line {rows.line_num} is damaged; mend or remove it") from error
    return curves


def read_csv(path: str | os.PathLike[str]) -> dict[str, list[Point]]:
    """The curves in a file that `lorafast sim` or `lorafast testbed` wrote, as `plot` takes them."""
    with open(path, "rb") as file:
        return _parse(file.read(_MAX_BYTES + 1), Path(path))


class Table:
    """A CSV file that holds whole rows whenever and however the program ends.

    With `resume`, what the file holds is kept, and is in `curves`.
    """

    def __init__(self, path: str | os.PathLike[str], resume: bool = False) -> None:
        self._path = Path(path)
        old = resume and self._path.is_file() and self._path.stat().st_size > 0
        self.curves = read_csv(path) if old else {}
        unended = old and not self._path.read_bytes().endswith(b"\n")
        self._file = open(path, "ab" if old else "wb", buffering=0)  # noqa: SIM115
        try:
            self._append(b"\n" * unended if old else _line([*_COLUMNS]))
        except BaseException:
            self._file.close()
            raise

    def _append(self, line: bytes) -> None:
        size, written = os.fstat(self._file.fileno()).st_size, 0
        try:
            while written < len(line):
                written += self._file.write(line[written:])
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size)
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        with suppress(OSError):  # A pipe cannot be synced.
            os.fsync(self._file.fileno())

    def add(self, curve: str, point: Point) -> None:
        self._append(_line([curve, *map(_cell, astuple(point))]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
