"""Which form of the kernels runs, and that a user cannot tell from the packets."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lorafast import Channel, Phy, decode, modulate
from lorafast._core import kernels

FORMS = kernels.supported()
RATE = 1.3e6
OFFSETS = (-400e3, -200e3, 0, 200e3, 400e3)
# Payload, settings, offset in Hz, start in seconds, and SNR in dB.
FRAMES = [
    (b"faint", Phy(sf=7), 200e3, 0.01, -8),
    (b"loud, and long enough to cover the next", Phy(sf=8), 200e3, 0.06, 20),
    (b"covered", Phy(sf=8, cr="4/8"), 200e3, 0.09, 5),
    (b"elsewhere", Phy(sf=9, inverted=True), -400e3, 0.02, 0),
]


def lorafast(word, form, emulator=()):
    command = [*emulator, sys.executable, "-m", "lorafast", word]
    environment = os.environ | {"LORAFAST_KERNELS": form}
    environment.pop("OPENBLAS_CORETYPE", None)  # NumPy would use the host's instructions in an emulator
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)


@pytest.mark.parametrize("form", FORMS)
def test_variable_forces_a_form(form):
    assert lorafast("--version", form).stdout.endswith(f"({form} kernels)\n")


def test_widest_form_of_the_processor_is_the_default():
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("reads the flags of an x86 processor from /proc")
    flags = set(Path("/proc/cpuinfo").read_text().split())
    widest = "avx512" if "avx512bw" in flags else "avx2" if {"avx2", "fma"} <= flags else "plain"
    assert lorafast("--version", "").stdout.endswith(f"({widest} kernels)\n")


@pytest.mark.parametrize("word", ["--version", "demo"])
def test_unknown_form_is_one_line_that_lists_the_known_ones(word):
    done = lorafast(word, "sse9")
    assert done.returncode != 0
    assert done.stderr.endswith(f"LORAFAST_KERNELS must be one of {', '.join(FORMS)} here, not 'sse9'\n")
    assert "Traceback" not in done.stderr


@pytest.fixture(scope="module")
def samples():
    time = np.arange(int(0.25 * RATE)) / RATE
    noise = np.random.default_rng(1).normal(scale=np.sqrt(RATE / 125e3 / 2), size=2 * len(time))
    air = noise.view(complex)
    for payload, phy, offset, start_s, snr_db in FRAMES:
        frame = modulate(payload, phy, RATE) * 10 ** (snr_db / 20)
        span = slice(int(start_s * RATE), int(start_s * RATE) + len(frame))
        air[span] += frame * np.exp(2j * np.pi * (offset + 3e3) * time[span])
    return (air / 50).astype(np.complex64)


@pytest.fixture
def use():
    before = kernels.in_use()
    yield kernels.use
    kernels.use(before)


@pytest.mark.parametrize("offsets", [(200e3,), OFFSETS], ids=["one channel", "five channels"])
def test_packets_are_the_same_with_each_form(use, samples, offsets):
    channels = [Channel(offset=offset, sfs=(7, 8, 9), iq="both") for offset in offsets]
    sent = sorted(payload for payload, _, offset, *_ in FRAMES if offset in offsets)
    heard = {}
    for form in FORMS:
        use(form)
        heard[form] = sorted(decode(samples, RATE, channels=channels), key=lambda packet: packet.payload)
        assert [packet.payload for packet in heard[form]] == sent, form
        for packet, plain in zip(heard[form], heard["plain"], strict=True):
            assert packet.crc_ok
            assert packet.snr_db == pytest.approx(plain.snr_db, abs=0.1)
            assert packet.cfo_hz == pytest.approx(plain.cfo_hz, abs=1)
            assert packet.end_s == pytest.approx(plain.end_s, abs=1e-7)


@pytest.mark.slow
def test_demo_runs_on_a_processor_without_avx2(require):
    require("qemu", platform.machine() == "x86_64" and shutil.which("qemu-x86_64"))
    # The oldest x86 processor that NumPy's own wheels run on.
    emulator = ["qemu-x86_64", "-cpu", "Nehalem"]
    refused = lorafast("--version", "avx2", emulator)
    assert "must be one of plain here, not 'avx2'" in refused.stderr
    done = lorafast("demo", "", emulator)
    assert done.returncode == 0, done.stderr
    assert "hello, world" in done.stdout
