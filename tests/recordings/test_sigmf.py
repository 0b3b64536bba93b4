import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import sigmf

from lorafast import RecordingError
from lorafast.recordings import open_recording
from lorafast.recordings.annotations import check_annotatable

START = datetime(2024, 1, 31, 12, 0, 5, 123456, UTC)
CAPTURE = {
    "core:sample_start": 0,
    "core:frequency": 868.1e6,
    "core:datetime": "2024-01-31T12:00:05.123456789Z",
}
TYPES = [(f"c{kind}8", f"{kind}1") for kind in "iu"] + [
    (f"c{kind}{bits}_{order}", f"{sign}{kind}{bits // 8}")
    for kind, bits in [("f", 32), ("f", 64), ("i", 16), ("i", 32), ("u", 16), ("u", 32)]
    for order, sign in [("le", "<"), ("be", ">")]
]


@pytest.mark.parametrize(("datatype", "dtype"), TYPES)
def test_every_complex_type_gives_its_samples(sigmf_pair, quantise, iq, datatype, dtype):
    recording = open_recording(sigmf_pair(quantise(iq, dtype), {"core:datatype": datatype}))
    np.testing.assert_allclose(recording.read(), iq, atol=max(1.5 * 2.0 ** (-8 * int(dtype[-1])), 2e-7))


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a", "a.sigmf-"])
def test_pair_opens_by_either_file_or_its_base_name(sigmf_pair, iq, name):
    recording = open_recording(sigmf_pair(iq.tobytes(), captures=[CAPTURE]).with_name(name))
    assert (recording.rate, recording.center, recording.start_time) == (250e3, 868.1e6, START)
    assert recording.samples == len(iq)


