"""WAV, sdriq and npy."""

import struct
import wave
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest

from lorafast import RecordingError
from lorafast.recordings import open_recording

START = datetime(2024, 1, 31, 12, 0, 5, 250_000, UTC)
AUXI = struct.pack("<8H16xI128x", 2024, 1, 3, 31, 12, 0, 5, 250, 868_100_000)


@pytest.fixture
def opened(tmp_path):
    def write_and_open(content, name="a.wav", **settings):
        (tmp_path / name).write_bytes(content)
        return open_recording(tmp_path / name, **settings)

    return write_and_open


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i3", "<i4", "<f4", "<f8"])
def test_every_kind_of_wav_gives_its_samples(opened, wav_bytes, quantise, iq, dtype, extensible):
    bits, coding = 8 * int(dtype[-1]), 3 if "f" in dtype else 1
    recording = opened(
        wav_bytes(quantise(iq, dtype), bits=bits, coding=coding, extensible=extensible), "A.WAV"
    )
    assert recording.rate == 250e3
    np.testing.assert_allclose(recording.read(), iq, atol=max(1.5 * 2.0**-bits, 2e-7))


def test_wav_from_the_standard_library_reads_under_any_name(tmp_path, quantise, iq):
    with wave.open(str(tmp_path / "a.bin"), "wb") as file:
        file.setparams((2, 2, 48_000, 0, "NONE", ""))
        file.writeframes(quantise(iq, "<i2"))
    recording = open_recording(tmp_path / "a.bin")
    assert (recording.rate, recording.samples) == (48e3, len(iq))


@pytest.mark.parametrize("size", [0, 36, 4000, 12_002, 99_999, 0x7FFFFFFF, 0xFFFFFFFF])
@pytest.mark.parametrize("cut", [b"", b"\1\2"])
def test_wrong_length_in_a_wav_changes_nothing(opened, wav_bytes, quantise, iq, size, cut):
    np.testing.assert_allclose(opened(wav_bytes(quantise(iq, "<i2") + cut, size=size)).read(), iq, atol=1e-4)


def test_silence_after_a_wrong_length_is_not_taken_for_chunks(opened, wav_bytes):
    assert opened(wav_bytes(bytes(800), size=0)).samples == 200


def test_chunks_around_the_samples_are_not_samples(opened, wav_bytes, chunk):
    extra = chunk(b"LIST", b"odd")
    recording = opened(wav_bytes(bytes(400), before=extra, after=extra + chunk(b"auxi", AUXI)))
    assert (recording.samples, recording.center) == (100, 868.1e6)


@pytest.mark.parametrize("pad", [b"", b"\0", b" ", b"x"])
def test_odd_chunk_may_have_any_padding_or_none(opened, wav_bytes, chunk, quantise, iq, pad):
    odd = b"LIST\3\0\0\0odd" + pad
    content = wav_bytes(quantise(iq, "<i2"), first=odd, before=odd, after=odd + chunk(b"auxi", AUXI))
    np.testing.assert_allclose(opened(content).read(), iq, atol=1e-4)
    assert opened(content).center == 868.1e6


@pytest.mark.parametrize("magic", [b"RF64", b"BW64"])
def test_rf64_takes_its_length_from_ds64(opened, wav_bytes, chunk, magic):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, 400, 100, 0))
    content = wav_bytes(
        bytes(400), size=0xFFFFFFFF, magic=magic, first=sizes, after=chunk(b"LIST", bytes(40))
    )
    assert opened(content).samples == 100


def test_auxi_gives_centre_and_time_and_settings_override_it(opened, wav_bytes, chunk):
    content = wav_bytes(bytes(4), before=chunk(b"auxi", AUXI))
    recording = opened(content, "x_433000000Hz.wav")
    assert (recording.center, recording.start_time) == (868.1e6, START)
    recording = opened(content, rate=1e6, center=915e6)
    assert (recording.rate, recording.center) == (1e6, 915e6)


