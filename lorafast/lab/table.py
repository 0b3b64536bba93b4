"""Points as CSV: a row for each, with the name of its curve first. A rate of nothing is an empty cell."""

import filecmp
import itertools
import logging
import math
import os
import re
import shutil
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Self

from lorafast._text import printable
from lorafast.errors import LorafastError
from lorafast.lab.results import Point
from lorafast.lab.sheet import Sheet, Style

_LOG = logging.getLogger(__name__)
_COLUMNS = ["curve", *(field.name for field in fields(Point))]
_COUNTS = [field.name for field in fields(Point) if field.type is int]
_LEVELS = ["snr_db", "gain_db", "rssi_dbfs"]
_RATES = [name for name in _COLUMNS[1:] if name not in _COUNTS + _LEVELS]
# Empty in a simulation's table, so people delete them.
_TESTBED_ONLY = ("gain_db", "rssi_dbfs")
# A row takes under 400 bytes, and no sweep has 100,000 points.
_MAX_BYTES = 40 << 20
# How pandas, R and spreadsheets write a cell without a value.
_NOTHING = {"", "nan", "na", "n/a", "#n/a"}
# A count in groups of three digits, unless the mark between them is the decimal mark of its row.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\N{RIGHT SINGLE QUOTATION MARK}\s])\d{3}(\1\d{3})*")


def _number(cell: str) -> float:
    """No level or rate reaches 1000, so a comma in one is a decimal mark."""
    if cell.lower() in _NOTHING:
        return math.nan
    number = float(cell.replace("\N{MINUS SIGN}", "-").replace(",", ".").removesuffix("%"))
    return number / 100 if cell.endswith("%") else number


def _value(name: str, cell: str, decimal_mark: str | None) -> float:
    digits = cell
    if name in _COUNTS and (grouped := _GROUPED.fullmatch(cell)):
        if decimal_mark is None and grouped[1] in ".,":
            raise ValueError(f"{name} is {cell!r}, which can be read in two ways")
        digits = cell if grouped[1] == decimal_mark else cell.replace(grouped[1], "")
    with suppress(ValueError):
        value = _number(digits)
        if name in _COUNTS:
            if value >= 0 and value.is_integer():
                return int(value)
        elif math.isnan(value) or (0 <= value <= 1 if name in _RATES else math.isfinite(value)):
            return value
    kind = "a count" if name in _COUNTS else "a rate from 0 to 1" if name in _RATES else "a level in dB"
    raise ValueError(f"{name} is {cell[:40]!r}, not {kind}")


def _decimal_mark(row: dict[str, str]) -> str | None:
    return next((mark for name in _RATES + _LEVELS for mark in ".," if mark in row.get(name, "")), None)


def _open_sheet(path: str | os.PathLike[str], optional: tuple[str, ...] = ()) -> Sheet:
    with open(path, "rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) <= _MAX_BYTES:
        sheet = Sheet(data, [name for name in _COLUMNS if name not in optional])
        if sheet.is_blank or not (sheet.missing or sheet.doubled):
            return sheet
        if len(sheet.missing) < len(_COLUMNS) / 2:
            fault = "has no" if sheet.missing else "has more than one"
            raise LorafastError(f"{path} {fault} column {', '.join(sheet.missing or sheet.doubled)}")
    raise LorafastError(f"{path} is not a table of error rates as lorafast writes them")


def _parse(sheet: Sheet, path: str | os.PathLike[str]) -> tuple[dict[str, list[Point]], str]:
    """The curves, and the decimal mark that they are written with."""
    curves: dict[str, list[Point]] = {}
    mark = None
    try:
        for row in sheet.rows():
            mark = _decimal_mark(row) or mark
            values: dict[str, Any] = {name: _value(name, row.get(name, ""), mark) for name in _COLUMNS[1:]}
            curves.setdefault(printable(row["curve"]), []).append(Point(**values))
    except ValueError as error:
        raise LorafastError(f"{path}: line {sheet.line} is damaged: {error}; mend or remove it") from error
    return curves, mark or "."


def read_csv(path: str | os.PathLike[str]) -> dict[str, list[Point]]:
    """The curves in a file that `lorafast sim` or `lorafast testbed` wrote, as `plot` takes them.

    A spreadsheet may have saved it since, with its own separator, decimal mark, encoding and added columns.
    """
    return _parse(_open_sheet(path, _TESTBED_ONLY), path)[0]


def _keep_a_copy(path: Path) -> Path:
    """As NAME.1, NAME.2 and so on. It is not moved, so that links to it still lead to the new table."""
    copies = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    while os.path.lexists(copy := next(copies)):
        if copy.is_file() and not copy.samefile(path) and filecmp.cmp(path, copy, shallow=False):
            return copy
    copy.touch(path.stat().st_mode & 0o777 | 0o600, exist_ok=False)
    try:
        shutil.copyfile(path, copy)
    except BaseException:
        copy.unlink()
        raise
    return copy


class Table:
    """A CSV file that holds whole rows whenever and however the program ends.

    With `resume`, what the file holds stays, and is in `curves`; new rows are written in its style.
    Without, it goes to a copy beside the file.
    """

    def __init__(self, path: str | os.PathLike[str], resume: bool = False) -> None:
        self._path, self._style, self._decimal_mark = Path(path), Style(_COLUMNS), "."
        self.curves: dict[str, list[Point]] = {}
        mode, opening = "wb", self._style.line({name: name for name in _COLUMNS})
        if self._path.is_file() and self._path.stat().st_size:
            if not resume:
                copy = _keep_a_copy(self._path.resolve() if self._path.is_symlink() else self._path)
                _LOG.warning("what %s held is now in %s", printable(str(path)), printable(str(copy)))
            elif not (sheet := _open_sheet(path)).is_blank:
                self._style, (self.curves, self._decimal_mark) = sheet.style, _parse(sheet, path)
                mode, opening = (
                    "ab",
                    b"" if sheet.is_ended else sheet.style.line_end.encode(sheet.style.encoding),
                )
        self._file = open(path, mode, buffering=0)  # noqa: SIM115
        try:
            self._append(opening)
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
        cells = {
            name: str(value).replace(".", self._decimal_mark)
            for name, value in asdict(point).items()
            if not math.isnan(value)
        }
        self._append(self._style.line({"curve": curve, **cells}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
