import numpy as np
import pytest

import lorafast as lf
from lorafast import stages
from lorafast.transmitter import Waveform

from .scenes import by_formula


def whole(waveform):
    return waveform.samples(0, len(waveform))


@pytest.mark.parametrize("sf", [5, 6, 7, 11])
@pytest.mark.parametrize("chip_timing", [True, False])
def test_frame_follows_the_formula(sf, chip_timing):
    phy = lf.Phy(sf=sf, preamble=9)
    symbols = [0, 0] * (sf < 7) + stages.encode(b"LoRa", phy).tolist()
    expected = by_formula(symbols, sf, 4, preamble=9, published=not chip_timing)
    assert abs(whole(Waveform(b"LoRa", phy, 500e3, chip_timing=chip_timing)) - expected).max() < 1e-4


def test_modulate_sends_the_timing_of_chips_at_one_sample_per_chip():
    samples = lf.modulate(b"LoRa")
    assert samples.dtype == np.complex64
    assert abs(samples - by_formula(stages.encode(b"LoRa", lf.Phy()), 7, 1)).max() < 1e-4


@pytest.mark.parametrize("rate", [1e6, 1.024e6, 777_777.7])
def test_magnitude_is_one_and_the_phase_never_jumps(rate):
    samples = lf.modulate(bytes(range(40)), rate=rate)
    assert 0.9999 < abs(samples).min() <= abs(samples).max() <= 1
    assert abs(np.angle(samples[1:] * samples[:-1].conj())).max() < 1.001 * np.pi * 125e3 / rate
    assert len(samples) == pytest.approx((lf.Phy().airtime(40) - 1 / 125e3) * rate, abs=1)


def test_inverted_frame_is_the_conjugate():
    normal, inverted = (lf.modulate(b"LoRa", lf.Phy(inverted=flag), 300e3) for flag in (False, True))
    assert abs(inverted - normal.conj()).max() < 1e-5


@pytest.mark.parametrize(
    ("sf", "word", "symbols"), [(7, 0x34, [24, 32]), (11, 0x2B, [16, 2008]), (8, 0xF8, [248, 192])]
)
def test_sync_symbols_are_eight_times_the_signed_nibbles(sf, word, symbols):
    spectra = stages.dechirp(lf.modulate(b"", lf.Phy(sf=sf, sync_word=word)), sf)
    assert abs(spectra[:10]).argmax(axis=1).tolist() == [0] * 8 + symbols


def test_blocks_join_up_to_the_frame():
    waveform = Waveform(b"LoRa", lf.Phy(), 333e3, offset_hz=5e3, clock_ppm=20, drift_hz_s=100, delay_s=1e-4)
    assert abs(np.concatenate(list(waveform.blocks(777))) - whole(waveform)).max() < 1e-5


def test_end_of_the_longest_preamble_is_as_exact_as_its_start():
    long, short = (Waveform(b"LoRa", lf.Phy(sf=12, preamble=count), 1e6) for count in (65535, 8))
    assert abs(long.samples(len(long) - len(short), len(short)) - whole(short)).max() < 1e-4


def test_offsets_do_what_they_say():
    """The receiver's estimates are held against these."""
    plain = whole(Waveform(b"LoRa", lf.Phy(), 500e3))
    t = np.arange(len(plain)) / 500e3
    turned = whole(Waveform(b"LoRa", lf.Phy(), 500e3, offset_hz=1234, drift_hz_s=500, phase=1))
    assert abs(turned - plain * np.exp(1j + 2j * np.pi * (1234 * t + 250 * t**2))).max() < 1e-4
    late = whole(Waveform(b"LoRa", lf.Phy(), 250e3, delay_s=1 / 500e3))
    assert abs(late[1:-1] - plain[1:-2:2]).max() < 1e-4
    fast = whole(Waveform(b"LoRa", lf.Phy(), 500e3 * 1.0001, clock_ppm=100))
    assert abs(fast - plain).max() < 1e-4


@pytest.mark.parametrize(
    ("phy", "length", "ms"),
    [
        (lf.Phy(), 12, 41.216),
        (lf.Phy(sf=12), 51, 2465.792),
        (lf.Phy(sf=12, ldro=False), 51, 2138.112),
        (lf.Phy(sf=5, preamble=12), 12, 14.4),
        (lf.Phy(sf=9, implicit=True, crc=False, preamble=10), 17, 152.576),
    ],
)
def test_airtime_of_known_frames(phy, length, ms):
    assert phy.airtime(length) * 1e3 == pytest.approx(ms, abs=1e-9)


@pytest.mark.parametrize(
    ("sf", "bw", "ldro"), [(10, 125e3, False), (11, 125e3, True), (11, 250e3, False), (7, 7.8e3, True)]
)
def test_low_data_rate_optimisation_is_on_above_16_ms_a_symbol(sf, bw, ldro):
    by_default, told = lf.Phy(sf=sf, bw=bw), lf.Phy(sf=sf, bw=bw, ldro=ldro)
    assert stages.encode(bytes(30), by_default).tolist() == stages.encode(bytes(30), told).tolist()


def test_modulate_refuses_a_frame_past_its_limit():
    with pytest.raises(ValueError, match="at most 268,435,456"):
        lf.modulate(b"", lf.Phy(sf=12, preamble=65535), 1e6)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [(7.8e3, 7812.5), (10e3, 5e5 / 48), (15e3, 15625), (20e3, 5e5 / 24), (41e3, 5e5 / 12), (42e3, 5e5 / 12)],
)
def test_rounded_bandwidth_is_the_chip_s_own(typed, meant):
    assert lf.Phy(bw=typed).bw == meant
    assert lf.Phy(bw=200e3).bw == 200e3
