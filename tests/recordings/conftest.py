"""Samples, and files of them that are built without lorafast's writers."""

import json
import struct

import numpy as np
import pytest


@pytest.fixture(scope="session")
def iq():
    rng = np.random.default_rng(1)
    samples = (rng.uniform(-0.9, 0.9, 3001) + 1j * rng.uniform(-0.9, 0.9, 3001)).astype(np.complex64)
    samples.flags.writeable = False
    return samples


@pytest.fixture(scope="session")
def quantise():
    """Complex samples as the bytes of I and Q in a NumPy type, or in "<i3" for 24 bits."""

    def to_bytes(samples, dtype):
        numbers = samples.view(np.float32).astype(float)
        bits = 8 * int(dtype[-1])
        if "f" in dtype:
            return numbers.astype(dtype).tobytes()
        levels = np.rint(numbers * 2 ** (bits - 1) + ((2**bits - 1) / 2 if "u" in dtype else 0))
        if bits == 24:
            return levels.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        return levels.astype(dtype).tobytes()

    return to_bytes


@pytest.fixture(scope="session")
def chunk():
    return lambda name, body: name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


@pytest.fixture(scope="session")
def wav_bytes(chunk):
    def build(data, *, bits=16, coding=1, channels=2, rate=250_000, size=None, **more):
        align = channels * bits // 8
        tag = 0xFFFE if more.get("extensible") else coding
        fmt = struct.pack("<HHIIHH", tag, channels, rate, rate * align, align, bits)
        if more.get("extensible"):
            fmt += struct.pack("<HHIH", 22, bits, 3, coding) + bytes.fromhex("000000001000800000aa00389b71")
        stated = struct.pack("<I", len(data) if size is None else size)
        body = more.get("first", b"") + chunk(b"fmt ", fmt) + more.get("before", b"")
        body += b"data" + stated + data + more.get("after", b"")
        return more.get("magic", b"RIFF") + struct.pack("<I", len(body) + 4) + b"WAVE" + body

    return build


@pytest.fixture
def sigmf_pair(tmp_path):
    """Write a pair, and return the path of its metadata."""

    def write(data, fields=(), captures=({"core:sample_start": 0},), annotations=()):
        defaults = {"core:datatype": "cf32_le", "core:sample_rate": 250_000, "core:version": "1.2.0"}
        metadata = {"global": defaults | dict(fields), "captures": captures, "annotations": annotations}
        (tmp_path / "a.sigmf-data").write_bytes(data)
        (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata, indent=1, ensure_ascii=False), "utf-8")
        return tmp_path / "a.sigmf-meta"

    return write
