import numpy as np
import pytest

from lorafast import Phy, scan
from lorafast._engine.copies import carrier_offset
from lorafast.phy import BANDWIDTHS
from lorafast.survey import scanning as searching
from lorafast.survey.passes import passes


def found(recording):
    return searching.settled(searching.search(recording, 0, recording.samples, threads=1))[0]


def payloads(recording):
    return sorted(frame.payload for frame in found(recording))


def check_one_frame_at_0_db(band, bw, sf):
    random = np.random.default_rng([sf, round(bw)])
    offset, inverted = random.uniform(-0.5, 0.5) * (2.4e6 - bw), bool(random.integers(2))
    air = band(Phy(sf=sf, bw=bw).airtime(2) + 0.02, seed=sf)
    [frame] = found(air.add(b"hi", offset, sf=sf, bw=bw, inverted=inverted, sync_word=0x21).open())
    assert (frame.payload, frame.crc_ok, frame.sf, frame.bw_hz) == (b"hi", True, sf, bw)
    assert (frame.inverted, frame.sync_word) == (inverted, 0x21)
    assert carrier_offset(frame) == pytest.approx(offset, abs=bw / 50)


@pytest.mark.parametrize(
    "bw", [bw if bw > 50e3 else pytest.param(bw, marks=pytest.mark.slow) for bw in BANDWIDTHS]
)
def test_the_shortest_frame_of_each_bandwidth_is_found_at_0_db(band, bw):
    check_one_frame_at_0_db(band, bw, 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bw", "sf"),
    [(1625e3, 12), (500e3, 12), (250e3, 11), (125e3, 10), (62.5e3, 9), (500e3 / 24, 8), (7812.5, 6)],
)
def test_slow_frames_are_found_at_0_db(band, bw, sf):
    check_one_frame_at_0_db(band, bw, sf)


@pytest.mark.parametrize(("offset", "rate"), [(-437.5e3, 1e6), (437.5e3, 1e6), (0, 125e3), (20e3, 190e3)])
def test_a_frame_at_the_edge_of_the_band_or_filling_it_is_found(band, offset, rate):
    assert payloads(band(0.05, rate).add(b"edge", offset).open()) == [b"edge"]


def test_noise_with_a_spike_a_carrier_and_bursts_holds_nothing(band):
    air = band(0.3)
    air.samples += 3 + np.exp(0.7j * np.arange(len(air.samples)))
    air.samples[200_000:260_000] *= 10
    keyed = np.random.default_rng(2).choice([-0.1, 0.1], 2000).repeat(50)
    air.samples[400_000:500_000] += 3 * np.exp(1j * np.cumsum(keyed - 1))
    assert found(air.open()) == []


@pytest.mark.slow
def test_the_harmonics_of_a_clipped_frame_are_no_frames(band):
    air = band(0.12, 2e6).add(b"loud", 20e3, 50, sf=10, bw=250e3)
    air.samples = np.sign(air.samples.view(np.float32)).view(np.complex64)
    assert payloads(air.open()) == [b"loud"]


def test_frames_side_by_side_and_on_top_of_each_other_are_each_found_once(band):
    air = band(0.2, 2e6)
    air.add(b"loud", -250e3, 20, bw=250e3, sf=9).add(b"next to it", 0, 0, 0.02, bw=250e3)
    air.add(b"narrow", 380e3, 10, bw=31.25e3, sf=6).add(b"across it", 370e3, 3, 0.02, bw=250e3)
    assert payloads(air.open()) == [b"across it", b"loud", b"narrow", b"next to it"]


@pytest.mark.parametrize("crc", [True, False])
def test_a_loud_frame_is_not_reported_at_its_twin_slope_or_its_mirror_image(band, crc):
    air = band(0.2, 1e6).add(b"only one", 200e3, 45, sf=9, bw=250e3, crc=crc)
    air.samples += 0.03 * air.samples.conj()
    assert [(f.payload, f.sf, f.bw_hz, f.inverted) for f in found(air.open())] == [
        (b"only one", 9, 250e3, False)
    ]


def test_a_dc_spike_beside_a_weak_frame_does_not_hide_it(band):
    air = band(0.4, 250e3).add(b"weak", 25e3, 0, 0.1, bw=31.25e3)
    air.samples += 3
    assert payloads(air.open()) == [b"weak"]


def test_a_narrow_neighbour_does_not_pull_the_search_off_a_weak_frame(band):
    air = band(0.2, 1e6).add(b"wide", 0, 0, sf=9, bw=203125).add(b"near", -155e3, 10, sf=6, bw=15625)
    assert payloads(air.open()) == [b"near", b"wide"]


def test_a_search_that_is_cut_short_gives_the_frames_so_far(band):
    recording = band(1.2, 500e3).add(b"early", 1e5, 10).add(b"late", -1e5, 10, 1.1).open()
    frames = searching.search(recording, 0, recording.samples, lambda _index: True)
    assert {frame.payload for frame in frames} == {b"early"}


def test_zeros_and_samples_that_are_not_numbers_do_no_harm(band):
    air = band(0.3, 500e3).add(b"after", 1e5, 5, 0.2)
    air.samples[:40_000], air.samples[50_000], air.samples[60_000] = 0, np.nan, np.inf
    assert payloads(air.open()) == [b"after"]


def test_a_frame_far_below_the_noise_is_found_in_an_array_and_in_its_file(band):
    air = band(0.2, 500e3).add(b"faint", -1e5, -14, sf=9, sync_word=0x34)
    [signal] = scan(air.samples, 500e3, center=433e6)
    assert (signal.freq_hz, signal.bw_hz, signal.sf, signal.sync_word) == (432.9e6, 125e3, 9, 0x34)
    air.open()
    assert scan(air.path, 500e3, center=433e6) == [signal]


def test_each_kind_that_fits_the_recording_is_in_one_pass():
    kinds = [(c.bw, sf) for each in passes(2.4e6, 10**9) for c in each for sf in c.sfs]
    assert sorted(kinds) == sorted((bw, sf) for bw in BANDWIDTHS for sf in range(5, 13))
    assert passes(100e6, 30_000) == []


@pytest.mark.parametrize(("rate", "cause"), [(None, "rate is needed"), (5e3, "narrowest"), (1e9, "250 MS/s")])
def test_a_rate_past_the_limits_is_refused(rate, cause):
    with pytest.raises(ValueError, match=cause):
        scan(np.zeros(10, np.complex64), rate)
