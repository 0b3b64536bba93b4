"""The outputs as the first release had them: they take bare packets."""

import io
import json
import os
import threading
from contextlib import closing

import pytest

from lorafast import RecordingError, plan
from lorafast.outputs import Output
from lorafast.outputs.forwarder import Forwarder
from lorafast.outputs.jsonl import JsonOutput, json_line
from lorafast.outputs.pcap import PcapOutput
from lorafast.outputs.text import TextOutput

# The file's header; and a record's with LoRaTap's.
HEAD, RECORD = 24, 16 + 15


def test_json_output_names_its_file(uplink):
    output: Output = JsonOutput(stream := io.StringIO())
    output.write(uplink())
    output.file = "a.wav"
    output.write(uplink(payload=b"hi"))
    output.close()
    first, second = stream.getvalue().splitlines()
    assert "file" not in json.loads(first) and first == json_line(uplink())
    assert json.loads(second).items() >= {"payload": "6869", "file": "a.wav"}.items()
    assert second == json_line(uplink(payload=b"hi"), "a.wav")


def test_text_output_escapes_what_its_stream_cannot_hold(uplink):
    output = TextOutput(stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    output.file = "a.wav"
    output.write(uplink(payload="café".encode()))
    line = stream.buffer.getvalue().rstrip()
    assert line.startswith(b"a.wav: 16:21:17.528Z  868.300 MHz") and line.endswith(b'5 B  "caf\\xe9"')


def test_pcap_output_keeps_a_file_that_exists(tmp_path, uplink):
    path = tmp_path / "a.pcap"
    with closing(PcapOutput(path)) as output:
        output.write(uplink(payload=b"good"))
        output.write(uplink(crc_ok=False))
        assert path.read_bytes()[HEAD + RECORD :] == b"good"
    output.close()
    with pytest.raises(ValueError, match="closed"):
        output.write(uplink())
    with pytest.raises(RecordingError, match="exists"):
        PcapOutput(path)
    PcapOutput(path, overwrite=True).close()
    assert path.stat().st_size == HEAD


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_pcap_output_gives_a_pipe_more_than_it_holds(tmp_path, uplink):
    os.mkfifo(path := tmp_path / "pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append(path.read_bytes()), daemon=True)
    reader.start()
    with closing(PcapOutput(path)) as output:
        for _ in range(1000):
            output.write(uplink(payload=bytes(255)))
    reader.join(60)
    assert len(read[0]) == HEAD + 1000 * (RECORD + 255)


def test_forwarder_takes_a_bare_packet(server, uplink):
    with closing(Forwarder(server.address, plan("EU868"), eui="0102030405060708")) as forwarder:
        forwarder.write(uplink(payload=b"ack"))
        assert server.pushed("rxpk")[0]["data"] == "YWNr"
