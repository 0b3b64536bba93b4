from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf

from .scenes import assert_exactly, assert_share, draw, hear, in_turn, record, tally

GRID = [lf.Channel(offset=hz, sfs=range(5, 10)) for hz in (-400e3, -200e3, 0, 200e3)]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_each_on_its_channel(packets, frames):
    assert_exactly(packets, frames)
    heard = {(packet.payload, packet.offset_hz, packet.bw_hz) for packet in packets}
    assert heard == {(frame.payload, frame.offset_hz, frame.phy.bw) for frame in frames}


@pytest.mark.parametrize("rate", [1.6e6, 2e6, 2.048e6, 2.4e6, 1e7 / 3, 1_777_777.7])
def test_eight_channels_at_once_at_any_rate(rng, rate):
    offsets = [200e3 * k - 700e3 for k in range(8)]
    frames = [
        in_turn(rng, draw(rng, length=8, sf=7 + k % 2, offset_hz=hz))[0] for k, hz in enumerate(offsets)
    ]
    channels = [lf.Channel(freq=867.8e6 + hz, sfs=[7, 8]) for hz in offsets]
    packets = hear(rng, frames, rate, channels=channels, center=867.8e6)
    assert_each_on_its_channel(packets, frames)
    assert {packet.freq_hz for packet in packets} == {channel.freq for channel in channels}


@pytest.mark.parametrize("rate", [125_001, 137e3, 249_999, 250_001, 462_499, 462_501, 61.44e6 / 7])
def test_channel_at_the_edge_of_an_awkward_rate(rng, rate):
    offset = (rate - 125e3) / 2
    frames = in_turn(rng, draw(rng, 2, 8, ppm=5, offset_hz=offset))
    assert_each_on_its_channel(hear(rng, frames, rate, offset=offset, sfs=[7]), frames)


def test_mixed_bandwidths_side_by_side(rng):
    places = {
        -700e3: 500e3,
        -250e3: 250e3,
        0: 125e3,
        200e3: 125e3,
        400e3: 125e3,
        600e3: 62.5e3,
        850e3: 203125,
    }
    frames = [in_turn(rng, draw(rng, 1, 8, ppm=5, bw=bw, offset_hz=hz))[0] for hz, bw in places.items()]
    channels = [lf.Channel(offset=hz, bw=bw, sfs=[7]) for hz, bw in places.items()]
    assert_each_on_its_channel(hear(rng, frames, 2e6, channels=channels), frames)


@pytest.mark.parametrize("snr_db", [20, 60])
def test_strong_frame_appears_once_among_bandwidths_that_share_its_slope(rng, snr_db):
    """SF7 at 125 kHz sweeps as fast as SF9 at 250 kHz and SF11 at 500 kHz."""
    kinds = [(7, 125e3), (9, 250e3), (11, 500e3)]
    frames = in_turn(rng, [draw(rng, 1, 4, sf=sf, bw=bw, snr_db=snr_db)[0] for sf, bw in kinds])
    channels = [lf.Channel(bw=bw, sfs=[7, 9, 11]) for _, bw in kinds]
    assert_each_on_its_channel(hear(rng, frames, 1e6, channels=channels), frames)


@pytest.mark.parametrize("spacing", [125e3, 200e3])
@pytest.mark.parametrize("snr_db", [30, 70])
def test_strong_frame_leaves_no_ghost_in_the_next_channels(rng, spacing, snr_db):
    frames = in_turn(rng, [draw(rng, 1, 8, sf=sf, snr_db=snr_db)[0] for sf in (5, 6, 7, 7, 8, 9)])
    channels = [replace(GRID[0], offset=k * spacing) for k in (-1, 0, 1, 2)]
    assert_each_on_its_channel(hear(rng, frames, 1e6, channels=channels), frames)
    assert hear(rng, frames, 1e6, channels=channels[0]) == []


def test_faint_frames_beside_a_channel_40_db_louder(rng):
    loud = in_turn(rng, draw(rng, 1, 200, sf=9, snr_db=35), (0, 0))
    faint = in_turn(rng, draw(rng, 18, 8, offset_hz=200e3, snr_db=-5))
    assert_share(hear(rng, loud + faint, 1e6, channels=GRID), loud + faint, 0.94)


def test_frame_in_overlapping_channels_appears_once_on_the_nearest(rng):
    frames = in_turn(rng, draw(rng, 6, 8, ppm=3, snr_db=10))
    channels = [lf.Channel(offset=hz, sfs=[7]) for hz in (-20e3, 0, 10e3, 40e3)]
    assert_each_on_its_channel(hear(rng, frames, 1e6, channels=channels), frames)


