import gzip
import os
import pickle
import threading
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest

from lorafast import RecordingError
from lorafast.recordings import as_complex, open_recording

NOON = datetime(2024, 1, 31, 12, 0, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("a.cf32", "<f4"),
        ("a.cfile", "<f4"),
        ("a.fc32", "<f4"),
        ("no extension", "<f4"),
        ("a.cf64", "<f8"),
        ("Über café.CS16", "<i2"),
        ("a.sc16", "<i2"),
        ("a.cs8", "i1"),
        ("a.cu8", "u1"),
    ],
)
def test_extension_gives_the_format_and_a_cut_last_sample_is_dropped(tmp_path, iq, quantise, name, dtype):
    (tmp_path / name).write_bytes(quantise(iq, dtype) + b"\1")
    recording = open_recording(tmp_path / name, rate=1e6)
    assert recording.samples == len(iq)
    np.testing.assert_allclose(recording.read(), iq, atol=0.75 * 2.0 ** (1 - 8 * int(dtype[-1])))


@pytest.mark.parametrize(
    ("name", "rate", "center", "time"),
    [
        ("gqrx_20240131_120005_868100000_1800000_fc.raw", 1.8e6, 868.1e6, NOON),
        ("GQRX_20240131_120005_868100000_1800000_FC (1).RAW", 1.8e6, 868.1e6, NOON),
        ("g001_868.1M_1024k.cu8", 1.024e6, 868.1e6, None),
        ("g012_915M_250k.cs16", 250e3, 915e6, None),
        ("garden 868,1 MHz 2.4Msps bw 125kHz.cf32", 2.4e6, 868.1e6, None),
        ("SDRSharp_20240131_120005Z_868100000Hz_IQ.cf32", None, 868.1e6, NOON),
        ("HDSDR_20240131_120005Z_868100kHz_RF.cf32", None, 868.1e6, NOON),
        ("baseband_868100000Hz_12-00-05_31-01-2024.cf32", None, 868.1e6, None),
        ("band_2024-01-31T12_00_05_000.cf32", None, None, NOON),
        ("lora_sf7_125k_500kHz_20M.cf32", None, None, None),
        ("SDRSharp_20241331_120005Z.cf32", None, None, None),
    ],
)
def test_name_gives_rate_centre_and_time(tmp_path, name, rate, center, time):
    (tmp_path / name).touch()
    if rate is None:
        with pytest.raises(ValueError, match="sample rate unknown; pass --rate"):
            open_recording(tmp_path / name)
    recording = open_recording(tmp_path / name, rate=None if rate else 1e5)
    assert (recording.rate, recording.center, recording.start_time) == (rate or 1e5, center, time)


def test_settings_override_the_name(tmp_path):
    path = tmp_path / "g001_868.1M_1024k.cu8"
    path.write_bytes(bytes(8))
    recording = open_recording(path, rate=2e6, center=433e6, format="cs16")
    assert (recording.rate, recording.center, recording.samples) == (2e6, 433e6, 2)


@pytest.mark.parametrize(("format", "dtype"), [("cf32", "c8"), ("cs16", "i2"), ("cs8", "i1"), ("cu8", "u1")])
def test_native_formats_come_unconverted_in_one_aligned_buffer(tmp_path, format, dtype):
    (tmp_path / "a").write_bytes(bytes(80_000))
    blocks = list(open_recording(tmp_path / "a", rate=1e6, format=format).blocks(1000))
    [address] = {block.ctypes.data for block in blocks}
    assert address % 64 == 0
    assert {block.dtype for block in blocks} == {np.dtype(dtype)}


@pytest.mark.parametrize(("start", "count"), [(0, 0), (7, 1000), (2990, 50), (5000, 10), (100, None)])
def test_any_range_can_be_read_after_pickling(tmp_path, iq, start, count):
    iq.tofile(tmp_path / "a.cf32")
    recording = pickle.loads(pickle.dumps(open_recording(tmp_path / "a.cf32", rate=1e6)))
    np.testing.assert_array_equal(recording.read(start, count), iq[start:][:count])


