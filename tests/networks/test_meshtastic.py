"""Where the makers' `meshtastic` package is installed, it writes the messages and the channel URLs."""

import base64
import random
import struct
from functools import reduce
from importlib.util import find_spec
from operator import xor
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from hypothesis import given, settings
from hypothesis import strategies as st

from lorafast.networks import Interpreter

DEFAULT_KEY = base64.b64decode("1PG7OiApB1nwvP+rz05pAQ==")
HEADER = {"network": "meshtastic", "from": "!0a1b2c3d", "to": "!ffffffff", "packet_id": 77, "hops_left": 3}
CLOSED = HEADER | {"kind": "other", "encrypted": True}


def data(port, payload):
    return bytes([8, port, 0x12, len(payload)]) + payload


def sealed(plain, name="LongFast", key=DEFAULT_KEY):
    if key:
        nonce = (77).to_bytes(8, "little") + bytes.fromhex("3d2c1b0a00000000")
        plain = Cipher(algorithms.AES(key), modes.CTR(nonce)).encryptor().update(plain)
    return (
        struct.pack("<IIIBBH", 2**32 - 1, 0x0A1B2C3D, 77, 0x63, reduce(xor, name.encode() + key), 0) + plain
    )


@pytest.fixture(scope="module")
def read(heard, key_file, well_formed):
    def read(payload, keys=None, **fields):
        return well_formed(Interpreter(keys and key_file(keys)).contents(heard(payload, 0x2B, **fields)))

    return read


@pytest.fixture(scope="module")
def makers(require):
    require("meshtastic", find_spec("meshtastic"))
    from meshtastic import node, util
    from meshtastic.protobuf import channel_pb2, config_pb2, localonly_pb2, mesh_pb2, telemetry_pb2

    def url(channels, **lora):
        mine = node.Node(None, 1, noProto=True)
        mine.localConfig = localonly_pb2.LocalConfig(lora=lora)
        mine.channels = [channel_pb2.Channel(role=min(n + 1, 2), settings=c) for n, c in enumerate(channels)]
        return f'[[meshtastic]]\nurl = "{mine.getURL()}"'

    presets = config_pb2.Config.LoRaConfig.ModemPreset
    return SimpleNamespace(mesh=mesh_pb2, telemetry=telemetry_pb2, util=util, url=url, presets=presets)


def opened(read, makers, port, message):
    payload = message.SerializeToString()
    plain = makers.mesh.Data(portnum=port, payload=payload, want_response=True, reply_id=5, bitfield=1)
    found = read(sealed(plain.SerializeToString()))
    assert found.get("data", "") == payload.hex()
    return found


def test_the_default_channel_opens_without_a_key_file(read):
    assert sealed(b"")[13] == 8
    assert read(sealed(data(1, b"hi \xff"))) == HEADER | {
        "kind": "text", "encrypted": False, "channel": "LongFast", "port": 1,
        "text": "hi \ufffd", "data": "686920ff",
    }  # fmt: skip
    assert read(sealed(data(1, b"CQ"), "ShortSlow", b""))["text"] == "CQ"


def test_presets_with_one_hash_are_told_apart_by_how_they_are_sent(read):
    payload = sealed(data(1, b"hi"), "TinyFast")
    assert read(payload, sf=7, bw_hz=15625.0)["channel"] == "TinyFast"
    assert read(payload, sf=11, bw_hz=250e3)["channel"] == "LongFast"


@settings(max_examples=50)
@given(
    north=st.none() | st.integers(-900_000_000, 900_000_000),
    east=st.none() | st.integers(-1_800_000_000, 1_800_000_000),
    metres=st.none() | st.integers(-(2**31), 2**31 - 1),
)
def test_any_position_of_the_makers_is_read(read, makers, north, east, metres):
    position = makers.mesh.Position(
        latitude_i=north, longitude_i=east, altitude=metres, time=9, altitude_hae=-4
    )
    found = opened(read, makers, "POSITION_APP", position)
    want = ["position", north and north / 1e7, east and east / 1e7, metres]
    assert [found.get(key) for key in ("kind", "latitude", "longitude", "altitude_m")] == want


def test_the_makers_names_and_telemetry_are_read(read, makers):
    user = makers.mesh.User(id="!0a1b2c3d", long_name="Gr\u00fcn", short_name="G", public_key=bytes(32))
    assert opened(read, makers, "NODEINFO_APP", user).items() >= {"kind": "node", "name": "Gr\u00fcn"}.items()
    for metrics, want in [
        (
            {"device_metrics": {"battery_level": 0, "voltage": 4.02}},
            {"battery_percent": 0, "voltage_v": 4.02},
        ),
        ({"device_metrics": {"voltage": float("nan"), "uptime_seconds": 5}}, {}),
        ({"environment_metrics": {"temperature": -7.3, "voltage": 12}}, {"temperature_c": -7.3}),
        ({"power_metrics": {"ch1_voltage": 5}}, {}),
    ]:
        found = opened(read, makers, "TELEMETRY_APP", makers.telemetry.Telemetry(time=1, **metrics))
        assert found.keys() - HEADER.keys() == {"kind", "encrypted", "channel", "port", "data", *want}
        assert found.items() >= {"kind": "telemetry", **want}.items()
    assert opened(read, makers, "PRIVATE_APP", user).items() >= {"kind": "other", "port": 256}.items()


