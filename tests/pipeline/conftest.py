"""A recording to cut into chunks, and the command as a process."""

import subprocess
import sys

import numpy as np
import pytest

import lorafast as lf


@pytest.fixture(scope="session")
def long_recording(tmp_path_factory):
    """Six seconds at 250 kS/s, and its payloads. Frames end on, just before and just after each second."""
    rate, rng = 250_000, np.random.default_rng(5)
    samples = rng.normal(0, 0.1, (6 * rate, 2)).astype(np.float32).view(np.complex64)[:, 0]
    ends = [rate // 2, rate, 2 * rate - 1, 3 * rate + 1, 4 * rate + 256, 5 * rate + 5000, 6 * rate]
    payloads = [b"again"] * 2 + [rng.bytes(200) for _ in ends[2:]]
    for end, payload in zip(ends, payloads, strict=True):
        frame = lf.modulate(payload, rate=rate)
        samples[end - len(frame) : end] += frame
    path = tmp_path_factory.mktemp("chunks") / "long.cf32"
    samples.tofile(path)
    return path, payloads


@pytest.fixture(scope="session")
def command():
    """Starts `lorafast` with the words of a line, as a process."""

    def start(line, **settings):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-m", "lorafast", *line.split()], **pipes | settings)

    return start
