"""The readable line and the JSON line."""

import io
import json
import os
import random
from dataclasses import asdict, replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast import Packet
from lorafast.outputs.jsonl import json_line
from lorafast.outputs.lines import line_sink
from lorafast.outputs.text import report_line, show_payload, text_line
from lorafast.pipeline.sink import Report

FRAME = {"sf": 9, "bw_hz": 125e3, "cr": "4/5", "ldro": False, "inverted": False, "sync_word": 0x34}
LEVELS = {"snr_db": -3.25, "rssi_dbfs": -40.5, "cfo_hz": 1234.5, "clock_ppm": -2.75}
PLACE = {"offset_hz": -1e5, "freq_hz": 868.1e6, "start_s": 1.5, "end_s": 1.623456789, "time": None}
PACKET = Packet(payload=b"hello", crc_ok=True, crc_trials=1, **FRAME, **LEVELS, **PLACE)
NOON = datetime(2024, 1, 31, 12, 0, 5, 250_000, UTC)


def test_line_shows_the_frame():
    assert text_line(PACKET) == (
        '   1.500 s  868.100 MHz  SF9  125k 4/5 sync 0x34  SNR  -3.2 dB  CFO  +1.2 kHz  CRC ok  5 B  "hello"'
    )
    line = text_line(replace(PACKET, crc_ok=False, inverted=True, freq_hz=None, time=NOON))
    assert line.startswith("12:00:05.250Z  -100.0 kHz")
    assert "inverted" in line
    assert "CRC FAILED" in line


@pytest.mark.parametrize(
    ("payload", "shown"),
    [
        (b"", '""'),
        (b"cafe", '"cafe"'),
        ('21 °C "ok"\r\n'.encode(), r'"21 °C \"ok\"\r\n"'),
        (b"\xca\xfe", "cafe"),
        (b"\n", "0a"),
        (b"\x1b[2J", "1b5b324a"),
        (b"A\0\0\0", "41000000"),
        (b"ok\0", r'"ok\x00"'),
        (b"door open\x1b[2J", r'"door open\x1b[2J"'),
        (b"\xff\xff\0\0Hello World!", r'"\xff\xff\x00\x00Hello World!"'),
        (b"21.5 \xb0C", r'"21.5 \xb0C"'),
        ("привет, мир".encode()[:-1], r'"привет, ми\xd1"'),
        ("温度\u3000二十".encode(), '"温度 二十"'),
        ("नमस्ते 👍🏽".encode(), '"नमस्ते 👍🏽"'),
        ("می\u200cروم".encode(), r'"می\u200cروم"'),
        ("a\u202eb".encode(), r'"a\u202eb"'),
        ("\x9b2J".encode(), "c29b324a"),
    ],
)
def test_payload_is_text_where_it_is_text_and_else_hex(payload, shown):
    assert show_payload(payload) == shown


# Built from code points, for st.text() first spends seconds on a table of Unicode. The first range holds the
# control codes, and the second the marks that turn the direction of writing.
TEXT = st.lists(
    st.integers(0, 0xFF) | st.integers(0x2000, 0x206F) | st.integers(0, 0x10FFFF), max_size=20
).map(lambda codes: "".join(map(chr, codes)))


@given(st.binary(max_size=20) | TEXT.map(lambda text: text.encode(errors="ignore")), TEXT)
def test_nothing_but_printable_characters_reaches_the_terminal(payload, name):
    assert report_line(Report(replace(PACKET, payload=payload), file=name)).isprintable()


def test_few_random_payloads_are_taken_for_text():
    rng = random.Random(1)
    assert sum(show_payload(rng.randbytes(16)).startswith('"') for _ in range(5000)) < 50


def test_line_has_the_preset_and_ends_with_the_contents():
    contents = {"network": "meshtastic", "kind": "text", "encrypted": False, "text": "hi"}
    report = Report(PACKET, contents, preset=("LongFast", 20))
    assert "MHz LongFast/20  SF9" in report_line(report)
    assert report_line(report).endswith('"hello"  meshtastic text: "hi"')
    assert json.loads(json_line(report)).items() >= {"preset": "LongFast", "slot": 20}.items()


@pytest.mark.parametrize("line", [report_line, json_line])
def test_each_packet_is_written_at_once_even_to_an_ascii_stream(tmp_path, line):
    with open(tmp_path / "out", "w", encoding="ascii") as stream:
        line_sink(stream, "out", line).write(
            [Report(replace(PACKET, payload="21 °C".encode()), file="Zoë.wav")]
        )
        assert (tmp_path / "out").read_bytes().count(b"\n") == 1


def test_a_stream_in_memory_gets_its_lines():
    line_sink(stream := io.StringIO(), "out", report_line).write([Report(PACKET)])
    assert stream.getvalue() == text_line(PACKET) + "\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a pipe of known behaviour")
def test_a_stalled_reader_later_gets_whole_lines_in_order_and_the_rest_is_counted(monkeypatch):
    monkeypatch.setattr("lorafast.outputs.descriptor._ROOM", 100)
    reader, writer = os.pipe()
    with open(reader) as theirs, open(writer, "w") as ours:
        sink = line_sink(ours, "out", json_line)
        for number in range(4000):
            sink.write([Report(replace(PACKET, crc_trials=number))])
        assert sink.congested and not sink.drain(0) and sink.dropped > 0
        numbers = [json.loads(theirs.readline())["crc_trials"] for _ in range(4000 - sink.dropped)]
        assert sink.drain(30)
        sink.close()
    assert numbers == sorted(set(numbers))


@pytest.mark.parametrize("changes", [{}, {"crc_ok": None, "freq_hz": None, "ldro": True, "time": NOON}])
def test_json_holds_every_field(changes):
    packet = replace(PACKET, **changes)
    time = packet.time and "2024-01-31T12:00:05.250000+00:00"
    fields = {name: value for name, value in asdict(packet).items() if name != "detail"}
    assert json.loads(json_line(Report(packet))) == fields | {
        "payload": "68656c6c6f",
        "time": time,
        "contents": None,
    }


def test_json_stays_valid_without_a_number_and_with_any_name():
    line = json_line(Report(replace(PACKET, snr_db=float("inf"), cfo_hz=float("nan")), file='"\n\udcff'))
    assert line.isascii()
    assert [json.loads(line)[key] for key in ("snr_db", "cfo_hz", "file")] == [None, None, '"\n\udcff']
