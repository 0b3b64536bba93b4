"""The readable line and the JSON line."""

import io
import json
from dataclasses import asdict, replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast import Packet
from lorafast.outputs.jsonl import JsonOutput, json_line
from lorafast.outputs.text import TextOutput, show_payload, text_line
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
        ("a\u202eb".encode(), "61e280ae62"),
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
    output = TextOutput(stream := io.StringIO())
    output.file = name
    output.write(replace(PACKET, payload=payload))
    assert stream.getvalue().removesuffix("\n").isprintable()


@pytest.mark.parametrize("kind", [TextOutput, JsonOutput])
def test_each_packet_is_flushed_even_to_an_ascii_terminal(kind):
    output = kind(io.TextIOWrapper(io.BufferedWriter(raw := io.BytesIO()), "ascii"))
    output.file = "Zoë.wav"
    output.write(replace(PACKET, payload="21 °C".encode()))
    assert raw.getvalue().count(b"\n") == 1


@pytest.mark.parametrize("changes", [{}, {"crc_ok": None, "freq_hz": None, "ldro": True, "time": NOON}])
def test_json_holds_every_field(changes):
    packet = replace(PACKET, **changes)
    time = packet.time and "2024-01-31T12:00:05.250000+00:00"
    assert json.loads(json_line(Report(packet))) == asdict(packet) | {
        "payload": "68656c6c6f",
        "time": time,
        "contents": None,
    }


def test_json_stays_valid_without_a_number_and_with_any_name():
    line = json_line(Report(replace(PACKET, snr_db=float("inf"), cfo_hz=float("nan")), file='"\n\udcff'))
    assert line.isascii()
    assert [json.loads(line)[key] for key in ("snr_db", "cfo_hz", "file")] == [None, None, '"\n\udcff']
