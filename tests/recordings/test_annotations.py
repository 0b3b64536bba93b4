import json
import os
from dataclasses import fields

import numpy as np
import pytest
import sigmf

from lorafast import Packet, RecordingError
from lorafast.recordings import create_recording, open_recording
from lorafast.recordings.annotations import Annotations


def annotate(path, *starts_s, freq_hz=868.1e6, **settings):
    annotations = Annotations()
    for start_s in starts_s:
        known = {
            "payload": b"\x1b\xff",
            "crc_ok": True,
            "sf": 7,
            "bw_hz": 125e3,
            "cr": "4/5",
            "freq_hz": freq_hz,
        }
        known |= {"start_s": start_s, "end_s": start_s + 0.002}
        annotations.write(Packet(**{field.name: 0 for field in fields(Packet)} | known))
    annotations.save(open_recording(path, **settings))
    return json.loads(path.with_suffix(".sigmf-meta").read_text("utf-8"))


def test_frames_join_the_users_metadata_and_change_none_of_it(sigmf_pair, iq):
    extension = {"core:extensions": [{"name": "my", "version": "1.0.0", "optional": True}]}
    mine = {"core:sample_start": 700, "core:label": "façade", "my:note": [2**70, 0.1, None]}
    meta = sigmf_pair(iq.tobytes(), extension | {"core:author": "Zoë"}, annotations=[mine])
    before = json.loads(meta.read_text("utf-8"))
    meta.write_bytes(meta.read_text("utf-8").encode("utf-16"))
    after = annotate(meta, 0.004, 0.001)
    first, kept, second = after["annotations"]
    assert after | {"annotations": [kept]} == before
    assert (first["core:sample_start"], first["core:sample_count"], second["core:sample_start"]) == (
        250,
        500,
        1000,
    )
    assert (first["core:freq_lower_edge"], first["core:freq_upper_edge"]) == (868_037_500, 868_162_500)
    assert first["core:comment"].endswith("payload 1bff")
    sigmf.validate.validate(after)
    assert sorted(path.name for path in meta.parent.iterdir()) == ["a.sigmf-data", "a.sigmf-meta"]


def test_second_run_adds_only_new_frames(sigmf_pair, iq):
    meta = sigmf_pair(iq.tobytes())
    annotate(meta, 0.001)
    assert len(annotate(meta, 0.00101, 0.005)["annotations"]) == 2
    assert len(annotate(meta, 0.001, freq_hz=868.3e6)["annotations"]) == 3


def test_index_leaves_out_lost_samples_and_counts_the_offset(sigmf_pair, iq):
    captures = [{"core:sample_start": 5000}, {"core:sample_start": 6000, "core:global_index": 256_000}]
    [annotation] = annotate(sigmf_pair(iq.tobytes(), {"core:offset": 5000}, captures), 1.008)["annotations"]
    assert annotation["core:sample_start"] == 7000


@pytest.mark.parametrize("name", ["b.wav", "b.cf32", "b.npy"])
def test_other_recordings_get_metadata_beside_them(tmp_path, iq, name):
    with create_recording(tmp_path / name, 250e3) as writer:
        writer.write(iq)
    content = (tmp_path / name).read_bytes()
    annotate(tmp_path / name, 0.001, freq_hz=None, rate=250e3)
    theirs = sigmf.fromfile(tmp_path / "b.sigmf-meta")
    theirs.validate()
    assert theirs.get_annotations()[0]["core:freq_lower_edge"] == -62_500
    np.testing.assert_allclose(open_recording(tmp_path / "b.sigmf-meta").read(), iq, atol=1e-4)
    assert (tmp_path / name).read_bytes() == content


def test_metadata_that_would_be_harmed_is_left_alone(sigmf_pair, iq):
    meta = sigmf_pair(iq.tobytes(), {"core:author": "Zoë"})
    iq.tofile(meta.with_suffix(".cf32"))
    with pytest.raises(RecordingError, match="describes another recording"):
        annotate(meta.with_suffix(".cf32"), 0.001, rate=1e6)
    meta.write_bytes(content := meta.read_text("utf-8").encode("cp1252"))
    with pytest.raises(RecordingError, match="not UTF-8"):
        annotate(meta, 0.001)
    assert meta.read_bytes() == content


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_link_and_permissions_survive(sigmf_pair, tmp_path, iq):
    real = sigmf_pair(iq.tobytes()).rename(tmp_path / "real.json")
    real.chmod(0o640)
    (tmp_path / "a.sigmf-meta").symlink_to(real)
    annotate(tmp_path / "a.sigmf-meta", 0.001)
    assert "LoRa SF7" in real.read_text()
    assert real.stat().st_mode & 0o777 == 0o640


def test_frames_past_the_limit_are_counted(sigmf_pair, iq, monkeypatch, caplog):
    monkeypatch.setattr("lorafast.recordings.annotations.MAX_FRAMES", 2)
    assert len(annotate(sigmf_pair(iq.tobytes()), 0.001, 0.004, 0.007)["annotations"]) == 2
    assert "1 frame past the limit" in caplog.text
