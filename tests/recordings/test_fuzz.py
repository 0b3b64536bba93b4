"""Damaged files either read within their size, or are refused in words."""

import gzip
import io
import json
import lzma
import os
import random
import zipfile
from datetime import UTC, datetime

import pytest

from lorafast import RecordingError
from lorafast.recordings import create_recording, open_recording
from lorafast.recordings.annotations import check_annotatable
from lorafast.recordings.names import parse_name

# Raise it for a long run.
ROUNDS = int(os.environ.get("LORAFAST_FUZZ_ROUNDS", 80))
EXTREMES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\1\0\0\0", b"-9", b"(", b"'"]
VALUES = [None, True, -1, 0, 1, 7, 0.5, 1e-320, 1e308, 2**63 - 1, 10**400, float("nan"), "", "x", "\ud800"]
VALUES += [[], {}, [{}], "cu8", "..", "x" * 300, "9999-12-31T23:59:59-23:00", "2999-12-31T23:59:59Z"]


def survives(path, most_samples):
    try:
        recording = open_recording(path)
        assert len(recording.read()) <= min(recording.samples, most_samples)
        recording.doubt()
        recording.time_at(1.0)
        recording.index_at(1.0)
        check_annotatable(recording)
    except RecordingError as error:
        assert path.name in str(error)
    except ValueError as error:
        assert "sample rate unknown" in str(error)


def damaged(content, rng, reach):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(min(reach, len(data)))
        piece = rng.choice([rng.randbytes(1), rng.choice(EXTREMES)])
        data[at : at + rng.choice([len(piece), len(piece), 0])] = piece
    return data[: rng.choice([len(data), len(data), rng.randrange(len(data))])]


def sound_file(folder, suffix, iq):
    written = {".sigmf.gz": ".sigmf", ".sigmf.xz": ".sigmf", ".sigmf.zip": ".sigmf-meta"}.get(suffix, suffix)
    path = folder / f"a_1Msps{written}"
    with create_recording(path, 1e6, center=868e6, start_time=datetime(2024, 1, 1, tzinfo=UTC)) as writer:
        writer.write(iq[:40])
    if suffix == ".sigmf.zip":
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for member in (path, path.with_suffix(".sigmf-data")):
                archive.writestr(zipfile.ZipInfo(member.name), member.read_bytes(), zipfile.ZIP_DEFLATED)
        return content.getvalue()
    packers = {".sigmf.gz": lambda data: gzip.compress(data, mtime=0), ".sigmf.xz": lzma.compress}
    return packers.get(suffix, bytes)(path.read_bytes())


@pytest.mark.parametrize(
    "suffix", [".wav", ".sdriq", ".npy", ".sigmf-meta", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]
)
def test_damaged_bytes(tmp_path, iq, suffix):
    rng, content = random.Random(suffix), sound_file(tmp_path, suffix, iq)
    path, reach = tmp_path / f"a_1Msps{suffix}", {".wav": 260, ".sdriq": 32, ".npy": 80}.get(suffix, 4000)
    for _ in range(ROUNDS):
        path.write_bytes(damaged(content, rng, reach))
        survives(path, most_samples=4000)


def test_metadata_with_any_value_in_any_field(sigmf_pair, iq):
    rng, path = random.Random(1), sigmf_pair(iq[:40].tobytes())
    sound = path.read_text()
    keys = {
        "global": ["datatype", "sample_rate", "offset", "dataset", "trailing_bytes", "num_channels"],
        "captures": ["sample_start", "global_index", "frequency", "datetime", "header_bytes"],
        "annotations": ["sample_start"],
    }
    for _ in range(4 * ROUNDS):
        metadata = json.loads(sound) | {"annotations": [{}]}
        metadata["captures"].append({"core:sample_start": 20})
        for section in rng.choices(list(keys), [3, 5, 1], k=rng.randint(1, 4)):
            target = metadata[section] if section == "global" else rng.choice(metadata[section])
            target[f"core:{rng.choice(keys[section])}"] = rng.choice(VALUES)
        if rng.random() < 0.05:
            metadata[rng.choice(list(keys))] = rng.choice(VALUES)
        path.write_text(json.dumps(metadata))
        survives(path, most_samples=160)


def test_any_name():
    rng = random.Random(1)
    words = [
        "gqrx_",
        "20240131_",
        "120005",
        "Z",
        "_",
        ".",
        ",",
        " ",
        "868",
        "0",
        "9" * 30,
        "k",
        "M",
        "m",
        "G",
    ]
    words += ["Hz", "sps", "_fc", ".cu8", "\u0663", "\u212a", "\udcff", "2024-13-01T25_00_00_000", "-", "e"]
    for _ in range(20 * ROUNDS):
        named = parse_name("".join(rng.choices(words, k=rng.randint(0, 9))))
        assert all(value is None or 0 < value < 1e22 for value in (named.rate, named.center))