def test_same_bytes_at_the_same_time_on_two_channels_are_two_packets(rng):
    frames = [
        replace(frame, offset_hz=hz) for frame in in_turn(rng, draw(rng, 2, snr_db=10)) for hz in (0, 200e3)
    ]
    assert_each_on_its_channel(hear(rng, frames, 1e6, channels=GRID), frames)


@pytest.mark.slow
def test_sixty_four_channels_at_once(rng):
    offsets = [200e3 * k - 6.3e6 for k in range(64)]
    frames = [in_turn(rng, draw(rng, length=8, offset_hz=hz))[0] for hz in offsets]
    channels = [lf.Channel(offset=hz, sfs=[7, 8]) for hz in offsets]
    assert_each_on_its_channel(hear(rng, frames, 16e6, channels=channels), frames)


@pytest.mark.parametrize("offset", [50e3, -80e3])
def test_a_channel_that_overlaps_a_frame_adds_no_broken_copy(rng, offset):
    frames = in_turn(rng, draw(rng, 20, length=5, ppm=0, snr_db=10))
    assert_exactly(hear(rng, frames, 500e3, channels=[lf.Channel(), lf.Channel(offset=offset)]), frames)


# So many channels of SF12 that their histories are compact.
WIDE = [lf.Channel(offset=1e3 * k - 400e3, sfs=[12], iq="normal") for k in range(17)]
SEVEN = lf.Channel(offset=200e3, sfs=[7])


def test_a_wide_plan_hears_as_deep_as_one_channel(rng):
    frames = in_turn(rng, draw(rng, 60, 8, offset_hz=200e3, snr_db=-12))
    samples = record(rng, frames, 1e6)
    alone, wide = (tally(lf.decode(samples, 1e6, channels=[SEVEN, *more]), frames)[0] for more in ([], WIDE))
    assert 45 < alone < 60
    assert wide >= alone - 2


@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_wide_plan_finds_frames_beneath_loud_ones_however_it_is_fed(rng, snr_db):
    loud = in_turn(rng, draw(rng, 4, 40, offset_hz=200e3, snr_db=snr_db), (20, 30))
    faint = [
        replace(draw(rng, offset_hz=200e3, snr_db=0)[0], start_s=frame.start_s + 0.025) for frame in loud
    ]
    samples, heard = record(rng, loud + faint, 1e6), []
    for size, threads in ((len(samples), 1), (3001, 2)):
        with lf.Receiver(1e6, channels=[SEVEN, *WIDE], threads=threads) as receiver:
            blocks = [receiver.feed(samples[at : at + size]) for at in range(0, len(samples), size)]
            heard.append([packet for packets in (*blocks, receiver.flush()) for packet in packets])
    assert_exactly(heard[0], loud + faint)
    assert heard[0] == heard[1]


@pytest.mark.parametrize("rate", [2e6, 2.4e6, 2_000_110])
def test_bandwidths_that_share_a_filter_bank_keep_their_times_and_carriers(rng, rate):
    places = {-700e3: 500e3, -200e3: 250e3, 100e3: 125e3, 300e3: 125e3, 750e3: 500e3}
    frames = [in_turn(rng, draw(rng, 1, 8, bw=bw, offset_hz=hz, snr_db=15))[0] for hz, bw in places.items()]
    channels = [lf.Channel(offset=hz, bw=bw, sfs=[7]) for hz, bw in places.items()]
    packets = sorted(hear(rng, frames, rate, channels=channels), key=lambda packet: packet.offset_hz)
    assert_each_on_its_channel(packets, frames)
    assert [packet.end_s for packet in packets] == pytest.approx([frame.end_s for frame in frames], abs=2e-6)
    assert [packet.cfo_hz for packet in packets] == pytest.approx([frame.cfo_hz for frame in frames], abs=30)


def test_a_wide_plan_cancels_tones_and_blanks_impulses(rng):
    frames = in_turn(rng, draw(rng, 12, 8, offset_hz=200e3, snr_db=-8))
    samples = record(rng, frames, 1e6)
    half = len(samples) // 2
    samples[half:] += 3 * np.exp(2j * np.pi * 0.2213 * np.arange(half, len(samples)))
    samples[rng.integers(half, size=150)] += rng.choice([100, 300, 3000], 150)
    assert_share(lf.decode(samples, 1e6, channels=[SEVEN, *WIDE]), frames, 0.9)
