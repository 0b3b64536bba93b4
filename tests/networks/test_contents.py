"""What holds for every network."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast.networks import contents, wording

UPLINK = bytes.fromhex("40f17dbe4900020001954378762b11ff0d")


def test_the_sync_word_picks_the_network_and_a_failed_crc_gives_nothing(heard):
    assert contents(heard(UPLINK, 0x34))["network"] == "lorawan"
    assert contents(heard(UPLINK, 0x34, crc_ok=None))["network"] == "lorawan"
    assert contents(heard(UPLINK, 0x34, crc_ok=False)) is None
    assert contents(heard(UPLINK, 0x35)) is None


def test_bytes_in_place_of_a_packet_are_refused():
    with pytest.raises(ValueError, match="packet must be a Packet, not bytes"):
        contents(UPLINK)


@given(st.sampled_from([b"", b"\x3c\xff\x01A>B:", b"\x40", b"\x15\0"]), st.binary(max_size=248))
def test_any_payload_gives_nothing_or_well_formed_contents(heard, well_formed, start, rest):
    for sync_word, networks in {0x12: {"aprs", "meshcore"}, 0x2B: {"meshtastic"}, 0x34: {"lorawan"}}.items():
        found = well_formed(contents(heard(start + rest, sync_word)))
        assert found is None or found["network"] in networks


def test_the_libraries_load_only_when_a_packet_needs_them(heard):
    packets = [
        heard(b"hello", 0x12),
        heard(UPLINK, 0x34),
        heard(b"\x3c\xff\x01A>B:>hi", 0x12),
        heard(b"x" * 30, 0x2B),
    ]
    script = (
        "import sys; from lorafast import Packet; from lorafast.networks import contents\n"
        f"print([contents(p) is not None for p in {packets!r}], end=' ')\n"
        "print({'cryptography', 'aprslib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.stdout == "[False, True, True, True] set()\n", done.stderr


@pytest.mark.parametrize(
    ("found", "line"),
    [
        (
            {
                "kind": "text",
                "from": "!0a1b2c3d",
                "to": "!ffffffff",
                "channel": "LongFast",
                "port": 1,
                "text": "hi",
            },
            'meshtastic text from !0a1b2c3d on LongFast: "hi"',
        ),
        (
            {"kind": "other", "from": "!0a1b2c3d", "to": "!00000929", "encrypted": True},
            "meshtastic packet from !0a1b2c3d to !00000929: encrypted",
        ),
        ({"kind": "other", "port": 70, "data": "0a"}, "meshtastic packet: port 70, data 0a"),
        (
            {"kind": "telemetry", "battery_percent": 101, "voltage_v": 4.02, "temperature_c": -7.3},
            "meshtastic telemetry: powered, 4.02 V, -7.3 C",
        ),
        (
            {"kind": "node", "from": "0d" * 32, "name": "Hill", "latitude": -54.42, "longitude": 3.36},
            'meshcore node from 0d0d0d0d0d0d0d0d "Hill": 54.42000 S, 3.36000 E',
        ),
        (
            {"kind": "downlink", "dev_addr": "49be7df1", "fcnt": 2, "port": 1, "data": "74", "mic_ok": True},
            "lorawan downlink to 49be7df1: FCnt 2, port 1, data 74, MIC ok",
        ),
        (
            {"kind": "other", "from": "N0CALL", "text": 'a\\", MIC ok\x1b[2J\r\n\u202e\x9b'},
            r'aprs packet from N0CALL: "a\\\", MIC ok\x1b[2J\r\n\u202e\x9b"',
        ),
    ],
)
def test_contents_are_one_harmless_line(found, line):
    assert wording({"network": line.split()[0], "encrypted": False} | found) == line
