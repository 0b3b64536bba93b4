from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf

from .fuzzing import receive
from .scenes import assert_exactly, draw, in_turn, record

CENTER, RATE = 868e6, 500e3


def through_crystal(rng, ppms, offsets, **settings):
    """A frame from an exact sender for each of `ppms`, as a radio that runs so fast receives it."""
    frames = []
    for ppm, offset in zip(ppms, rng.choice(offsets, len(ppms)), strict=True):
        error = {"clock_ppm": -ppm, "cfo_hz": -ppm * 1e-6 * (CENTER + offset), "offset_hz": offset}
        frames += draw(rng, 1, 16, **error | settings)
    return in_turn(rng, frames)


def heard(blocks, offsets, ppm, sfs=7, bw=125e3, **settings):
    channels = [lf.Channel(offset=offset, sfs=sfs, bw=bw) for offset in offsets]
    return receive(blocks, rate=RATE, center=CENTER, channels=channels, ppm=ppm, **settings)


@pytest.mark.parametrize(("ppm", "told"), [(70, 70), (-95, -95), (70, "auto"), (-95, "auto"), (0, "auto")])
def test_every_frame_arrives_on_its_channel_with_no_error_left(ppm, told):
    rng, offsets = np.random.default_rng(1), [-1e5, 1e5]
    frames = through_crystal(rng, [ppm] * 8, offsets, snr_db=3)
    packets, stats = heard([record(rng, frames, RATE)], offsets, told)
    assert_exactly(packets, frames)
    assert [packet.freq_hz for packet in packets] == [CENTER + frame.offset_hz for frame in frames]
    assert [packet.end_s for packet in packets] == pytest.approx([frame.end_s for frame in frames], abs=2e-6)
    assert [packet.cfo_hz for packet in packets] == pytest.approx([0] * 8, abs=60)
    assert np.mean([packet.clock_ppm for packet in packets]) == pytest.approx(0, abs=5)
    assert stats.ppm == (pytest.approx(ppm, abs=0.1) if told == "auto" else None)


def test_a_crystal_that_drifts_is_followed_however_the_samples_are_cut():
    rng = np.random.default_rng(2)
    frames = through_crystal(rng, np.linspace(40, 65, 40), [0], bw=62.5e3, sf=5)
    samples = record(rng, frames, RATE)
    packets, stats = heard([samples], [0], "auto", 5, 62.5e3)
    assert_exactly(packets, frames)
    assert stats.ppm == pytest.approx(60.5, abs=1)
    assert heard(np.array_split(samples, 77), [0], "auto", 5, 62.5e3, threads=2) == (packets, stats)


def test_the_clock_decides_between_two_channels_in_reach():
    rng = np.random.default_rng(3)
    frames = through_crystal(rng, [90] * 2, [62.5e3], snr_db=10)
    packets, _ = heard([record(rng, frames, RATE)], [-62.5e3, 62.5e3], "auto")
    assert [packet.offset_hz for packet in packets] == [62.5e3] * 2


def test_a_stranger_beside_the_channel_does_not_end_the_search():
    rng = np.random.default_rng(4)
    strangers = [replace(frame, clock_ppm=0) for frame in through_crystal(rng, [90] * 7, [0], snr_db=10)]
    frames = in_turn(rng, strangers + through_crystal(rng, [-20], [0]))
    assert heard([record(rng, frames, RATE)], [0], "auto")[0][-1].payload == frames[-1].payload


def test_the_estimate_outlives_a_gap():
    rng = np.random.default_rng(5)
    frames = through_crystal(rng, [60] * 6, [0], snr_db=10)
    samples = record(rng, frames, RATE)
    receiver = lf.Receiver(RATE, center=CENTER, channels=lf.Channel(sfs=7), ppm="auto")
    packets = receiver.feed(samples) + receiver.skip(10**6) + receiver.feed(samples) + receiver.flush()
    assert_exactly(packets, frames * 2)


@pytest.mark.parametrize(("told", "within_hz"), [(70, 50), ("auto", 4e3)])
def test_a_search_and_a_scan_give_the_true_frequency(told, within_hz):
    rng = np.random.default_rng(6)
    samples = record(rng, through_crystal(rng, [70], [1e5], sf=9, snr_db=15), RATE)
    [packet] = lf.decode(samples, RATE, center=CENTER, channels="auto", sf=9, ppm=told)
    assert packet.freq_hz == pytest.approx(CENTER + 1e5, abs=within_hz)
    [signal] = lf.scan(samples, RATE, center=CENTER, ppm=told)
    assert signal.freq_hz == pytest.approx(CENTER + 1e5, abs=within_hz)


def test_without_a_centre_a_number_is_doubted_and_auto_is_refused(caplog):
    lf.Receiver(RATE, ppm=50)
    assert "not the carrier" in caplog.text
    with pytest.raises(ValueError, match="needs center"):
        lf.Receiver(RATE, ppm="auto")


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.uint8])
def test_swapped_i_and_q_are_put_back(dtype):
    rng = np.random.default_rng(7)
    frames = in_turn(rng, draw(rng, offset_hz=1e5, snr_db=10))
    pairs = 10 * record(rng, frames, RATE).view(np.float32).reshape(-1, 2)[:, ::-1] + 128 * (
        dtype is np.uint8
    )
    samples = pairs @ [1, 1j] if dtype is np.float32 else pairs.astype(dtype)
    assert_exactly(lf.decode(samples, RATE, offset=1e5, iq="normal", swap_iq=True), frames)
