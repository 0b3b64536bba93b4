import signal
import tarfile
import wave
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from lorafast import RecordingError
from lorafast.recordings import create_recording, open_recording, wav
from lorafast.recordings.formats import CS16, CU8
from lorafast.recordings.header import Capture

START = datetime(2024, 1, 31, 12, 0, 5, 250_000, UTC)
DESCRIBED = ["a.wav", "a.sigmf-meta", "a.sigmf-data", "a.sigmf", "a.sdriq"]
BARE = ["a.cf32", "a.cs16", "a.cs8", "a.cu8", "a.npy", "a"]


def write(path, *blocks, **settings):
    with create_recording(path, 250e3, center=868.1e6, start_time=START, **settings) as writer:
        for block in blocks:
            writer.write(block)
    return path


@pytest.mark.parametrize("name", DESCRIBED + BARE)
def test_file_reads_back_even_if_it_is_never_closed(tmp_path, iq, name):
    with create_recording(tmp_path / name, 250e3, center=868.1e6, start_time=START) as writer:
        for block in (iq[:1000], iq[:0], iq[1000:]):
            writer.write(block)
        recording = open_recording(tmp_path / name, rate=None if name in DESCRIBED else 250e3)
        np.testing.assert_allclose(recording.read(), iq, atol=0.006 if "8" in name else 3e-5)
    if name in DESCRIBED:
        assert (recording.rate, recording.center, recording.start_time) == (250e3, 868.1e6, START)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_sigmf_package_accepts_what_is_written(tmp_path, iq, name):
    theirs = sigmf.fromfile(write(tmp_path / name, iq))
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples(), iq)


def test_archive_ends_as_tar_wants(tmp_path, iq):
    with tarfile.open(write(tmp_path / "a.sigmf", iq)) as archive:
        assert archive.getnames() == ["a/a.sigmf-meta", "a/a.sigmf-data"]
    assert (tmp_path / "a.sigmf").stat().st_size % 512 == 0


@pytest.mark.filterwarnings("ignore:Chunk")
def test_other_readers_accept_wav_and_npy(tmp_path, iq):
    with wave.open(str(write(tmp_path / "a.wav", iq))) as file:
        assert file.getparams()[:4] == (2, 2, 250_000, len(iq))
    rate, rows = wavfile.read(write(tmp_path / "b.wav", iq, format="cf32"))
    assert (rate, rows.tobytes()) == (250_000, iq.tobytes())
    np.testing.assert_array_equal(np.load(write(tmp_path / "a.npy", iq)), iq)


def test_wav_has_its_samples_at_byte_44_as_simple_readers_expect(tmp_path, iq):
    content = write(tmp_path / "a.wav", iq[:10], iq[10:], format="cf32").read_bytes()
    assert (content[12:16], content[36:40]) == (b"fmt ", b"data")
    assert content[44 : 44 + iq.nbytes] == iq.tobytes()
    assert int.from_bytes(content[4:8], "little") == len(content) - 8


def test_wav_past_4_gib_keeps_every_sample_and_its_centre(tmp_path):
    samples, capture = 2**30 + 3, Capture(center=868.1e6)
    with open(tmp_path / "a.wav", "wb") as file:
        file.write(wav.make_header(CS16, 1e6, capture, samples))
        file.seek(4 * samples, 1)
        file.write(wav.make_auxi(1e6, capture))
    recording = open_recording(tmp_path / "a.wav")
    assert (recording.samples, recording.center) == (samples, 868.1e6)


def test_integers_clip_and_never_wrap(tmp_path):
    loud = np.array([1 - 1j, 3e38 - 5j, complex(np.nan, np.inf)], np.complex64)
    assert np.fromfile(write(tmp_path / "a.cs8", loud), "i1").tolist() == [127, -128, 127, -128, 0, 127]


def test_source_format_is_kept_bit_for_bit_where_it_fits(tmp_path):
    rows = np.arange(256, dtype=np.uint8).reshape(-1, 2)
    assert write(tmp_path / "a.wav", rows, source_format=CU8).read_bytes()[44:300] == rows.tobytes()
    assert write(tmp_path / "a.cf32", rows, source_format=CU8).stat().st_size == 8 * len(rows)


@pytest.mark.parametrize(("name", "format"), [("a.wav", "cs8"), ("a.cf32", "cs16"), ("a", "cs24")])
def test_format_that_the_name_cannot_hold_is_refused(tmp_path, name, format):
    with pytest.raises(ValueError, match=f"cannot be written as {format}"):
        write(tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("there", "name"),
    [("a.wav", "a.wav"), ("a.sigmf-data", "a.sigmf-meta"), ("a.sigmf-meta", "a.sigmf-data")],
)
def test_nothing_is_overwritten_unasked(tmp_path, iq, there, name):
    (tmp_path / there).write_text("mine")
    with pytest.raises(RecordingError, match=f"{there} exists; pass --overwrite"):
        write(tmp_path / name, iq)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(there, "mine")]
    assert open_recording(write(tmp_path / name, iq, overwrite=True)).samples == len(iq)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.wav"])
def test_gaps_keep_later_samples_at_their_time(tmp_path, iq, name):
    with create_recording(tmp_path / name, 1e3, start_time=START) as writer:
        for step in (5, iq[:100], 1000, 2000, iq[100:]):
            writer.skip(step) if isinstance(step, int) else writer.write(step)
    recording = open_recording(tmp_path / name)
    np.testing.assert_allclose(recording.read(recording.index_at(3.105)), iq[100:], atol=1e-4)
    assert recording.time_at(3.105) == START + timedelta(seconds=3.105)
    if "sigmf" in name:
        sigmf.fromfile(tmp_path / name).validate()


def test_long_gap_does_not_fill_the_disk(tmp_path, caplog):
    with create_recording(tmp_path / "a.cs8", 1e3) as writer:
        writer.skip(10**12)
    assert (tmp_path / "a.cs8").stat().st_size == 20_000
    assert "kept as 10 s of silence" in caplog.text


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf", "a.sigmf-meta", "a.npy"])
def test_full_disk_keeps_the_blocks_before(tmp_path, iq, name):
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_001, limits[1]))
    try:
        with pytest.raises(RecordingError, match=f"{name}: File too large"):
            write(tmp_path / name, iq, iq, format="cf32")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    np.testing.assert_array_equal(open_recording(tmp_path / name, rate=1e6).read(), iq)
