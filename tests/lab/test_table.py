"""The CSV file, and the plot that is drawn from it."""

import csv
import io
import math
import re
from dataclasses import replace

import pytest

from lorafast import LorafastError, lab
from lorafast.lab import plots
from lorafast.lab.results import Errors, Tally
from lorafast.lab.table import Table


def point(snr_db, **measured):
    tally = Tally()
    tally.add_lost()
    tally.add_found(Errors(3, 512, 1, 70))
    return tally.point(snr_db, **measured)


@pytest.fixture
def path(tmp_path):
    with Table(tmp_path / "rates.csv") as table:
        table.add("a, b", point(-9.5, gain_db=3.0, rssi_dbfs=-40.0))
    return tmp_path / "rates.csv"


def resaved(data, change=list, separator=",", mark=".", encoding="utf-8", **style):
    """The file as another program writes it, after `change` to each row."""
    text = io.StringIO()
    rows = csv.reader(io.StringIO(data.decode()))
    csv.writer(text, delimiter=separator, **style).writerows(
        change([cell.replace(".", mark) for cell in row]) for row in rows
    )
    return text.getvalue().encode(encoding)


SAVED = {
    "as written": bytes,
    "no last line end": bytes.rstrip,
    "BOM and empty rows": lambda data: resaved(data + b"\n,,\n  \n", encoding="utf-8-sig"),
    "old Mac": lambda data: data.replace(b"\n", b"\r"),
    "semicolons": lambda data: resaved(data, separator=";"),
    "German Excel": lambda data: b"sep=;\r\n" + resaved(data, separator=";", mark=","),
    "decimal commas in quotes": lambda data: resaved(data, mark=",", quoting=csv.QUOTE_ALL),
    "Unicode text": lambda data: resaved(data, separator="\t", encoding="utf-16")[:-4],
    "a title in Latin-1": lambda data: "Messung über Kabel\n\n".encode("cp1252") + data,
    "columns added and moved": lambda data: resaved(data, lambda row: ["note", *row[::-1], ""]),
    "names as words": lambda data: data.replace(b"snr_db", b" SNR (dB)").replace(b"ber_low", b"BER low"),
    "formatted numbers": lambda data: data.replace(b"-9.5,2,", "\N{MINUS SIGN}9.50,2.0,".encode()),
    "per cent": lambda data: data.replace(b",1.0,", b",100%,"),
    "joined to another": lambda data: data + data.splitlines(keepends=True)[0],
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_a_table_resumes_and_reads_back_exactly(path, saved):
    path.write_bytes(before := saved(path.read_bytes()))
    with Table(path, resume=True) as table:
        assert table.curves == {"a, b": [point(-9.5, gain_db=3.0, rssi_dbfs=-40.0)]}
        table.add("c", point(math.nan))
    assert repr(lab.read_csv(path)) == repr(table.curves | {"c": [point(math.nan)]})
    assert path.read_bytes().startswith(before)


def test_new_rows_take_the_style_of_the_file(path):
    path.write_bytes(resaved(path.read_bytes(), separator=";", mark=","))
    with Table(path, resume=True) as table:
        table.add("868.1 MHz", point(-8.25))
    assert re.search(rb"\r\n868\.1 MHz;-8,25;2;1;0,005859375;[^.]*\r\n$", path.read_bytes())


def test_a_table_is_read_without_the_testbeds_columns(path):
    path.write_bytes(resaved(path.read_bytes(), lambda row: row[:-2]))
    assert repr(lab.read_csv(path)) == repr({"a, b": [point(-9.5)]})


@pytest.mark.parametrize(
    ("mark", "cell", "frames"),
    [(",", "2.000", 2000), (".", "2,000", 2000), (",", "2,000", 2), (".", "2.000", 2), (",", "2 000", 2000)],
)
def test_the_rates_tell_whether_a_mark_in_a_count_groups_thousands(path, mark, cell, frames):
    path.write_bytes(
        resaved(path.read_bytes(), separator=";", mark=mark).replace(b";2;", f";{cell};".encode())
    )
    assert lab.read_csv(path)["a, b"][0].frames == frames


def test_a_new_table_keeps_one_copy_of_each_older_file(tmp_path):
    for text in ("first", "second", "first"):
        (tmp_path / "rates.csv").write_text(text)
        with Table(tmp_path / "rates.csv") as table:
            table.add("new", point(0))
    assert list(lab.read_csv(tmp_path / "rates.csv")) == ["new"]
    assert {copy.suffix: copy.read_text() for copy in tmp_path.glob("*.csv.*")} == {
        ".1": "first",
        ".2": "second",
    }


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:-30], "line 2 is damaged"),
        (lambda data: data.replace(b"-9.5", b"weak"), "line 2 is damaged: snr_db is 'weak'"),
        (lambda data: data.replace(b"-9.5", b"-9,5"), "line 2 is damaged: it has 18 cells"),
        (lambda data: data.replace(b"-9.5,2,", b"-9.5,2.5,"), "frames is '2.5', not a count"),
        (lambda data: data.replace(b",1.0,", b",100,"), "per is '100', not a rate"),
        (
            lambda data: data.splitlines()[0] + b"\nx,0,1.000" + b",1" * 14,
            "'1.000', which can be read in two",
        ),
        (lambda data: data + b'"' + bytes(200_000), "line 3 is damaged"),
        (lambda data: data.replace(b"gain_db", b"level"), "no column gain_db"),
        (lambda data: data.replace(b"rssi_dbfs", b"rssi_dbfs,per"), "more than one column per"),
        (lambda _: b"name,age\n", "not a table of error rates"),
        (lambda _: bytes(range(256)), "not a table of error rates"),
    ],
)
def test_another_or_a_damaged_file_is_refused_and_left_alone(path, damage, words):
    path.write_bytes(before := damage(path.read_bytes()))
    with pytest.raises(LorafastError, match=words):
        Table(path, resume=True)
    assert path.read_bytes() == before


def test_plot_takes_any_name_and_points_that_it_cannot_show(tmp_path):
    pytest.importorskip("matplotlib")
    empty = Tally().point(math.nan)
    curves = {r"$\no$ formula": [point(-9), replace(point(-8), ber=0.0), empty], "_nothing": []}
    lab.plot(curves, tmp_path / "rates.SVG", theory_sf=7)
    drawn = (tmp_path / "rates.SVG").read_text()
    assert all(words in drawn for words in ("formula", "nothing", "Closed form, coherent"))


def losing(snr_db, lost, frames=100):
    tally = Tally()
    for _ in range(lost):
        tally.add_lost()
    for _ in range(frames - lost):
        tally.add_found(Errors(0, 512, 0, 70))
    return tally.point(snr_db)


def test_a_line_joins_only_the_points_with_enough_errors():
    pytest.importorskip("matplotlib")
    axes = plots.new_figure().subplots()
    plots.draw(axes, "per", {"": [losing(level, lost) for level, lost in enumerate([60, 5, 4, 0, 1])]})
    joined, hollow = axes.lines
    assert joined.get_ydata().tolist() == pytest.approx([0.6, 0.05, *[math.nan] * 3], nan_ok=True)
    assert (hollow.get_linestyle(), hollow.get_xydata().tolist()) == ("None", [[2, 0.04], [4, 0.01]])
