"""Archives that ask for far more than their size."""

import bz2
import gzip
import json
import lzma
import struct
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest

from lorafast import RecordingError
from lorafast.recordings import open_recording

META = json.dumps({"global": {"core:datatype": "cf32_le", "core:sample_rate": 1e6}}).encode()
METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


def zipped(path, method, data, meta=META):
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("a.sigmf-meta", meta)
        archive.writestr("a.sigmf-data", data)
    return path


def tar_header(name, size, kind=tarfile.REGTYPE):
    member = tarfile.TarInfo(name)
    member.size, member.type = size, kind
    return member.tobuf(tarfile.GNU_FORMAT)


def tar_up_to_samples(size):
    return tar_header("a.sigmf-meta", len(META)) + META.ljust(512) + tar_header("a.sigmf-data", size)


@pytest.mark.parametrize("method", METHODS)
def test_zip_of_every_method_reads(tmp_path, iq, method):
    recording = open_recording(zipped(tmp_path / "a.sigmf.zip", method, iq.tobytes()))
    np.testing.assert_array_equal(recording.read(100), iq[100:])


@pytest.mark.parametrize("module", [gzip, lzma, bz2])
def test_tar_packed_in_several_streams_or_cut_short_reads(tmp_path, iq, module):
    content = tar_up_to_samples(10**6) + iq.tobytes()
    (tmp_path / "a.sigmf").write_bytes(module.compress(content[:5000]) + module.compress(content[5000:]))
    np.testing.assert_array_equal(open_recording(tmp_path / "a.sigmf").read(), iq)


def test_zip_member_is_unpacked_a_piece_at_a_time(tmp_path):
    path = zipped(tmp_path / "a.sigmf.zip", zipfile.ZIP_BZIP2, bytes(16 << 20))
    tracemalloc.start()
    try:
        assert sum(map(len, open_recording(path).blocks())) == 2 << 20
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()


def test_zip_that_claims_too_much_is_refused(tmp_path):
    content = zipped(tmp_path / "a.sigmf.zip", zipfile.ZIP_BZIP2, bytes(54321)).read_bytes()
    (tmp_path / "a.sigmf.zip").write_bytes(
        content.replace(struct.pack("<I", 54321), struct.pack("<I", 2**31))
    )
    with pytest.raises(RecordingError, match="over 128 MiB and over 500 times its size"):
        open_recording(tmp_path / "a.sigmf.zip")


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (tar_up_to_samples(1 << 40), "over 500 times its size"),
        (tar_header("x", 100 << 20, tarfile.XHDTYPE), "headers are over the limit of 4 MiB"),
        (tar_header("x", 100 << 20, tarfile.GNUTYPE_LONGNAME), "headers are over the limit of 4 MiB"),
        (tar_header("a.sigmf-meta", 300 << 10) + bytes(400 << 10), "metadata is over 256 KiB"),
        (b"".join(tar_header(f"{k}.sigmf-meta", 0) for k in range(65)), "the limit is 64"),
    ],
    ids=["samples", "pax header", "long name", "metadata", "recordings"],
)
def test_tar_past_a_limit_is_refused(tmp_path, content, limit):
    (tmp_path / "a.sigmf.gz").write_bytes(gzip.compress(content, 1))
    with pytest.raises(RecordingError, match=limit):
        open_recording(tmp_path / "a.sigmf.gz")
