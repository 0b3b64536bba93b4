"""Frames far below the noise. The counts are modest, so each share lies a little under the one promised."""

import numpy as np
import pytest

import lorafast as lf

from .scenes import RATE, assert_exactly, draw, hear, in_turn, record, tally

slow = pytest.mark.slow


def assert_nine_in_ten(packets, frames):
    """A receiver that gets nine frames in ten falls two standard deviations short once in forty seeds."""
    arrived, wrong = tally(packets, frames)
    assert arrived >= 0.9 * len(frames) - 2 * (0.09 * len(frames)) ** 0.5
    assert wrong <= 1


@pytest.mark.parametrize(
    ("count", "length", "settings"),
    [
        (150, 32, {"snr_db": -11.4}),
        (100, 32, {"snr_db": -11.4, "chip_timing": False}),
        pytest.param(200, 64, {"snr_db": -12.7, "cr": "4/8"}, marks=slow),
        pytest.param(150, 32, {"snr_db": -16.7, "sf": 9}, marks=slow),
        pytest.param(50, 16, {"snr_db": -25.5, "sf": 12}, marks=slow),
        pytest.param(40, 16, {"snr_db": -24, "sf": 12, "drift_hz_s": 20}, marks=slow),
    ],
    ids=str,
)
def test_nine_frames_in_ten_at_the_limit(count, length, settings):
    rng = np.random.default_rng(1)
    frames = in_turn(rng, draw(rng, count, length, **settings))
    assert_nine_in_ten(hear(rng, frames, sfs=[frames[0].phy.sf], iq="normal"), frames)


@slow
def test_filter_bank_costs_no_more_than_three_tenths_of_a_db():
    rng = np.random.default_rng(2)
    offsets = [-300e3, -100e3, 100e3, 300e3]
    frames = [f for hz in offsets for f in in_turn(rng, draw(rng, 50, 32, snr_db=-11.1, offset_hz=hz))]
    channels = [lf.Channel(offset=hz, sfs=[7], iq="normal") for hz in offsets]
    assert_nine_in_ten(hear(rng, frames, 1.024e6, channels=channels), frames)


@pytest.mark.parametrize("first_bin", [-15, -14], ids=["odd", "even"])
def test_faint_frame_whose_carrier_is_off_by_whole_bins(first_bin):
    rng = np.random.default_rng(3)
    offsets = [bins * 125e3 / 128 for bins in range(first_bin, 16, 2)] * 4
    frames = in_turn(rng, [draw(rng, length=8, snr_db=-10, cfo_hz=hz)[0] for hz in offsets])
    assert tally(hear(rng, frames, sfs=[7], iq="normal"), frames)[0] >= 0.93 * len(frames)


@pytest.fixture(scope="module")
def faint():
    """Frames near the limit, and a function that decodes them with some settings."""
    rng = np.random.default_rng(4)
    frames = in_turn(rng, draw(rng, 60, 32, snr_db=-12))
    samples = record(rng, frames)
    return frames, lambda **settings: lf.decode(samples, RATE, sfs=[7], iq="normal", **settings)


def test_crc_trials_bound_the_search_and_win_frames(faint):
    frames, decode = faint
    once, few, many = (decode(crc_trials=trials) for trials in (1, 3, 32))
    assert {packet.crc_trials for packet in once} == {1}
    assert max(packet.crc_trials for packet in few) == 3
    assert tally(once, frames)[0] < tally(few, frames)[0] < tally(many, frames)[0]


@pytest.mark.parametrize("stage", ["detector", "decoder"])
def test_paper_s_methods_hear_far_fewer_faint_frames(faint, stage):
    frames, decode = faint
    assert tally(decode(**{stage: "paper"}), frames)[0] < tally(decode(), frames)[0] / 2


@pytest.mark.parametrize(("detector", "decoder"), [("paper", "paper"), ("paper", "best"), ("best", "paper")])
def test_paper_s_methods_hear_every_clear_frame(detector, decoder):
    rng = np.random.default_rng(5)
    kinds = [(5, "4/6", False), (7, "4/5", False), (7, "4/8", True), (9, "4/7", True)]
    frames = [f for sf, cr, timing in kinds for f in draw(rng, 3, sf=sf, cr=cr, chip_timing=timing, snr_db=8)]
    packets = hear(rng, in_turn(rng, frames), sfs=[5, 7, 9], detector=detector, decoder=decoder)
    assert_exactly(packets, frames)
    assert {packet.crc_trials for packet in packets} == {1}
