import os
import shutil
import struct
import subprocess
import sys
from contextlib import closing

import pytest

from lorafast import RecordingError
from lorafast.outputs.pcap import PcapSink
from lorafast.pipeline.sink import Report

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs named pipes and file size limits")


@pytest.fixture
def tshark(require):
    """The fields of each record, as the real Wireshark reads them."""
    require("tshark", shutil.which("tshark"))

    def dissect(path, *fields, stdin=None):
        command = ["tshark", "-n", "-r", str(path), "-Tfields", *(f"-e{field}" for field in fields)]
        done = subprocess.run(command, input=stdin, capture_output=True, check=True, timeout=60)
        return [line.split("\t") for line in done.stdout.decode().splitlines()]

    return dissect


def records(data):
    """The time and the bytes of each record."""
    found, position = [], 24
    while position < len(data):
        seconds, microseconds, length, _ = struct.unpack_from("<IIII", data, position)
        position += 16 + length
        found.append((seconds + microseconds / 1e6, data[position - length : position]))
    assert position == len(data)
    return found


def written(path, *packets):
    with closing(PcapSink(path)) as pcap:
        for packet in packets:
            pcap.write([Report(packet)])
    return path.read_bytes()


def test_wireshark_reads_the_settings_and_the_lorawan_header(tmp_path, uplink, tshark):
    other = uplink(payload=b"hi", sync_word=0x2B, bw_hz=250e3, sf=11, freq_hz=2.4e9)
    written(tmp_path / "a.pcap", uplink(), other)
    settings = [f"loratap.channel.{name}" for name in ("frequency", "bandwidth", "sf")]
    rows = tshark(tmp_path / "a.pcap", "frame.time_epoch", *settings, "lorawan.fhdr.devaddr", "data.data")
    assert rows[0][:5] == ["1711902077.528002000", "868300000", "1", "9", "0x26011bda"]
    assert rows[1][1:] == ["2400000000", "2", "11", "", b"hi".hex()]


@pytest.mark.slow
def test_wireshark_reads_a_real_uplink_from_a_pipe_as_lorawan(real_recordings, tshark):
    source = [str(real_recordings / "lorawan_sf7_hackrf.cf32"), "--rate=2M", "--center=868M"]
    command = [sys.executable, "-m", "lorafast", "rx", *source, "--plan=EU868:up", "--pcap=-"]
    stream = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    fields = ["_ws.col.Protocol", "loratap.channel.frequency", "lorawan.fhdr.devaddr", "lorawan.fhdr.fcnt"]
    assert tshark("-", *fields, stdin=stream) == [["LoRaWAN", "868100000", "0x015f0832", "33"]]


@pytest.mark.parametrize(
    ("changes", "header"),
    [
        ({}, "0000000f 33c134e0 01 09 61ffff 1d 34"),
        ({"snr_db": -12.5, "rssi_dbfs": -200.0}, "0000000f 33c134e0 01 09 00ffff ce 34"),
        ({"snr_db": 90.0, "rssi_dbfs": 300.0}, "0000000f 33c134e0 01 09 feffff 7f 34"),
        ({"freq_hz": None, "bw_hz": 62.5e3}, "0000000f 00000000 00 09 61ffff 1d 34"),
        ({"freq_hz": 5.8e9, "bw_hz": 203125.0}, "0000000f 00000000 00 09 61ffff 1d 34"),
    ],
)
def test_the_header_holds_each_value_or_the_nearest_that_fits(tmp_path, uplink, changes, header):
    [(_, record)] = records(written(tmp_path / "a.pcap", uplink(**changes)))
    assert record == bytes.fromhex(header) + uplink().payload


def test_without_a_clock_times_count_from_the_first_sample(tmp_path, uplink):
    data = written(tmp_path / "a.pcap", uplink(time=None), uplink(time=None, end_s=2.9999999))
    assert [time for time, _ in records(data)] == [1.25, 3.0]


def test_a_failed_crc_is_left_out_and_no_crc_is_kept(tmp_path, uplink):
    data = written(tmp_path / "a.pcap", uplink(crc_ok=False), uplink(crc_ok=None, payload=b"down"))
    assert [record[15:] for _, record in records(data)] == [b"down"]


def test_an_existing_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "a.pcap"
    path.write_text("precious")
    with pytest.raises(RecordingError, match="--overwrite"):
        PcapSink(path)
    assert path.read_text() == "precious"
    PcapSink(path, overwrite=True).close()
    assert records(path.read_bytes()) == []


@pytest.mark.parametrize("torn", ["whole", "in the header", "in the payload", "zeros"])
def test_a_restart_adds_to_the_file_whatever_its_end(tmp_path, uplink, torn):
    path = tmp_path / "a.pcap"
    before = written(path, uplink(payload=b"one"))
    record = before[24:]
    tails = {"whole": b"", "in the header": record[:9], "in the payload": record[:-1], "zeros": bytes(999)}
    path.write_bytes(before + tails[torn])
    after = written(path, uplink(payload=b"two"))
    assert [record[15:] for _, record in records(after)] == [b"one", b"two"]


def test_wireshark_reads_a_file_that_was_added_to(tmp_path, uplink, tshark):
    for sf in (7, 8):
        written(tmp_path / "a.pcap", uplink(sf=sf))
    assert tshark(tmp_path / "a.pcap", "loratap.channel.sf") == [["7"], ["8"]]


@pytest.mark.parametrize(("place", "spoilt"), [(20, b"\1\0"), (33, b"\xff"), (24, bytes(16))])
def test_another_link_type_or_a_damaged_middle_is_left_alone(tmp_path, uplink, place, spoilt):
    path = tmp_path / "a.pcap"
    data = bytearray(written(path, uplink(), uplink()))
    data[place : place + len(spoilt)] = spoilt
    path.write_bytes(data)
    with pytest.raises(RecordingError, match="--overwrite"):
        PcapSink(path)
    assert path.read_bytes() == data


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(RecordingError, match=r"nowhere.*No such file"):
        PcapSink(tmp_path / "nowhere" / "a.pcap")


@posix_only
def test_a_named_pipe_gets_each_packet_at_once_until_its_reader_leaves(tmp_path, uplink):
    os.mkfifo(tmp_path / "live")
    reader = os.open(tmp_path / "live", os.O_RDONLY | os.O_NONBLOCK)
    with closing(PcapSink(tmp_path / "live")) as pcap:
        pcap.write([Report(uplink())])
        assert len(records(os.read(reader, 4096))) == 1
        os.close(reader)
        with pytest.raises(BrokenPipeError):
            pcap.write([Report(uplink())])


@posix_only
def test_a_full_disk_leaves_only_whole_records(tmp_path, uplink):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        with pytest.raises(OSError, match=r"File too large.*a\.pcap"):
            written(tmp_path / "a.pcap", *[uplink()] * 9)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(records((tmp_path / "a.pcap").read_bytes())) == 3