def test_every_channel_of_the_makers_url_opens(read, makers):
    first, second = bytes(range(32)), b"\xfb\xff" * 8
    channels = [
        {"psk": first},
        {"name": "Orchard", "psk": second},
        {"name": "Shed"},
        {"name": "Ham", "psk": b"\0"},
    ]
    keys = makers.url(channels, use_preset=True, modem_preset="MEDIUM_FAST")
    for name, key in [("MediumFast", first), ("Orchard", second), ("Shed", first), ("Ham", b"")]:
        payload = sealed(data(1, b"hi"), name, key)
        assert read(payload, keys)["channel"] == name
        assert read(payload) == CLOSED
    assert sealed(b"", "Orchard", second)[13] == makers.util.generate_channel_hash("Orchard", second)
    assert (
        read(sealed(data(1, b"hi"), "Custom", first), makers.url(channels, bandwidth=62))["channel"]
        == "Custom"
    )


def test_an_unnamed_channel_takes_the_name_of_each_preset_of_the_makers(read, makers):
    for preset in set(makers.presets.keys()) - {"VERY_LONG_SLOW"}:
        name = preset.replace("MODERATE", "MOD").title().replace("_", "")
        keys = makers.url([{"psk": bytes(range(16))}], use_preset=True, modem_preset=preset)
        assert read(sealed(data(1, b"hi"), name, bytes(range(16))), keys)["channel"] == name


@pytest.mark.parametrize(
    ("psk", "key"),
    [
        ("", b""),
        ("AA==", b""),
        ("Ag==", DEFAULT_KEY[:-1] + b"\2"),
        ("+/8=", b"\xfb\xff" + bytes(14)),
        ("-_8", b"\xfb\xff" + bytes(14)),
        (base64.b64encode(b"x" * 17).decode(), b"x" * 17 + bytes(15)),
    ],
)
def test_a_psk_grows_to_a_key_as_in_the_firmware(read, psk, key):
    assert (
        read(sealed(data(1, b"hi"), "Mine", key), f'meshtastic=[{{name="Mine", psk="{psk}"}}]')["text"]
        == "hi"
    )
    assert (
        read(sealed(data(1, b"hi"), "LongMod", key), f'meshtastic=[{{psk="{psk}"}}]')["channel"] == "LongMod"
    )


def test_a_channel_with_the_hash_of_another_opens_only_with_its_own_key(read):
    key = DEFAULT_KEY[::-1]
    keys = f'meshtastic=[{{name="FastLong", psk="{base64.b64encode(key).decode()}"}}]'
    private = sealed(data(1, b"hi"), "FastLong", key)
    assert private[13] == 8 and read(private) == CLOSED
    assert read(private, keys)["channel"] == "FastLong"
    assert read(sealed(data(1, b"hi")), keys)["channel"] == "LongFast"


@pytest.mark.parametrize(
    "plain",
    ["1001", "0800", "088004", "08010801", "08015801", "08011001", "0801120568", "080112000000", "0881"],
)
def test_what_is_not_a_whole_data_message_stays_closed(read, plain):
    assert read(sealed(bytes.fromhex(plain))) == CLOSED


def test_a_payload_that_does_not_parse_is_still_shown(read):
    found = read(sealed(data(3, b"\x0d\x01")))
    assert (found["kind"], found["data"], "latitude" in found) == ("position", "0d01", False)


def test_an_admin_message_does_not_show_the_keys_that_it_can_hold(read):
    found = read(sealed(data(6, DEFAULT_KEY)))
    assert found["port"] == 6 and "data" not in found


def test_a_short_packet_or_one_from_nobody_is_not_meshtastic(read):
    whole = sealed(b"\x08\x01")
    assert read(whole)["kind"] == "text"
    assert read(whole[:-1]) is None and read(whole[:4] + bytes(4) + whole[8:]) is None


def test_noise_on_the_default_hash_stays_closed(read, rounds):
    rng = random.Random(1)
    assert all(read(sealed(b"") + rng.randbytes(rng.randint(6, 60))) == CLOSED for _ in range(rounds))


def test_mangled_messages_give_well_formed_contents(read, mangled, rounds):
    inner = [
        bytes.fromhex(h)
        for h in ("0d0102030415010203f418f4ffffffffffffffff01", "12070857150000803f1a050d0000a041")
    ]
    kinds = set()
    for number, payload in enumerate(mangled(inner, rounds)):
        found = read(sealed(data((1, 3, 4, 67)[number % 4], payload[:127]), key=b""))
        kinds |= {found["kind"], *found}
    assert kinds >= {
        "text",
        "position",
        "node",
        "telemetry",
        "latitude",
        "voltage_v",
        "temperature_c",
        "name",
    }
    whole = [sealed(data(3, inner[0]) + b"\x48\x01", key=b"")]
    assert {(read(payload) or {}).get("encrypted") for payload in mangled(whole, rounds)} == {
        None,
        True,
        False,
    }