def test_memory_does_not_grow_with_the_file(tmp_path):
    with open(tmp_path / "long.cf32", "wb") as file:
        file.truncate(64 << 20)
    tracemalloc.start()
    count = sum(len(block) for block in open_recording(tmp_path / "long.cf32", rate=1e6).blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 8 << 20
    assert peak < 1 << 20


def test_range_past_32_bits_is_found(tmp_path):
    with open(tmp_path / "huge.cs8", "wb") as file:
        file.seek(2 * (2**32 + 5))
        file.write(bytes([64, 192]))
    assert open_recording(tmp_path / "huge.cs8", rate=1e6).read(2**32 + 4).tolist() == [0, 0.5 - 0.5j]


@pytest.mark.parametrize("scale", [0.9, 0.01])
@pytest.mark.parametrize("silence", [0, 40_000])
@pytest.mark.parametrize("dtype", ["u1", "i1", "<i2", ">f4", "<f8"])
def test_other_bytes_are_not_taken_for_floats(tmp_path, iq, quantise, dtype, scale, silence):
    (tmp_path / "a.raw").write_bytes(bytes(silence) + quantise(iq * np.float32(scale * 1.01), dtype))
    with pytest.raises(RecordingError, match=r"a\.raw: the bytes cannot be cf32 samples; pass --format"):
        open_recording(tmp_path / "a.raw", rate=1e6)


def test_odd_but_real_floats_are_accepted(tmp_path, iq):
    spoiled = iq.copy()
    spoiled[::3], spoiled[1::7], spoiled[:500] = np.nan, np.inf, 0
    tone = np.exp(0.5j * np.pi * np.arange(3000)).astype(np.complex64)
    for samples in (spoiled, tone, iq * np.float32(1e-40), iq * np.float32(1e38), iq.real.astype("c8")):
        samples.tofile(tmp_path / "a.cf32")
        np.testing.assert_array_equal(open_recording(tmp_path / "a.cf32", rate=1e6).read(), samples)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"0.125,-0.5\r\n" * 200, "text"),
        (gzip.compress(bytes(100)), "compressed"),
        (b"MATLAB 5.0 MAT-file" + bytes(200), "a MATLAB"),
    ],
    ids=["csv", "gzip", "mat"],
)
def test_other_kinds_of_file_are_named(tmp_path, content, cause):
    (tmp_path / "a.cs8").write_bytes(content)
    with pytest.raises(RecordingError, match=f"the input is {cause}"):
        open_recording(tmp_path / "a.cs8", rate=1e6)


@pytest.mark.parametrize(
    ("dtype", "stated", "advice"),
    [("u1", "cs8", "--format cu8"), ("i1", "cu8", "--format cs8"), ("<f4", "cs16", "--format cf32")],
)
def test_wrong_integer_format_is_doubted(tmp_path, iq, quantise, dtype, stated, advice):
    (tmp_path / "a").write_bytes(quantise(iq * np.float32(0.1), dtype))
    assert advice in open_recording(tmp_path / "a", rate=1e6, format=stated).doubt()
    assert open_recording(tmp_path / "a", rate=1e6, format=advice.split()[1]).doubt() is None


def test_bytes_with_a_steady_offset_are_doubted_as_floats(tmp_path):
    np.random.default_rng(1).integers(-4, -1, 8000).astype("i1").tofile(tmp_path / "a")
    assert "unlikely size: pass --format" in open_recording(tmp_path / "a", rate=1e6).doubt()


def test_missing_file_and_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.cf32", tmp_path):
        with pytest.raises(RecordingError, match=path.name):
            open_recording(path, rate=1e6)


@pytest.mark.parametrize("setting", [{"rate": 0}, {"rate": np.nan}, {"center": -1}, {"format": "cf24"}])
def test_bad_setting_is_named(tmp_path, setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} must be"):
        open_recording(tmp_path / "a", **setting)


@pytest.fixture
def fifo(tmp_path):
    """A named pipe, and a function that starts a writer of some pieces into it."""
    if not hasattr(os, "mkfifo"):
        pytest.skip("no named pipes")
    os.mkfifo(tmp_path / "pipe")

    def write(pieces):
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for piece in pieces:
                pipe.write(piece)

    def start(pieces):
        threading.Thread(target=write, args=[pieces], daemon=True).start()
        return tmp_path / "pipe"

    return start


def test_pipe_gives_what_has_come_and_joins_cut_samples(fifo, iq):
    data, taken = iq.tobytes(), threading.Semaphore(0)

    def pieces():
        for start in range(0, len(data), 1003):
            yield data[start : start + 1003]
            assert taken.acquire(timeout=20)

    parts = []
    for block in open_recording(fifo(pieces()), rate=1e6).blocks():
        if len(block):
            parts.append(block.copy())
            taken.release()
    assert max(map(len, parts)) == 126
    np.testing.assert_array_equal(np.concatenate(parts), iq)


def test_wav_can_come_through_a_pipe(fifo, iq, quantise, wav_bytes):
    recording = open_recording(fifo([wav_bytes(quantise(iq, "<i2"), size=0)]))
    assert (recording.rate, recording.samples) == (250e3, None)
    samples = np.concatenate([as_complex(block) for block in recording.blocks(500)])
    np.testing.assert_allclose(samples, iq, atol=1e-4)


def test_pipe_of_integers_is_not_taken_for_floats(fifo, iq, quantise):
    with pytest.raises(RecordingError, match="cu8 from rtl_sdr"):
        list(open_recording(fifo([bytes(40_000) + quantise(iq, "u1")]), rate=1e6).blocks(1000))


@pytest.mark.parametrize(("dtype", "name"), [("u1", "cu8"), ("i1", "cs8"), ("<i2", "cs16"), ("<f8", "cf64")])
def test_bytes_that_are_not_floats_are_told_what_they_are(tmp_path, quantise, iq, dtype, name):
    (tmp_path / "a").write_bytes(quantise(iq / 3, dtype))
    with pytest.raises(RecordingError, match=f"pass --format {name}, which they look like"):
        open_recording(tmp_path / "a", rate=1e6)
