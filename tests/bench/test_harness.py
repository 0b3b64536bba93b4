import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bench import kernels, plain_ways
from bench.curves import Curve
from bench.launch import Failure, launch
from bench.limits import Limits, Work
from bench.results import Table
from bench.timing import best_seconds
from bench.trust import upper_bound
from lorafast import Phy, stages

CHECKOUT = Path(__file__).parents[2]


def test_both_ways_of_dechirping_and_modulating_agree():
    for kernel in (kernels.dechirp(7), kernels.modulator()):
        np.testing.assert_allclose(kernel.own(), kernel.plain(), atol=2e-3)


def test_both_ways_of_rctsl_find_the_carrier():
    kernel = kernels.rctsl(7, cfo_bins=0.3)
    np.testing.assert_allclose([kernel.own(), kernel.plain()], np.full((2, 32), 0.3), atol=0.02)


def test_both_block_decoders_correct_faint_symbols():
    kernel = kernels.block_decoder(-11)
    sent = stages.encode(np.random.default_rng(7).bytes(255), Phy())[8:].reshape(-1, 5)[:, :4]
    assert np.mean(kernel.own() == sent) > 0.98
    assert np.mean(kernel.plain() == sent) > 0.98


def test_the_plain_filter_bank_puts_a_tone_in_its_channel():
    tone = np.exp(2j * np.pi * 0.15 * np.arange(1 << 14)).astype(np.complex64)
    other, own = plain_ways.channelised(tone, [-0.05, 0.14], 8)
    assert abs(own).min() > 100 * abs(other).max()
    assert np.ptp(np.angle(own[1:] / own[:-1])) < 0.02


def test_the_threshold_lies_between_two_levels_on_a_log_scale():
    curve = Curve()
    curve.add(-13, 1000, 100)
    curve.add(-12, 1000, 800)
    assert math.isnan(curve.threshold_db())
    curve.add(-11, 1000, 950)
    assert curve.threshold_db() == pytest.approx(-11.5)


def test_no_wrong_payload_gives_the_rule_of_three():
    assert upper_bound(0, 30_000) == pytest.approx(3 / 30_000, rel=0.01)


def test_a_job_shorter_than_a_tick_of_the_clock_gets_its_true_time():
    calls = []
    seconds = best_seconds({"job": lambda: calls.append(1)}, 2, clock=lambda: len(calls) // 250 * 0.01)
    assert seconds == {"job": pytest.approx(40e-6)}


@pytest.mark.parametrize("ns", [0, -1, math.nan, 0.1])
def test_a_time_below_the_machines_limit_is_refused(ns):
    with pytest.raises(Failure, match="impossible"):
        Limits(100, 50).share("filter", Work(40, 10), ns)


def test_a_kernel_is_held_to_the_slower_limit():
    limits = Limits(100, 50)
    assert limits.share("filter", Work(40, 10), 0.8) == pytest.approx(0.5)
    assert limits.least_ns(Work(40, 15, bits=16)) == (pytest.approx(0.3), "memory")


def test_peak_memory_is_the_commands_own():
    held = np.ones(100_000_000, np.uint8)
    assert 40 < launch(sys.executable, "-S", "-c", "b'1' * 40_000_000").peak_mb < held.nbytes / 1e6


@pytest.mark.parametrize(
    ("code", "reason"), [("raise SystemExit('broken')", "broken"), ("import time; time.sleep(60)", "no end")]
)
def test_a_command_that_fails_or_hangs_is_reported(code, reason):
    with pytest.raises(Failure, match=reason):
        launch(sys.executable, "-S", "-c", code, time_out_s=0.3 if "sleep" in code else 60)


@pytest.mark.slow
def test_a_quick_run_prints_its_tables_and_saves_them(tmp_path, monkeypatch):
    # A copy of the harness alone, so that it measures the lorafast that the tests import.
    (tmp_path / "bench").symlink_to(CHECKOUT / "bench")
    parts = ["busy", "gateway", "scaling", "hostile", "kernels", "sensitivity", "steps", "wideband", "trust"]
    flags = ["--quick", "--no-peers", "--json=result.json", "--plot=loss.png"]
    command = [sys.executable, "-m", "bench", *parts, *flags]
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    printed = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True).stdout
    result = json.loads((tmp_path / "result.json").read_text())
    tables = [Table.from_json(table) for table in result["tables"]]
    assert result["machine"]["NumPy"] == np.__version__
    assert len(tables) > len(parts)
    assert all(table.rows and table.markdown() in printed for table in tables)
    busy = dict(zip((column.name for column in tables[0].columns), tables[0].rows[0], strict=True))
    assert busy["Frames"] > 0 and busy["Decoded, %"] == 100
    assert (tmp_path / "loss.png").read_bytes().startswith(b"\x89PNG")
