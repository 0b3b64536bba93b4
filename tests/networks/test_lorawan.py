"""The frames here are made as a device and a server make them; one from lora-packet anchors the rest."""

import struct

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC
from hypothesis import given
from hypothesis import strategies as st

from lorafast.networks import Interpreter
from lorafast.networks.ciphers import Aes
from lorafast.networks.lorawan import sessions

ADDRESS, EUI = 0x49BE7DF1, 0x02005E1000A1B2C3
KEYS = bytes.fromhex("44024241ed4ce9a68c6a8bc055233fd3"), bytes.fromhex("ec925802ae430ca77fd3dd73cb2cc588")
APP_KEY = bytes(range(16))


def ecb(key):
    return Cipher(algorithms.AES(key), modes.ECB())


def mic(key, message):
    mac = CMAC(algorithms.AES(key))
    mac.update(message)
    return mac.finalize()[:4]


def data_frame(data=b"test", port=1, fcnt=2, first=0x40, options=b"", keys=KEYS, address=ADDRESS):
    def block(kind, last):
        return (
            bytes([kind, 0, 0, 0, 0, first >> 5 & 1]) + struct.pack("<II", address, fcnt) + bytes([0, last])
        )

    frame = struct.pack("<BIBH", first, address, len(options), fcnt & 0xFFFF) + options
    if port is not None:
        stream = ecb(keys[port > 0]).encryptor().update(b"".join(block(1, n) for n in range(1, 17)))
        frame += bytes([port, *(a ^ b for a, b in zip(data, stream, strict=False))])
    return frame + mic(keys[0], block(0x49, len(frame)) + frame)


def join(dev_nonce, eui=EUI, address=ADDRESS, key=APP_KEY, channel_list=b""):
    """A request, its accept, and the session's keys."""
    request = struct.pack("<BQQH", 0, 1, eui, dev_nonce)
    accept = b"\x20abcNET" + struct.pack("<IH", address, 0) + channel_list
    seeds = [bytes([n]) + b"abcNET" + request[-2:] + bytes(7) for n in (1, 2)]
    hidden = ecb(key).decryptor().update(accept[1:] + mic(key, accept))
    return request + mic(key, request), b"\x20" + hidden, [ecb(key).encryptor().update(s) for s in seeds]


def session_entry(keys=KEYS):
    return (
        f'[[lorawan]]\ndev_addr="{ADDRESS:08X}"\nnwk_s_key="{keys[0].hex()}"\napp_s_key="{keys[1].hex()}"\n'
    )


def device_entry(eui=EUI, key=APP_KEY):
    return f'[[lorawan]]\ndev_eui="{eui:016x}"\napp_key="{key.hex()}"\n'


def other_keys(number):
    return [number.to_bytes(16, "big")] * 2


@pytest.fixture(scope="module")
def reader(heard, key_file, well_formed):
    def make(keys=""):
        interpreter = Interpreter(key_file(keys))
        return lambda frame: well_formed(interpreter.contents(heard(frame, 0x34)))

    return make


@pytest.fixture
def mics(monkeypatch):
    """Gains an item for each MIC that is computed."""
    done, cmac = [], Aes.cmac
    monkeypatch.setattr(Aes, "cmac", lambda self, message: done.append(1) or cmac(self, message))
    return done


def test_the_header_needs_no_key_and_the_payload_needs_the_right_one(reader):
    frame = bytes.fromhex("40f17dbe4900020001954378762b11ff0d")
    assert data_frame() == frame
    header = {"network": "lorawan", "kind": "uplink", "dev_addr": "49be7df1", "fcnt": 2, "port": 1}
    assert reader()(frame) == header | {"encrypted": True}
    assert reader(session_entry(other_keys(1)))(frame) == header | {"encrypted": True, "mic_ok": False}
    opened = header | {"encrypted": False, "mic_ok": True, "data": b"test".hex()}
    assert reader(session_entry(other_keys(1)) + session_entry())(frame) == opened


@given(
    data=st.binary(max_size=222),
    port=st.none() | st.integers(0, 255),
    fcnt=st.integers(0, 2**24 - 1),
    first=st.sampled_from([0x40, 0x60, 0x80, 0xA0]),
    options=st.binary(max_size=15),
)
def test_any_data_frame_opens(reader, data, port, fcnt, first, options):
    found = reader(session_entry())(data_frame(data, port, fcnt, first, options))
    assert (found["fcnt"], found.get("port"), found["mic_ok"], found["encrypted"]) == (
        fcnt,
        port,
        True,
        False,
    )
    assert found.get("data", "") == ("" if port is None else data.hex())
    assert found["kind"] == ("uplink" if first in (0x40, 0x80) else "downlink")


@pytest.mark.parametrize(
    ("start", "length"),
    [("", 0), ("40", 11), ("41", 12), ("c0", 23), ("00", 22), ("20", 18), ("400102030403", 14)],
)
def test_a_wrong_type_or_length_is_not_lorawan(reader, start, length):
    assert reader()(bytes.fromhex(start).ljust(length, b"\0")) is None