def test_utc_in_the_name_goes_before_local_time_in_auxi(opened, wav_bytes, chunk):
    recording = opened(wav_bytes(bytes(4), before=chunk(b"auxi", AUXI)), "x_2024-01-31T11_00_05_250.wav")
    assert recording.start_time == START.replace(hour=11)


def test_xml_auxi_of_sdr_console_is_read(opened, wav_bytes, chunk):
    xml = '<?xml version="1.0"?><R><Definition RadioCenterFreq="868100000" UTCSeconds="1706702405"/></R>'
    recording = opened(wav_bytes(bytes(4), before=chunk(b"auxi", xml.encode("utf-16-le"))))
    assert (recording.center, recording.start_time) == (868.1e6, START.replace(microsecond=0))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"channels": 1}, "a mono WAV holds audio"),
        ({"channels": 4}, "4 channels"),
        ({"coding": 6, "bits": 8}, "only PCM and float"),
        ({"before": b"LIST\xff\xff\xff\x7f"}, "chunk over 16 MiB"),
        ({"before": b"JUNK\0\0\0\0" * 1000}, "over 1000 chunks"),
    ],
)
def test_wav_that_cannot_be_used_says_why(opened, wav_bytes, settings, cause):
    with pytest.raises(RecordingError, match=rf"a\.wav: .*{cause}"):
        opened(wav_bytes(bytes(16), **settings))


def test_bare_samples_named_wav_need_a_format(opened, iq):
    with pytest.raises(RecordingError, match="no sound WAV header"):
        opened(iq.tobytes(), rate=1e6)
    np.testing.assert_array_equal(opened(iq.tobytes(), rate=1e6, format="cf32").read(), iq)


def sdriq_header(bits, stamp):
    fields = struct.pack("<IQQII", 2_000_000, 868_100_000, stamp, bits, 0)
    return fields + struct.pack("<I", zlib.crc32(fields))


@pytest.mark.parametrize(("bits", "dtype", "stamp"), [(16, "<i2", 1706702405), (24, "<i4", 1706702405000)])
def test_sdriq_gives_everything(opened, iq, bits, dtype, stamp):
    data = np.rint(iq.view(np.float32) * 2 ** (bits - 1)).astype(dtype).tobytes()
    recording = opened(sdriq_header(bits, stamp) + data, "a.sdriq")
    assert (recording.rate, recording.center) == (2e6, 868.1e6)
    assert recording.start_time == START.replace(microsecond=0)
    np.testing.assert_allclose(recording.read(), iq, atol=1e-4)


def test_damaged_sdriq_header_is_not_believed(opened):
    with pytest.raises(RecordingError, match="no sound sdriq header"):
        opened(b"\1" + sdriq_header(16, 0)[1:] + bytes(40), "a.sdriq")


@pytest.mark.parametrize(
    "arrange",
    [
        lambda iq: iq,
        lambda iq: iq.astype(">c16"),
        lambda iq: iq.reshape(1, -1),
        lambda iq: iq.view(np.float32).reshape(-1, 2),
        lambda iq: np.rint(iq.view(np.float32) * 32768).astype(np.int16).reshape(-1, 2),
    ],
)
def test_npy_gives_its_samples(tmp_path, iq, arrange):
    np.save(tmp_path / "a_1Msps.npy", arrange(iq))
    np.testing.assert_allclose(open_recording(tmp_path / "a_1Msps.npy").read(), iq, atol=1e-4)


@pytest.mark.parametrize(
    "array",
    [np.zeros(8), np.zeros((3, 4), complex), np.zeros((8, 2), order="F"), np.array([print], object)],
    ids=["real", "matrix", "by columns", "pickled"],
)
def test_npy_of_anything_else_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match="not a complex vector or rows of I and Q"):
        open_recording(tmp_path / "a.npy", rate=1e6)
