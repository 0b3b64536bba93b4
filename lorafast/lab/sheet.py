"""CSV as spreadsheets and editors save it: the rows under known column names, and how to add one alike."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

_SEPARATORS = ",;\t|"
# Lines in which the column names are looked for: a title or Excel's `sep=;` may stand above them.
_TOP_LINES = 50
_BYTE_ORDER_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True)
class Style:
    """How a file is written."""

    columns: Sequence[str]
    separator: str = ","
    encoding: str = "utf-8"
    line_end: str = "\n"

    def line(self, cells: Mapping[str, str]) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator, lineterminator=self.line_end)
        writer.writerow(cells.get(name, "") for name in self.columns)
        return text.getvalue().encode(self.encoding, "replace")


def _decoded(data: bytes) -> tuple[str, str]:
    """The text and its encoding. What is not Unicode is taken for Windows' Western code page."""
    encoding = _BYTE_ORDER_MARKS.get(data[:2], "utf-8")
    try:
        return data.decode(encoding).removeprefix("\N{BYTE ORDER MARK}"), encoding
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace"), "cp1252"


def _column(cell: str) -> str:
    """`SNR (dB)` is `snr_db`."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


class Sheet:
    """The table whose row of names holds the most of `wanted`, in any order and among any others."""

    def __init__(self, data: bytes, wanted: Sequence[str]) -> None:
        text, encoding = _decoded(data)
        self._lines = io.StringIO(text, newline="").readlines()
        self.is_blank = not text.strip()
        self.is_ended = text.endswith(("\n", "\r"))
        """Whether the last line has its line end."""
        headings = (
            (place, separator, [_column(cell) for cell in line.split(separator)])
            for place, line in enumerate(self._lines[:_TOP_LINES] or [""])
            for separator in _SEPARATORS
        )
        place, separator, columns = max(headings, key=lambda heading: len({*wanted} & {*heading[2]}))
        self._above = place + 1
        line_end = re.search(r"\r\n|\r|\n", text)
        self.style = Style(columns, separator, encoding, line_end[0] if line_end else "\n")
        self.missing = [name for name in wanted if name not in columns]
        self.doubled = [name for name in wanted if columns.count(name) > 1]
        self.line = self._above
        """The number of the line that was read last."""

    def rows(self) -> Iterator[dict[str, str]]:
        """Each row's cells by column, but for empty rows and repeats of the names, as joined files have."""
        columns = self.style.columns
        below = islice(self._lines, self._above, None)
        reader = csv.reader(below, delimiter=self.style.separator, skipinitialspace=True)
        try:
            for row in reader:
                self.line = self._above + reader.line_num
                cells = [cell.strip() for cell in row]
                if not any(cells) or (_column(cells[0]) == columns[0] and [*map(_column, cells)] == columns):
                    continue
                is_cut = len(cells) < len(columns) and self.line == len(self._lines) and not self.is_ended
                if is_cut or any(cells[len(columns) :]):
                    raise ValueError(f"it has {len(cells)} cells for {len(columns)} columns")
                yield dict(zip(columns, cells + [""] * len(columns), strict=False))
        except csv.Error as error:
            self.line = self._above + reader.line_num
            raise ValueError(str(error)) from error
