"""What transmitters, paths and radios do to frames, 5 dB or more above what the data sheets ask for."""

from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast import stages

from .scenes import (
    RATE,
    assert_exactly,
    assert_share,
    buried,
    by_formula,
    draw,
    easy,
    hear,
    in_turn,
    noise,
    record,
)

SFS = [7, 10, pytest.param(12, marks=pytest.mark.slow)]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_all_arrive(rng, frames, gap=(6, 12), **settings):
    packets = hear(rng, in_turn(rng, frames, gap), **{"sfs": [frames[0].phy.sf]} | settings)
    assert_exactly(packets, frames)
    return packets


@pytest.mark.parametrize("sf", SFS)
@pytest.mark.parametrize(("clock_ppm", "cfo_hz", "length"), [(40, 0, 255), (0, 28e3, 32), (30, -26e3, 32)])
def test_clock_and_carrier_errors_that_do_not_match(rng, sf, clock_ppm, cfo_hz, length):
    frames = [draw(rng, 1, length, sf=sf, clock_ppm=s * clock_ppm, cfo_hz=s * cfo_hz)[0] for s in (1, -1)]
    assert_all_arrive(rng, frames, center=868e6)


@pytest.mark.parametrize("sf", SFS)
@pytest.mark.parametrize("drift_hz_s", [40, -150, 300])
def test_carrier_that_drifts(rng, sf, drift_hz_s):
    assert_all_arrive(rng, draw(rng, 2, 64, sf=sf, drift_hz_s=drift_hz_s))


@pytest.mark.parametrize(("sf", "ldro"), [(7, True), (9, True), (11, False)])
@pytest.mark.parametrize("crc", [True, False])
def test_low_data_rate_optimisation_against_the_convention(rng, sf, ldro, crc):
    packets = assert_all_arrive(rng, draw(rng, 3, sf=sf, ldro=ldro, crc=crc))
    assert {packet.ldro for packet in packets} == {ldro}


def test_every_sync_word_is_read(rng):
    frames = [draw(rng, length=2, sync_word=word, snr_db=3)[0] for word in range(256)]
    packets = assert_all_arrive(rng, frames, iq="normal")
    assert [packet.sync_word for packet in packets] == list(range(256))


@pytest.mark.parametrize("second", [88, 512 - 40])
def test_sync_nibble_above_seven_is_read_signed_or_not(rng, second):
    signal = by_formula(stages.encode(b"mesh", lf.Phy(sf=9)), 9, sync=(16, second))
    [packet] = lf.decode(buried(rng, signal, easy(9)), RATE, sync_word=0x2B)
    assert (packet.payload, packet.sync_word) == (b"mesh", 0x2B)


@pytest.mark.parametrize("snr_db", [easy(7), 30])
def test_preambles_of_any_length(rng, snr_db):
    lengths = [*range(6, 20), 32, 33, 100, 1000]
    assert_all_arrive(rng, [draw(rng, length=4, preamble=n, snr_db=snr_db)[0] for n in lengths])


@pytest.mark.slow
def test_no_strong_frame_with_a_long_preamble_is_lost_among_thousands(rng):
    assert_all_arrive(rng, draw(rng, 2000, 4, preamble=20, snr_db=30), iq="normal")


@pytest.mark.slow
def test_longest_preamble(rng):
    assert_all_arrive(rng, draw(rng, sf=5, preamble=65535, snr_db=10))


@pytest.mark.parametrize(("sf", "snr_db"), [(5, 5), (7, -2.5), (7, 30), (9, -7.5)])
def test_frames_back_to_back(rng, sf, snr_db):
    assert_all_arrive(rng, draw(rng, 15, 8, sf=sf, snr_db=snr_db), gap=(0, 0))


@pytest.mark.parametrize("snr_db", [-3, 5, 15])
def test_frame_soon_after_one_that_broke_off(rng, snr_db):
    parts, frames = [], []
    for broken in draw(rng, 20, 255, snr_db=snr_db, start_s=0.01):
        cut_s = broken.start_s + rng.uniform(25, 45) * broken.symbol_s
        frames += draw(rng, length=8, snr_db=5, start_s=cut_s + rng.uniform(0, 8) * broken.symbol_s)
        parts.append(record(rng, frames[-1:]))
        broken.add_to(parts[-1][: int(cut_s * RATE)], RATE)
    assert_share(lf.decode(np.concatenate(parts), RATE, sfs=[7]), frames, 0.95)


def test_faint_frames_among_strong_ones_that_cannot_be_decoded(rng):
    groups = [draw(rng, 3, implicit=True, snr_db=5) + draw(rng, snr_db=-9) for _ in range(8)]
    frames = in_turn(rng, [frame for group in groups for frame in group], (2, 6))
    assert_share(hear(rng, frames, sfs=[7]), frames[3::4], 1)


def test_strong_frame_arrives_wherever_its_header_falls(rng):
    """At some lengths and starts, a header symbol lands on the bin of the preamble's tone."""
    frames = [draw(rng, length=length, snr_db=25)[0] for length in range(16) for _ in range(20)]
    assert_all_arrive(rng, frames, iq="normal")


