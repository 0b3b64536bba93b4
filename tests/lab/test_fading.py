"""Moving air and echoes, against Clarke's and Rice's theory."""

import numpy as np
import pytest
from scipy import special, stats

import lorafast as lf
from lorafast import lab
from lorafast.lab.fading import scattered_gain

SHORT = lf.Phy(sf=5)
RATE = 125e3
CLEAN = lf.modulate(b"12345678", SHORT)


def arrivals(count, **settings):
    """A row for each of so many frames, as it arrives without noise."""
    rows = []

    def keep(samples, rate, rng):
        rows.append(samples)
        return samples

    lab.Air(**settings, sto_chips=0, oversampling=1, channel=keep).record([b"12345678"] * count, SHORT, 0)
    return np.array(rows)


def gains(count, **settings):
    return arrivals(count, **settings)[:, : len(CLEAN)] / CLEAN


@pytest.fixture(scope="module")
def moving():
    return gains(600, doppler_hz=400, rayleigh=True)


@pytest.mark.parametrize("moment", [0, 700, -1])
def test_envelope_is_rayleigh_and_phase_is_uniform(moving, moment):
    assert stats.kstest(np.abs(moving[:, moment]), "rayleigh", (0, 0.5**0.5)).pvalue > 0.002
    assert stats.kstest(np.angle(moving[:, moment]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.002


def test_correlation_over_time_is_bessels_function(moving):
    lags = np.arange(0, 850, 25)
    measured = [np.mean(moving[:, lag : lag + 500 : 25] * moving[:, :500:25].conj()) for lag in lags]
    assert measured == pytest.approx(special.j0(2 * np.pi * 400 * lags / RATE), abs=0.06)


@pytest.mark.parametrize("level", [0.1, 0.3, 1.0])
def test_fades_come_as_often_as_rice_says(moving, level):
    above = np.abs(moving) > level
    per_second = np.mean(above[:, :-1] & ~above[:, 1:]) * RATE
    assert per_second == pytest.approx((2 * np.pi) ** 0.5 * 400 * level * np.exp(-(level**2)), rel=0.1)


def test_a_frame_far_shorter_than_a_fade_still_moves_as_much_as_it_should():
    rng = np.random.default_rng(0)
    ends = np.array([scattered_gain(101, 0.0005, rng)[::100] for _ in range(600)])
    assert np.mean(np.abs(np.diff(ends)) ** 2) == pytest.approx(2 - 2 * special.j0(0.1 * np.pi), rel=0.12)


def test_a_long_frame_has_the_correlation_by_itself_and_does_not_repeat():
    gain = scattered_gain(40_000, 0.05, np.random.default_rng(0))
    correlation = np.fft.ifft(np.abs(np.fft.fft(gain, 2 * len(gain))) ** 2)[: len(gain)] / len(gain)
    assert correlation[:60] == pytest.approx(special.j0(2 * np.pi * 0.05 * np.arange(60)), abs=0.07)
    assert np.abs(correlation[2000:]).max() < 0.12


def test_a_line_of_sight_gives_rices_envelope():
    envelope = np.abs(gains(400, doppler_hz=400, rician_db=8, rayleigh=True)[:, 500])
    k = 10**0.8
    assert stats.kstest(envelope, "rice", ((2 * k) ** 0.5, 0, (2 * k + 2) ** -0.5)).pvalue > 0.01


@pytest.mark.parametrize(
    "air", [{"doppler_hz": 4}, {"doppler_hz": (0, 400), "rician_db": 0}, {"paths": [(1e-3, 20), (2e-3, 17)]}]
)
def test_snr_is_each_frames_own_mean(air):
    assert np.sum(np.abs(arrivals(20, **air)) ** 2, axis=1) == pytest.approx(len(CLEAN), rel=2e-3)


def test_paths_have_their_delays_and_powers_and_fade_apart():
    rows = arrivals(500, paths=[(40e-6, -4), (0, 3)], rayleigh=True)
    copies = np.stack([np.pad(CLEAN, (lag, rows.shape[1] - len(CLEAN) - lag)) for lag in (0, 5)], axis=1)
    taps = np.linalg.lstsq(copies, rows.T, rcond=None)[0]
    assert np.abs(copies @ taps - rows.T).max() < 0.01
    assert np.mean(np.abs(taps) ** 2, axis=1) == pytest.approx(np.array([5, 1]) / 6, rel=0.12)
    assert abs(np.corrcoef(taps)[0, 1]) < 0.12


def test_a_path_may_lie_between_samples():
    air = lab.Air(sto_chips=0, paths=[(0, -60), (2.4e-6, 0)])
    [packet] = lf.decode(air.record([b"late"], lf.Phy(), 20), 250e3, sfs=[7])
    assert packet.start_s * 125e3 % 1 == pytest.approx(0.3, abs=0.05)


def test_a_frame_heard_by_its_late_echo_is_found():
    [point] = lab.sweep(lab.Link(length=8, air=lab.Air(paths=[(0, -80), (5e-3, 0)])), [0], frames=5)
    assert (point.per, point.undetected) == (0, 0)


@pytest.mark.parametrize(
    "setting",
    [
        {"doppler_hz": -1},
        {"doppler_hz": 9e4},
        {"paths": []},
        {"paths": (0, 0)},
        {"paths": "0:0"},
        {"paths": [(0, 0), (5, -7)]},
        {"paths": [(-1e-6, 0)]},
        {"paths": [(0, np.nan)]},
        {"rician_db": "8"},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        lab.Link(lf.Phy(sf=12), air=lab.Air(**setting))
