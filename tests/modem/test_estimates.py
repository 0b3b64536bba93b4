from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import lorafast as lf

from .scenes import RATE, assert_exactly, draw, easy, hear, in_turn


def worst_errors(rng, frames, rate=RATE, **settings):
    frames = in_turn(rng, frames)
    packets = hear(rng, frames, rate, **settings)
    assert_exactly(packets, frames)
    errors = [
        {
            "snr_db": packet.snr_db - frame.snr_db,
            "rssi_db": packet.rssi_dbfs - 10 * np.log10(frame.power),
            "cfo_bins": (packet.cfo_hz - frame.cfo_hz) * frame.symbol_s,
            "clock_ppm": packet.clock_ppm - frame.clock_ppm,
            "start_chips": (packet.start_s - frame.start_s) * frame.phy.bw,
            "end_chips": (packet.end_s - frame.end_s) * frame.phy.bw,
        }
        for packet, frame in zip(packets, frames, strict=True)
    ]
    return {name: max(abs(error[name]) for error in errors) for name in errors[0]}


def assert_within(errors, **limits):
    limits = {"snr_db": 1, "rssi_db": 0.7, "cfo_bins": 0.01, "start_chips": 0.25, "end_chips": 0.1} | limits
    assert {name: errors[name] for name, limit in limits.items() if not errors[name] <= limit} == {}


@pytest.mark.parametrize(
    ("sf", "snr_db", "limits"),
    [
        (5, 2.5, {"clock_ppm": 40, "snr_db": 1.3}),
        (5, 25, {"clock_ppm": 15, "snr_db": 2}),
        (7, -2.5, {"clock_ppm": 10}),
        (7, 10, {"clock_ppm": 3, "end_chips": 0.03}),
        (7, 40, {"clock_ppm": 2, "end_chips": 0.01, "snr_db": 1.5}),
        (10, -12, {"clock_ppm": 2}),
        (10, 20, {"clock_ppm": 0.5, "end_chips": 0.01}),
    ],
)
def test_figures_match_what_was_sent(sf, snr_db, limits):
    rng = np.random.default_rng(1)
    frames = [
        frame
        for chip_timing, inverted in [(True, False), (True, True), (False, False), (False, True)]
        for frame in draw(rng, 2, 32, sf=sf, snr_db=snr_db, chip_timing=chip_timing, inverted=inverted)
    ]
    assert_within(worst_errors(rng, frames, sfs=[sf]), **limits)


@pytest.mark.parametrize("rate", [125e3, 187.5e3, 333_333.3, 1.024e6, 2.4e6])
@pytest.mark.parametrize("channel_count", [1, 4])
def test_front_ends_add_no_error_of_time_frequency_or_level(rate, channel_count):
    rng = np.random.default_rng(2)
    offsets = np.linspace(0.9, -0.9, channel_count) * (rate - 125e3) / 2 if rate > 1e6 else [0]
    frames = [frame for offset in offsets for frame in draw(rng, 2, ppm=10, offset_hz=offset)]
    channels = [lf.Channel(offset=offset, sfs=[7]) for offset in offsets]
    assert_within(worst_errors(rng, frames, rate, channels=channels), rssi_db=0.9)


@pytest.mark.parametrize("inverted", [False, True])
def test_clock_is_measured_and_not_guessed_from_the_carrier(inverted):
    rng = np.random.default_rng(3)
    frames = draw(rng, 3, 64, sf=8, snr_db=5, cfo_hz=9e3, clock_ppm=-21, inverted=inverted)
    assert_within(worst_errors(rng, frames, sfs=[8], center=868e6), clock_ppm=1)


@pytest.mark.parametrize("chip_timing", [True, False])
@pytest.mark.parametrize("count", [50, pytest.param(1500, marks=pytest.mark.slow)])
def test_end_is_not_a_chip_off_in_either_timing(chip_timing, count):
    """The two timings end a chip apart, and only the phases of the header tell which was sent."""
    rng = np.random.default_rng(4)
    frames = in_turn(rng, draw(rng, count, 4, snr_db=-9, chip_timing=chip_timing))
    ends = {packet.payload: packet.end_s for packet in hear(rng, frames, sfs=[7], iq="normal")}
    errors = [(ends[frame.payload] - frame.end_s) * 125e3 for frame in frames if frame.payload in ends]
    assert len(errors) >= 0.98 * count
    assert max(map(abs, errors)) < 0.4


@pytest.mark.parametrize("preamble", [6, 12])
def test_start_is_that_of_the_first_upchirp(preamble):
    rng = np.random.default_rng(5)
    assert worst_errors(rng, draw(rng, 5, preamble=preamble, snr_db=easy(7) + 5), sfs=[7])["start_chips"] < 1


def test_frequency_and_time_of_day_are_given_when_known():
    samples = lf.modulate(b"hi", rate=RATE)
    [packet] = lf.decode(samples, RATE)
    assert (packet.freq_hz, packet.time, packet.offset_hz, packet.bw_hz) == (None, None, 0, 125e3)
    noon = datetime(2030, 1, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    [packet] = lf.decode(samples, RATE, center=868e6, start_time=noon)
    assert (packet.freq_hz, packet.time.tzinfo) == (868e6, UTC)
    assert (packet.time - noon).total_seconds() == pytest.approx(len(samples) / RATE, abs=2e-6)


@pytest.mark.parametrize(("dtype", "full", "middle"), [("i2", 32768, 0), ("i1", 128, 0), ("u1", 128, 127.5)])
def test_integers_are_measured_against_their_full_scale(dtype, full, middle):
    rows = lf.modulate(b"hi", rate=RATE).view(np.float32).reshape(-1, 2)
    [packet] = lf.decode(np.rint(rows * full / 2 + middle).astype(dtype), RATE, sfs=[7])
    assert packet.rssi_dbfs == pytest.approx(-6.02, abs=0.2)
