"""Files as other programs save them. Each layout and name follows that program's source."""

import io
import struct
import sys
import tarfile
from datetime import UTC, datetime

import numpy as np
import pytest

from lorafast import Phy, RecordingError, modulate
from lorafast.recordings import create_recording, open_recording
from lorafast.recordings.formats import CU8

SATDUMP = "2026-01-02_12-00-05_1000000SPS_868100000Hz"
PORTAPACK = b"center_frequency=868100000\r\nsample_rate=500000\r\nlatitude=1.5\r\n"
THEIR_EXTENSIONS = [
    "C16",
    "C8",
    "s8",
    "s16",
    "s32",
    "u8",
    "complex16s",
    "complex16u",
    "complex32s",
    "complex32u",
]


@pytest.mark.parametrize(
    ("name", "dtype", "rate", "center"),
    [
        ("RTL-SDR-20260101_120000-433_92MHz-2_4MSps-2_4MHz.complex16u", "u1", 2.4e6, 433.92e6),
        ("HackRF-20260101_120000-2_425GHz-20MSps-20MHz.complex16s", "i1", 20e6, 2.425e9),
        ("BladeRF-20260101_120000-915MHz-250KSps-1_5MHz.complex32s", "<i2", 250e3, 915e6),
        ("USRP-868_125MHz-1_024MSps.complex32u", "<u2", 1.024e6, 868.125e6),
        ("LimeSDR-20260101_120000-27_12MHz-2MSps-40MHz (2).complex", "<f4", 2e6, 27.12e6),
        ("take_2_868MHz_1Msps.complex", "<f4", 1e6, 868e6),
        (f"{SATDUMP}.s8", "i1", 1e6, 868.1e6),
        (f"{SATDUMP}.s16", "<i2", 1e6, 868.1e6),
        (f"{SATDUMP}.cs32", "<i4", 1e6, 868.1e6),
        (f"{SATDUMP}.f32", "<f4", 1e6, 868.1e6),
    ],
)
def test_name_gives_format_rate_and_centre(tmp_path, quantise, iq, name, dtype, rate, center):
    (tmp_path / name).write_bytes(quantise(iq, dtype))
    recording = open_recording(tmp_path / name)
    assert (recording.rate, recording.center) == (rate, center)
    np.testing.assert_allclose(recording.read(), iq, atol=0.006)


def test_satdump_name_gives_the_time_in_utc(tmp_path):
    (path := tmp_path / f"{SATDUMP.replace('-05', '-05-250')}.cs8").touch()
    assert open_recording(path).start_time == datetime(2026, 1, 2, 12, 0, 5, 250_000, UTC)


@pytest.mark.parametrize(("bits", "dtype"), [(8, "i1"), (16, "<i2"), (32, "<f4")])
@pytest.mark.parametrize("packed", [False, True])
def test_satdump_ziq_reads_though_its_frame_is_never_ended(tmp_path, quantise, iq, bits, dtype, packed):
    data = quantise(iq, dtype)
    if packed:
        zstd = pytest.importorskip("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
        data = zstd.ZstdCompressor().compress(data, zstd.ZstdCompressor.FLUSH_BLOCK)
    (path := tmp_path / f"{SATDUMP}.ziq").write_bytes(
        struct.pack("<4s?BQQ", b"ZIQ_", packed, bits, 2_000_000, 2) + b"{}" + data
    )
    recording = open_recording(path)
    assert (recording.rate, recording.center, recording.samples) == (2e6, 868.1e6, len(iq))
    np.testing.assert_allclose(recording.read(7), iq[7:], atol=0.006)


def test_urh_coco_is_read_in_place(tmp_path, iq):
    with tarfile.open(path := tmp_path / "HackRF-868_1MHz-2MSps.coco", "w:bz2") as archive:
        member = tarfile.TarInfo("tmp/tmpq1w2")
        member.size = iq.nbytes
        archive.addfile(member, io.BytesIO(iq.tobytes()))
    np.testing.assert_array_equal(open_recording(path).read(), iq)


@pytest.mark.parametrize(
    ("name", "sidecar", "text"),
    [
        ("BBD_0001.C16", "BBD_0001.TXT", PORTAPACK),
        ("bbd.c16", "bbd.txt", PORTAPACK.replace(b"\r", b"").replace(b"=", b" = ")),
        ("BBD_1Msps.C16", "BBD_1Msps.TXT", PORTAPACK.decode().encode("utf-16")),
    ],
)
def test_portapack_text_gives_rate_and_centre(tmp_path, quantise, iq, name, sidecar, text):
    (tmp_path / name).write_bytes(quantise(iq, "<i2"))
    (tmp_path / sidecar).write_bytes(text)
    recording = open_recording(tmp_path / name)
    assert (recording.rate, recording.center, recording.samples) == (500e3, 868.1e6, len(iq))
    assert open_recording(tmp_path / name, rate=1e6).rate == 1e6


def test_portapack_file_is_written_with_its_text(tmp_path, iq):
    with create_recording(tmp_path / "a.C16", 500e3, center=868.1e6, source_format=CU8) as writer:
        writer.write(iq)
    assert (tmp_path / "a.C16").stat().st_size == 4 * len(iq)
    assert PORTAPACK.startswith((tmp_path / "a.TXT").read_bytes())
    with pytest.raises(RecordingError, match=r"a\.TXT exists"):
        create_recording(tmp_path / "a.C8", 250e3)


def test_notes_beside_a_portapack_file_are_left_alone(tmp_path):
    (tmp_path / "a.txt").write_text("on the roof")
    create_recording(tmp_path / "a.C16", 500e3, overwrite=True).close()
    assert [path.read_text() for path in tmp_path.glob("a.[tT]*")] == ["on the roof"]


@pytest.mark.parametrize("extension", THEIR_EXTENSIONS)
@pytest.mark.parametrize("format", ["cf32", None])
def test_floats_under_another_programs_extension_still_open(tmp_path, iq, extension, format):
    frame = modulate(b"kept", Phy(), 125e3)
    for samples in (iq * 1e-6, np.concatenate([np.zeros(9000, np.complex64), frame]))[format is None :]:
        with create_recording(tmp_path / f"a.{extension}", 125e3, format=format, overwrite=True) as writer:
            writer.write(samples)
        recording = open_recording(tmp_path / f"a.{extension}", rate=125e3)
        assert (recording.format.name == "cf32") == (format == "cf32")
        np.testing.assert_allclose(recording.read(), samples, atol=0 if format else 0.012)


def test_sdrangel_sigmf_has_24_bits_in_32(sigmf_pair, iq):
    data = np.rint(iq.view(np.float32) * 2**23).astype("<i4").tobytes()
    fields = {"core:datatype": "ci32_le", "sdrangel:version": "7.22.0", "sdrangel:rx_bits": 24}
    np.testing.assert_allclose(open_recording(sigmf_pair(data, fields)).read(), iq, atol=1e-6)


def test_sdrangel_capture_at_another_rate_is_told_of(sigmf_pair, caplog):
    captures = [{"core:sample_start": n, "sdrangel:sample_rate": hz} for n, hz in [(0, 1e6), (5, 2e6)]]
    assert open_recording(sigmf_pair(bytes(80), captures=captures)).rate == 1e6
    assert "pass --rate 2000000" in caplog.text


@pytest.mark.parametrize("name", ["a.ziq", "a.coco", "a#1"])
def test_bare_floats_open_under_the_name_of_a_packed_file(tmp_path, iq, name):
    iq.tofile(tmp_path / name)
    np.testing.assert_array_equal(open_recording(tmp_path / name, rate=1e6).read(), iq)
