"""The tracker's powers in 16-bit integers are those of floats and FFTW, and either form finds the frames."""

import os
import subprocess
import sys

import numpy as np
import pytest

import lorafast as lf
from lorafast import stages
from lorafast._core.probes import BareHistory
from lorafast._core.search import powers
from lorafast.lab.noise import white_noise

NOISE_BYTE = 20


def both_rows(samples, sf, inverted=False, compact=False):
    exact, history = BareHistory(1 << 16, False), BareHistory(1 << 16, compact)
    for each in (exact, history):
        each.append(samples.astype(np.complex64))
    return exact.power_rows(sf, inverted, False).astype(int), history.power_rows(sf, inverted, True).astype(
        int
    )


def noise(chips):
    return white_noise(2 * chips, 1, np.random.default_rng(chips))


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("sf", range(5, 13))
def test_rows_of_noise_agree(sf, inverted, compact):
    floats, integers = both_rows(noise(1 << 14), sf, inverted, compact)
    assert integers.mean() == pytest.approx(NOISE_BYTE, rel=0.02)
    # At SF5 the kernel pads the transform, and so has exact half bins where FFTW's form interpolates.
    step = 2 if sf == 5 else 1
    assert np.std((integers - floats)[:, ::step]) < 1
    assert np.corrcoef(integers.ravel(), floats.ravel())[0, 1] > 0.94


@pytest.mark.parametrize("bins", [17, 17.25, 17.5])
@pytest.mark.parametrize("sf", range(6, 13))
def test_a_preamble_without_noise_overflows_nothing(sf, bins):
    chirps = stages.chirps([0] * max(4, 1024 >> sf), sf, 2)
    floats, integers = both_rows(chirps * np.exp(1j * np.pi * bins * np.arange(len(chirps)) / 2**sf), sf)
    assert (integers[1:, round(2 * bins)] == 255).all()
    assert abs(integers - floats).max() <= 6


@pytest.mark.parametrize("step_db", [20, 45, 90])
@pytest.mark.parametrize("compact", [False, True])
def test_quiet_windows_beside_a_burst_keep_their_depth(step_db, compact):
    samples = noise(1 << 12)
    samples[3400:4400] *= 10 ** (step_db / 20)
    floats, integers = both_rows(samples, 6, compact=compact)
    assert np.std(integers - floats, axis=1).max() < 1.5


@pytest.fixture
def use():
    yield powers.use
    powers.use(os.environ.get("LORAFAST_TRACKER") or None)


@pytest.mark.parametrize("form", powers.FORMS)
def test_each_form_finds_faint_frames_at_every_spreading_factor(use, form):
    use(form)
    frames = [
        lf.modulate(bytes([sf] * 4), lf.Phy(sf=sf, inverted=sf % 2 == 0), 250e3) * 10 ** ((6 - 2.5 * sf) / 20)
        for sf in range(5, 13)
    ]
    signal = np.concatenate([np.pad(frame, (1001, 3000)) for frame in frames])
    packets = lf.decode(signal + white_noise(len(signal), 2, np.random.default_rng(1)), 250e3)
    assert [(packet.payload[0], packet.crc_ok) for packet in packets] == [(sf, True) for sf in range(5, 13)]


def test_an_unknown_form_is_refused_with_the_known_ones():
    command, environment = (
        [sys.executable, "-m", "lorafast", "demo"],
        os.environ | {"LORAFAST_TRACKER": "int8"},
    )
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode != 0
    assert done.stderr.endswith("LORAFAST_TRACKER must be one of int16, fftw, not 'int8'\n")
    assert "Traceback" not in done.stderr
