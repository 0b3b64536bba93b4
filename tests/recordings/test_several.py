"""SigMF that is more than one pair: collections, channels, and datasets in other files."""

import json
import subprocess
import sys
import tarfile
import wave

import numpy as np
import pytest
import sigmf

from lorafast import RecordingError
from lorafast.recordings import create_recording, open_recording, open_recordings


@pytest.fixture
def pairs(tmp_path, iq):
    for name, center, samples in [("x", 868e6, iq), ("y", 915e6, -iq)]:
        with create_recording(tmp_path / f"{name}.sigmf-meta", 1e6, center=center) as writer:
            writer.write(samples)


def test_collection_of_the_sigmf_package_gives_each_recording(pairs, tmp_path, iq):
    sigmf.SigMFCollection([str(tmp_path / f"{name}.sigmf-meta") for name in "xy"]).tofile(tmp_path / "all")
    x, y = open_recordings(tmp_path / "all.sigmf-collection")
    assert (x.name, x.center, y.center) == (str(tmp_path / "x.sigmf-meta"), 868e6, 915e6)
    np.testing.assert_array_equal(y.read(), -iq)
    with pytest.raises(RecordingError, match=r"2 SigMF recordings; pick one, like .*x\.sigmf-meta"):
        open_recording(tmp_path / "all")


def test_collection_does_not_lead_out_of_its_folder(pairs, tmp_path):
    (tmp_path / "inner").mkdir()
    path = tmp_path / "inner" / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [["../x", "hash"]]}}))
    with pytest.raises(RecordingError, match=r"x\.sigmf-meta, is missing"):
        open_recordings(path)


def test_archive_of_several_gives_each_and_one_by_name(pairs, tmp_path, iq):
    with tarfile.open(path := tmp_path / "all.sigmf.gz", "w:gz") as archive:
        for file in sorted(tmp_path.glob("[xy].*")):
            archive.add(file, f"all/{file.name}")
        archive.add(file, "all/._x.sigmf-meta")
    assert [(each.name, each.center) for each in open_recordings(path)] == [
        (f"{path}#x", 868e6),
        (f"{path}#y", 915e6),
    ]
    np.testing.assert_array_equal(open_recording(f"{path}#y").read(), -iq)
    with pytest.raises(RecordingError, match="holds #x, #y"):
        open_recording(f"{path}#z")


@pytest.mark.parametrize(("datatype", "channels"), [("cf32_le", 3), ("rf32_le", 6)])
def test_interleaved_channels_are_each_a_recording(sigmf_pair, iq, datatype, channels):
    columns = [iq, -iq, iq.conj()]
    path = sigmf_pair(
        np.stack(columns, 1).tobytes(), {"core:datatype": datatype, "core:num_channels": channels}
    )
    np.testing.assert_array_equal([each.read() for each in open_recordings(path)], columns)
    np.testing.assert_array_equal(open_recording(f"{path}#2", format="cf32").read(5), iq[5:].conj())


@pytest.mark.parametrize("dtype", ["u1", "<i2"])
@pytest.mark.parametrize("settings", [{"create_ncd": True}, {}, {"create_archive": True}])
def test_wav_converted_by_the_sigmf_package_is_i_and_q(tmp_path, quantise, iq, dtype, settings):
    converter = pytest.importorskip("sigmf.convert.wav")
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, int(dtype[-1]), 48_000, 0, "NONE", ""))
        file.writeframes(quantise(iq, dtype))
    converter.wav_to_sigmf(tmp_path / "a.wav", tmp_path / "b", **settings)
    recording = open_recording(tmp_path / ("b.sigmf" if "create_archive" in settings else "b"))
    assert recording.rate == 48e3
    np.testing.assert_allclose(recording.read(), iq, atol=0.006)


def test_metadata_that_points_into_a_wav_takes_its_start_and_centre(sigmf_pair, tmp_path, iq):
    with create_recording(tmp_path / "x.wav", 250e3, center=868e6, format="cf32") as writer:
        writer.write(iq)
    recording = open_recording(sigmf_pair(b"", {"core:dataset": "x.wav"}))
    assert recording.center == 868e6
    np.testing.assert_array_equal(recording.read(), iq)


@pytest.mark.parametrize("meta", ["x.sigmf-meta", "x.dat.sigmf-meta", "notes.sigmf-meta"])
def test_dataset_is_read_with_the_metadata_that_names_it(sigmf_pair, tmp_path, quantise, iq, meta):
    (tmp_path / "x.dat").write_bytes(b"#" * 45 + quantise(iq, "<i2"))
    fields = {"core:datatype": "ci16_le", "core:dataset": "x.dat"}
    sigmf_pair(b"", fields, [{"core:sample_start": 0, "core:header_bytes": 45}]).rename(tmp_path / meta)
    np.testing.assert_allclose(open_recording(tmp_path / "x.dat").read(), iq, atol=1e-4)


@pytest.mark.parametrize("fields", [{}, {"core:dataset": "a.cf32", "core:datatype": "odd"}])
def test_metadata_of_another_file_or_of_no_use_is_passed_over(sigmf_pair, tmp_path, iq, fields):
    sigmf_pair(b"", {"core:datatype": "ci8"} | fields)
    iq.tofile(tmp_path / "a.cf32")
    np.testing.assert_array_equal(open_recording(tmp_path / "a.cf32", rate=1e6).read(), iq)


def test_recordings_know_no_receiver():
    script = "import sys, lorafast.recordings.annotations; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "lorafast.recordings.opening" in loaded
    assert not [name for name in loaded if name.startswith(("lorafast.receiver", "lorafast.pipeline"))]
