import json
import math

import pytest

from bench.__main__ import main
from bench.results import DECODED, HIGHER, LOWER, Column, Table

OWN = {"speed": 100.0, "memory": 50.0, "decoded": 100.0}


def save(path, title="Busy", peer=10.0, processor="one", **figures):
    columns = [Column("Receiver"), Column("MS/s", HIGHER), Column("MB", LOWER), DECODED]
    table = Table(title, columns, watched="lorafast")
    table.add("lorafast", *(OWN | figures).values())
    table.add("peer", peer, 5.0, 90.0)
    machine = {"processor": processor, "cores": 2, "kernels": "plain"}
    path.write_text(json.dumps({"machine": machine, "quick": False, "tables": [table.to_json()]}))
    return str(path)


@pytest.fixture
def compare(tmp_path):
    old = save(tmp_path / "old.json")
    return lambda *flags, **changed: main(["compare", old, save(tmp_path / "new.json", **changed), *flags])


@pytest.mark.parametrize(
    ("changed", "column"),
    [
        ({"speed": 80.0}, "MS/s"),
        ({"memory": 61.0}, "MB"),
        ({"decoded": 98.0}, "Decoded"),
        ({"speed": math.nan}, "MS/s"),
    ],
)
def test_a_figure_that_is_worse_or_lost_is_flagged(compare, capsys, changed, column):
    assert compare(**changed) == 1
    [flagged] = [line for line in capsys.readouterr().out.splitlines() if "REGRESSION" in line]
    assert column in flagged


@pytest.mark.parametrize("changed", [{}, {"speed": 85.0}, {"speed": 300.0}, {"decoded": 99.5}, {"peer": 1.0}])
def test_noise_gains_and_the_peers_are_no_regression(compare, capsys, changed):
    assert compare(**changed) == 0
    assert "3 figures compared, 0 regressed" in capsys.readouterr().out


def test_the_tolerance_can_be_tightened(compare):
    assert compare("--tolerance=5", speed=90.0) == 1


def test_another_machine_is_pointed_out(compare, capsys):
    compare(processor="another")
    assert "differ in: processor" in capsys.readouterr().out


def test_results_with_nothing_in_common_do_not_pass(compare, capsys):
    with pytest.raises(SystemExit, match="2"):
        compare(title="Idle")
    assert "no figure in common" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["", "[]", '{"machine": {}}'])
def test_a_file_that_is_no_result_is_named(tmp_path, capsys, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(SystemExit, match="2"):
        main(["compare", save(tmp_path / "old.json"), str(tmp_path / "other.json")])
    assert "other.json is not a result" in capsys.readouterr().err
