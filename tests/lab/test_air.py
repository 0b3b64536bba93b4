"""Each setting of the channel model does what it says."""

import numpy as np
import pytest
from scipy import stats

import lorafast as lf
from lorafast import lab
from lorafast.lab.noise import white_noise

PHY = lf.Phy()
PAYLOADS = [bytes([n]) * 40 for n in range(12)]


def received(air, **channel):
    return lf.decode(air.record(PAYLOADS, PHY, 20), air.oversampling * PHY.bw, **{"sfs": [7]} | channel)


def test_noise_is_white_circular_and_gaussian():
    noise = white_noise(100_001, 2.0, np.random.default_rng(1))
    assert noise.dtype == np.complex64
    assert min(stats.kstest(part, "norm").pvalue for part in (noise.real, noise.imag)) > 0.01
    assert abs(np.mean(noise**2)) < 0.03
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2))
    assert correlation[1:].max() < 0.015 * correlation[0]


@pytest.mark.parametrize("oversampling", [1, 2, 5])
def test_snr_is_over_the_noise_in_the_bandwidth(oversampling):
    air = lab.Air(oversampling=oversampling)
    signal = air.record(PAYLOADS, PHY, 100)
    noise = air.record(PAYLOADS, PHY, -3) - signal
    assert np.median(np.abs(signal)) == pytest.approx(1, abs=1e-3)
    assert np.mean(np.abs(noise) ** 2) / oversampling == pytest.approx(10**0.3, rel=0.01)


def test_fractional_delay_is_in_the_samples():
    starts = [packet.start_s * PHY.bw % 1 for packet in received(lab.Air(sto_chips=0.3))]
    assert starts == pytest.approx([0.3] * len(PAYLOADS), abs=0.05)


def test_carrier_and_clock_can_be_off_on_their_own():
    packets = received(lab.Air(cfo_hz=-5000, clock_ppm=30))
    assert [packet.payload for packet in packets] == PAYLOADS
    assert np.mean([packet.cfo_hz for packet in packets]) == pytest.approx(-5000, abs=20)
    assert np.mean([packet.clock_ppm for packet in packets]) == pytest.approx(30, abs=3)


def test_a_crystal_is_drawn_for_each_frame_and_ties_carrier_to_clock():
    packets = received(lab.Air(crystal_ppm=(-20, 20)))
    carriers_ppm = [packet.cfo_hz / 868 for packet in packets]
    assert 20 < np.ptp(carriers_ppm) < 40
    assert [packet.clock_ppm for packet in packets] == pytest.approx(carriers_ppm, abs=3)


def test_drift_is_in_hertz_per_second():
    steady, drifting = (lab.Air(drift_hz_s=drift).record([bytes(40)], PHY, 100) for drift in (0, 300))
    on_air = np.abs(steady) > 0.5
    cycles = np.unwrap(np.angle(drifting[on_air] / steady[on_air])) / (2 * np.pi)
    assert 2 * np.polyfit(np.arange(len(cycles)) / 250e3, cycles, 2)[0] == pytest.approx(300, rel=1e-3)


def test_rayleigh_fading_gives_each_frame_an_exponential_power():
    air = lab.Air(rayleigh=True, oversampling=1)
    samples = (air.record([b"x"], lf.Phy(sf=5), 100, seed) for seed in range(400))
    powers = [np.abs(frame[len(frame) // 2]) ** 2 for frame in samples]
    assert stats.kstest(powers, "expon").pvalue > 0.01


def test_interferer_is_a_lora_frame_at_its_level_that_overlaps():
    packets = received(lab.Air(sir_db=3, interferer_sf=8), sfs=[7, 8])
    ours, theirs = ([packet for packet in packets if packet.sf == sf] for sf in (7, 8))
    assert [packet.payload for packet in ours] == PAYLOADS
    for frame, other in zip(ours, theirs, strict=True):
        assert min(frame.end_s, other.end_s) - max(frame.start_s, other.start_s) > 0.48 * PHY.airtime(40)
    alone, both = (np.sum(np.abs(lab.Air(sir_db=sir).record(PAYLOADS, PHY, 100)) ** 2) for sir in (100, 3))
    assert both / alone == pytest.approx(1 + 10**-0.3, rel=0.02)


@pytest.mark.parametrize(
    "setting",
    [
        {"sto_chips": 2},
        {"cfo_hz": (5, -5)},
        {"clock_ppm": (1, 2, 3)},
        {"drift_hz_s": float("nan")},
        {"oversampling": 0},
        {"interferer_sf": 8},
        {"sir_db": "3"},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        lab.Air(**setting)
