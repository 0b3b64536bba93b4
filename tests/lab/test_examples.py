"""The scripts in examples/."""

import runpy
import sys
from pathlib import Path

import pytest

from lorafast import lab

pytest.importorskip("matplotlib")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a script, and gives its names and the plot that it drew."""

    def run_script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "plot.svg"), *arguments])
        return runpy.run_path(str(EXAMPLES / name)), (tmp_path / "plot.svg").read_text()

    return run_script


def test_a_swapped_stage_gains_what_theory_says(run):
    names, plot = run("swap_a_stage.py")
    for theirs, ours in zip(names["curves"]["magnitudes"], names["curves"]["real parts"], strict=True):
        assert ours.ber_high < theirs.ber_low
        assert ours.ser == pytest.approx(lab.uncoded_ser(ours.snr_db, 7, coherent=True), rel=0.06)
    assert "real parts" in plot


@pytest.mark.slow
def test_an_own_demodulator_is_compared_with_ours_in_under_40_lines(run):
    names, plot = run("own_demodulator.py")
    for curve in names["curves"].values():
        assert curve[0].per > 0.5 > 0.3 > curve[-1].per
    assert all(name in plot for name in ("lorafast", "textbook"))
    assert len((EXAMPLES / "own_demodulator.py").read_text().splitlines()) < 40


@pytest.mark.slow
def test_the_figure_of_moving_air_has_both_decoders_in_each_case(run, capsys):
    names, plot = run("moving_air.py", "2")
    assert all(title in plot for title in names["CASES"])
    shares = [[float(word) for word in line.split()[-22::3]] for line in capsys.readouterr().out.splitlines()]
    assert len(shares) == 2 * len(names["CASES"])
    assert sum(curve[-1] - curve[0] for curve in shares) > 2