@pytest.mark.parametrize("sf", [7, 9])
def test_strong_frame_arrives_when_a_first_symbol_falls_on_the_preamble_s_bin(rng, sf):
    """The first data symbols lie a quarter symbol off the preamble, so bins near N/4 look like its tone."""
    frames, phy = [], lf.Phy(sf=sf, implicit=True)
    while len(frames) < 40:
        [frame] = draw(rng, length=4, sf=sf, implicit=True, snr_db=25)
        if 2**sf // 4 in stages.encode(frame.payload, phy)[:4]:
            frames.append(frame)
    assert_all_arrive(rng, frames, iq="normal", implicit=4)


def assert_most_arrive(rng, spoil, snr_db=0, share=0.95):
    frames = in_turn(rng, draw(rng, 20, snr_db=snr_db))
    samples = record(rng, frames)
    spoil(samples, frames)
    assert_share(lf.decode(samples, RATE, sfs=[7]), frames, share)


@pytest.mark.parametrize(
    "tones", [{0: 20}, {0: 60}, {23e3: 20}, {-61e3: 40}, {0: 20, 23e3: 20, -40e3: 15}], ids=str
)
def test_dc_spikes_and_carriers_far_above_the_frames(rng, tones):
    def spoil(samples, _):
        for hz, level_db in tones.items():
            samples += 10 ** (level_db / 20) * np.exp(2j * np.pi * hz / RATE * np.arange(len(samples)))

    assert_most_arrive(rng, spoil)


@pytest.mark.parametrize(("level_db", "per_second", "width"), [(50, 1000, 1), (40, 100, 10), (120, 100, 1)])
def test_impulse_noise(rng, level_db, per_second, width):
    def spoil(samples, _):
        for first in rng.integers(len(samples) - width, size=int(per_second * len(samples) / RATE)):
            samples[first : first + width] += 10 ** (level_db / 20) * noise(rng, width)

    assert_most_arrive(rng, spoil)


@pytest.mark.parametrize("step_db", [-6, 6, 20])
@pytest.mark.parametrize("snr_db", [0, 20])
def test_gain_step_inside_each_frame(rng, step_db, snr_db):
    def spoil(samples, frames):
        for frame in frames:
            first = int(rng.uniform(frame.start_s, frame.end_s) * RATE)
            samples[first : int((frame.end_s + 3e-3) * RATE)] *= 10 ** (step_db / 20)

    assert_most_arrive(rng, spoil, snr_db)


@pytest.mark.parametrize(("chips", "level_db"), [(0.5, -6), (1, -3), (2, -6), (20, -6)])
@pytest.mark.parametrize("snr_db", [3, 25])
def test_frame_with_an_echo_arrives_once(rng, chips, level_db, snr_db):
    frames = in_turn(rng, draw(rng, 10, snr_db=snr_db))
    echoes = [
        replace(
            frame, start_s=frame.start_s + chips / 125e3, snr_db=snr_db + level_db, phase=rng.uniform(0, 7)
        )
        for frame in frames
    ]
    assert_exactly(hear(rng, frames + echoes, sfs=[7]), frames)


@pytest.mark.parametrize(("snr_db", "image_db"), [(0, -10), (40, -10), (40, -25)])
def test_frame_with_an_iq_image_arrives_once(rng, snr_db, image_db):
    frames = in_turn(rng, draw(rng, 10, snr_db=snr_db))
    samples = record(rng, frames)
    packets = lf.decode(samples + 10 ** (image_db / 20) * samples.conj(), RATE, sfs=[7])
    assert_exactly(packets, frames)
    assert not any(packet.inverted for packet in packets)


@pytest.mark.parametrize("where", ["at every chirp", "at every data chirp", "once"])
@pytest.mark.parametrize("snr_db", [0, 25])
def test_sender_whose_phase_jumps(rng, where, snr_db):
    frames, parts = draw(rng, 20), []
    for frame in frames:
        symbols = stages.encode(frame.payload, frame.phy)
        chirp = np.arange(13 + len(symbols))
        jumps = {
            "at every chirp": True,
            "at every data chirp": chirp >= 13,
            "once": chirp == rng.choice(chirp),
        }
        signal = by_formula(symbols, 7, turns=np.cumsum(jumps[where] * rng.random(len(chirp))))
        signal *= np.exp(2j * np.pi * frame.cfo_hz / RATE * np.arange(len(signal)))
        parts.append(buried(rng, signal, snr_db, margin=rng.integers(1000, 1500)))
    assert_share(lf.decode(np.concatenate(parts), RATE, sfs=[7]), frames, 0.9)


@pytest.mark.parametrize(
    ("bw", "rate"), [(7.8e3, 48e3), (7.8e3, 250e3), (41.7e3, 96e3), (1625e3, 4e6), (1e3, 1e3)]
)
@pytest.mark.parametrize("sf", [5, 8])
def test_narrow_and_wide_bandwidths(rng, bw, rate, sf):
    frames = [draw(rng, 1, 8, ppm=5, sf=sf, bw=bw, cfo_hz=share * bw)[0] for share in (-0.2, 0.03)]
    assert_exactly(hear(rng, in_turn(rng, frames), rate), frames)