def test_pair_with_upper_case_extensions_opens(sigmf_pair, iq):
    meta = sigmf_pair(iq.tobytes())
    meta.with_suffix(".sigmf-data").rename(meta.with_name("é b.SIGMF-DATA"))
    assert open_recording(meta.rename(meta.with_name("é b.SIGMF-META"))).samples == len(iq)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_from_a_windows_editor_reads_the_same(sigmf_pair, iq, encoding):
    meta = sigmf_pair(iq.tobytes(), {"core:author": "Zoë"}, [CAPTURE])
    plain = open_recording(meta)
    meta.write_bytes(meta.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert open_recording(meta) == plain


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archive_of_the_sigmf_package_reads_in_place(sigmf_pair, tmp_path, iq, suffix):
    if suffix != ".sigmf" and not hasattr(sigmf.archive.SigMFArchive, "VALID_COMPRESSIONS"):
        pytest.skip("this sigmf package does not compress")
    sigmf.fromfile(sigmf_pair(iq.tobytes(), captures=[CAPTURE])).archive(str(tmp_path / f"b{suffix}"))
    recording = pickle.loads(pickle.dumps(open_recording(tmp_path / f"b{suffix}")))
    assert (recording.rate, recording.center, recording.samples) == (250e3, 868.1e6, len(iq))
    np.testing.assert_array_equal(recording.read(1000), iq[1000:])


def test_file_that_is_no_archive_is_refused(tmp_path):
    (tmp_path / "none.sigmf").write_bytes(b"\1" * 2000)
    with pytest.raises(RecordingError, match="not a SigMF archive"):
        open_recording(tmp_path / "none.sigmf")


def test_headers_and_trailer_of_a_non_conforming_dataset_are_passed_over(sigmf_pair, tmp_path, iq):
    (tmp_path / "x.dat").write_bytes(b"abc" + iq[:500].tobytes() + b"defgh" + iq[500:].tobytes() + bytes(99))
    captures = [{"core:sample_start": n, "core:header_bytes": size} for n, size in [(0, 3), (500, 5)]]
    recording = open_recording(
        sigmf_pair(b"", {"core:dataset": "x.dat", "core:trailing_bytes": 99}, captures)
    )
    np.testing.assert_array_equal(recording.read(), iq)
    np.testing.assert_array_equal(recording.read(499, 2), iq[499:501])


def test_gap_in_global_index_moves_the_clock(sigmf_pair, iq):
    captures = [CAPTURE | {"core:global_index": 7}, {"core:sample_start": 1000, "core:global_index": 251_007}]
    recording = open_recording(sigmf_pair(iq.tobytes(), captures=captures))
    assert [(c.center, c.lost) for c in recording.captures] == [(868.1e6, 0), (868.1e6, 250_000)]
    assert [recording.index_at(seconds) for seconds in (-1, 0.5, 1.008, 9)] == [0, 1000, 2000, len(iq)]
    assert recording.time_at(1.008) == START + timedelta(seconds=1.008)


@pytest.mark.parametrize("first", [0, 5000])
def test_offset_is_understood_whether_or_not_the_captures_count_it(sigmf_pair, iq, first):
    captures = [{"core:sample_start": first}, {"core:sample_start": first + 100}]
    recording = open_recording(sigmf_pair(iq.tobytes(), {"core:offset": 5000}, captures))
    assert [capture.start for capture in recording.captures] == [0, 100]


def test_center_setting_keeps_the_steps_between_captures(sigmf_pair, iq):
    captures = [CAPTURE, {"core:sample_start": 9, "core:frequency": 868.3e6}]
    recording = open_recording(sigmf_pair(iq.tobytes(), captures=captures), center=433.1e6)
    assert [capture.center for capture in recording.captures] == [433.1e6, 433.3e6]


def test_captures_past_a_cut_dataset_are_ignored(sigmf_pair, iq):
    meta = sigmf_pair(iq.tobytes(), captures=[CAPTURE, {"core:sample_start": 10**6}])
    np.testing.assert_array_equal(open_recording(meta).read(), iq)


@pytest.mark.parametrize(
    ("fields", "captures", "cause"),
    [
        ({"core:datatype": "rf32_le"}, [], "is real"),
        ({"core:datatype": None}, [], "core:datatype must be"),
        ({"core:sample_rate": "fast"}, [], "core:sample_rate must be a number"),
        ({"core:sample_rate": 1e11}, [], "pass --rate"),
        ({"core:num_channels": 10**9}, [], "the limit is 64"),
        ({"core:dataset": "../a.sigmf-data"}, [], "in the same folder"),
        ({"core:dataset": "gone.dat"}, [], "gone.dat, are missing"),
        ({}, [{"core:sample_start": 5}, {"core:sample_start": 1}], "not in the order"),
        ({}, [{"core:sample_start": -1}], "core:sample_start must be"),
        ({}, [{"core:sample_start": 0}, {"core:global_index": 2**62}], "lost samples"),
        ({}, "none", '"captures" must be a list'),
    ],
)
def test_metadata_that_cannot_be_used_says_why(sigmf_pair, fields, captures, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(sigmf_pair(b"", fields, captures))


def test_number_in_quotes_is_read(sigmf_pair):
    assert open_recording(sigmf_pair(b"", {"core:sample_rate": "2.4e6"})).rate == 2.4e6


def test_lone_data_file_needs_its_metadata_or_settings(sigmf_pair, iq):
    meta = sigmf_pair(iq.tobytes())
    meta.unlink()
    with pytest.raises(RecordingError, match=r"a\.sigmf-meta, is missing"):
        open_recording(meta.with_suffix(".sigmf-data"))
    assert open_recording(meta.with_suffix(".sigmf-data"), rate=1e6, format="cf32").samples == len(iq)


def test_huge_or_deep_metadata_is_refused(sigmf_pair):
    meta = sigmf_pair(b"")
    meta.write_text("[" * 100_000)
    with pytest.raises(RecordingError, match="not valid JSON"):
        open_recording(meta)
    with meta.open("wb") as file:
        file.truncate((64 << 20) + 1)
    with pytest.raises(RecordingError, match="over the limit of 64 MiB"):
        open_recording(meta)


def test_metadata_edited_by_hand_reads(sigmf_pair):
    path = sigmf_pair(bytes(8))
    path.write_text("""```json
        // On the "roof
        {"global": {"core:datatype": "cf32_le", /* was 1e6 */ "core:sample_rate": "2.4 MS/s",
                    "core:dataset": "a#, }.bin", # as copied
        }, "captures": [{"core:frequency": 868.1e6},]}
        ```""")
    path.with_name("a#, }.bin").write_bytes(bytes(16))
    recording = open_recording(path)
    assert (recording.rate, recording.center, recording.samples) == (2.4e6, 868.1e6, 2)
    with pytest.raises(RecordingError, match="would lose its comments"):
        check_annotatable(recording)


@pytest.mark.parametrize("rate", [float("nan"), "n/a", -1])
def test_rate_of_no_use_is_named_and_can_be_given(sigmf_pair, rate):
    path = sigmf_pair(bytes(8), {"core:sample_rate": rate})
    with pytest.raises(RecordingError, match=r"core:sample_rate must be .*; pass --rate"):
        open_recording(path)
    assert open_recording(path, rate=1e6).samples == 1
