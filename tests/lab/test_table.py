"""The CSV file, and the plot that is drawn from it."""

import math
from dataclasses import replace

import pytest

from lorafast import LorafastError, lab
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


@pytest.mark.parametrize(
    "saved",
    [bytes, bytes.rstrip, lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n") + b"\r\n"],
    ids=["as written", "no last line end", "by a spreadsheet"],
)
def test_a_table_resumes_and_reads_back_exactly(path, saved):
    path.write_bytes(saved(path.read_bytes()))
    with Table(path, resume=True) as table:
        assert table.curves == {"a, b": [point(-9.5, gain_db=3.0, rssi_dbfs=-40.0)]}
        table.add("c", point(math.nan))
    assert repr(lab.read_csv(path)) == repr(table.curves | {"c": [point(math.nan)]})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:-30], "line 2 is damaged"),
        (lambda data: data.replace(b"-9.5", b"weak"), "line 2 is damaged"),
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