def test_on_the_sync_word_of_sf5_and_sf6_only_a_good_mic_makes_a_frame_lorawan(heard, key_file):
    read = Interpreter(key_file(session_entry())).contents
    assert read(heard(data_frame(), 0x12, sf=5))["data"] == b"test".hex()
    assert read(heard(data_frame(keys=other_keys(1)), 0x12, sf=5)) is None
    assert read(heard(data_frame(), 0x12, sf=7)) is None


@pytest.mark.parametrize("channel_list", [b"", bytes(range(16))])
def test_a_join_that_was_heard_opens_what_follows(reader, channel_list):
    request, accept, keys = join(7, channel_list=channel_list)
    read = reader(device_entry(5, bytes(16)) + device_entry())
    assert "mic_ok" not in read(data_frame(keys=keys))
    assert read(request) == {
        "network": "lorawan", "kind": "join_request", "encrypted": False, "mic_ok": True,
        "dev_eui": "02005e1000a1b2c3", "join_eui": "0000000000000001",
    }  # fmt: skip
    assert read(accept) == {
        "network": "lorawan", "kind": "join_accept", "encrypted": False, "mic_ok": True,
        "dev_eui": "02005e1000a1b2c3", "dev_addr": "49be7df1",
    }  # fmt: skip
    assert read(data_frame(keys=keys))["data"] == b"test".hex()


def test_a_join_stays_closed_without_its_key_or_its_request(reader):
    request, accept, keys = join(7)
    stranger = reader(device_entry(key=bytes(16)))
    assert stranger(request)["mic_ok"] is False
    assert stranger(accept) == {"network": "lorawan", "kind": "join_accept", "encrypted": True}
    late = reader(device_entry())
    assert late(accept)["dev_addr"] == "49be7df1"
    assert late(data_frame(keys=keys))["encrypted"]


def test_devices_with_one_app_key_can_join_at_once(reader):
    read = reader(device_entry(1) + device_entry(2))
    joins = {n: join(100 + n, eui=n, address=n) for n in (1, 2)}
    assert all(read(request)["mic_ok"] for request, _, _ in joins.values())
    assert all("dev_eui" not in read(accept) for _, accept, _ in joins.values())
    assert all(read(data_frame(keys=keys, address=n))["mic_ok"] for n, (_, _, keys) in joins.items())


def test_replayed_joins_neither_end_a_session_nor_pile_up(reader, mics):
    read = reader(device_entry())
    request, accept, keys = join(7)
    assert all(read(frame)["mic_ok"] for frame in (request, accept, data_frame(keys=keys)))
    assert all(read(frame)["mic_ok"] for nonce in range(100, 200) for frame in join(nonce)[:2])
    assert read(data_frame(keys=keys, fcnt=3))["mic_ok"]
    mics.clear()
    assert read(data_frame(keys=join(100)[2]))["mic_ok"] is False
    assert len(mics) <= sessions.MOST_MICS


def test_the_address_unused_for_longest_is_forgotten(reader, monkeypatch):
    monkeypatch.setattr(sessions, "_MOST_JOINED_ADDRESSES", 2)
    read, frames = reader(device_entry()), {}
    for n in (1, 2, 3):
        request, accept, keys = join(n, address=n)
        frames[n] = data_frame(keys=keys, address=n)
        assert all(read(frame)["mic_ok"] for frame in (request, accept, frames[1]))
    assert [read(frames[n]).get("mic_ok") for n in (1, 2, 3)] == [True, None, True]


def test_many_keys_cost_a_bounded_number_of_mics(reader, mics):
    read = reader("".join(session_entry(other_keys(n)) for n in range(100)) + session_entry())
    assert "mic_ok" not in read(data_frame(address=1)) and not mics
    assert read(data_frame(keys=other_keys(500)))["mic_ok"] is False and len(mics) == sessions.MOST_MICS
    assert read(data_frame(fcnt=70_000))["fcnt"] == 70_000


def test_the_counters_upper_half_is_searched_only_once(reader, mics):
    read = reader(session_entry())
    assert read(data_frame(fcnt=0xC8FFFF))["mic_ok"]
    mics.clear()
    assert read(data_frame(fcnt=0xC90000))["fcnt"] == 0xC90000 and len(mics) == 2
    assert read(data_frame(fcnt=0))["mic_ok"]


def test_no_mangled_frame_opens(reader, mangled, rounds):
    request, accept, keys = join(7)
    seeds = [
        request,
        accept,
        data_frame(keys=keys, options=b"ab"),
        data_frame(port=None, first=0x60, address=5),
    ]
    read = reader(device_entry())
    assert all(map(read, seeds))
    assert {frame for frame in mangled(seeds, rounds) if (read(frame) or {}).get("mic_ok")} <= set(seeds)
