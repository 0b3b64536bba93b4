import hashlib
import hmac
import random
import struct

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from hypothesis import given
from hypothesis import strategies as st

from lorafast.networks import Interpreter

PUBLIC = bytes.fromhex("8b3387e9c5cdea6ac9e5edbaa115cd72")
NODE = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
NODE_KEY = NODE.public_key().public_bytes_raw()
PLACE = struct.pack("<ii", -54_420_000, 3_360_000)


def framed(body_type, body, route=1, hops=0, hash_bytes=1):
    codes = b"code" if route in (0, 3) else b""
    return (
        bytes([body_type << 2 | route, *codes, (hash_bytes - 1) << 6 | hops])
        + b"p" * hops * hash_bytes
        + body
    )


def on_channel(plain, secret=PUBLIC):
    blocks = Cipher(algorithms.AES(secret), modes.ECB()).encryptor().update(plain + bytes(-len(plain) % 16))
    return (
        hashlib.sha256(secret).digest()[:1] + hmac.digest(secret + bytes(16), blocks, "sha256")[:2] + blocks
    )


def advert(rest):
    return NODE_KEY + b"time" + NODE.sign(NODE_KEY + b"time" + rest) + rest


@pytest.fixture(scope="module")
def read(heard, key_file, well_formed):
    return lambda payload, keys=None: well_formed(
        Interpreter(keys and key_file(keys)).contents(heard(payload, 0x12))
    )


@given(
    text=st.lists(st.sampled_from("a :\n\x1b\u00e9\U0001f4e1"), min_size=1, max_size=35).map("".join),
    route=st.integers(0, 3),
    hops=st.integers(0, 21),
    hash_bytes=st.integers(1, 3),
)
def test_any_public_text_opens_on_any_route(read, text, route, hops, hash_bytes):
    found = read(framed(5, on_channel(b"time\0Heron: " + text.encode()), route, hops, hash_bytes))
    want = {"network": "meshcore", "kind": "text", "encrypted": False, "channel": "Public", "name": "Heron"}
    assert found == want | {"text": text} | ({"hops": hops} if route < 2 else {})


def test_other_channels_open_only_when_the_user_names_them(read):
    # This one has the hash of Public, so the MAC must decide.
    twin = next(s for n in range(9999) if hashlib.sha256(s := n.to_bytes(16, "big")).digest()[0] == 0x11)
    keys = f'meshcore = [{{ name = "#test" }}, {{ name = "Family", secret = "{twin.hex()}" }}]'
    for name, secret in [("#test", bytes.fromhex("9cd8fcf22a47333b591d96a2b848b73f")), ("Family", twin)]:
        payload = framed(5, on_channel(b"time\0no name", secret))
        assert read(payload) == {"network": "meshcore", "kind": "text", "encrypted": True, "hops": 0}
        assert read(payload, keys) == read(payload) | {"encrypted": False, "channel": name, "text": "no name"}
    assert read(framed(5, on_channel(b"time\0a: b")), keys)["channel"] == "Public"


def test_channel_data_is_cut_to_its_length(read):
    assert read(framed(6, on_channel(b"\1\0\3abc")))["data"] == "616263"
    assert read(framed(6, on_channel(b"\1\0\x0eabc")))["encrypted"]
    assert read(framed(5, on_channel(b"time\4a: b")))["encrypted"]


@pytest.mark.parametrize(
    ("rest", "want"),
    [
        (b"\x92" + PLACE + b"Hill", {"latitude": -54.42, "longitude": 3.36, "name": "Hill"}),
        (b"\xe1" + b"f1f2" + b"Hill", {"name": "Hill"}),
        (b"\x01Hill", {}),
        (b"\x91" + PLACE[:7], {}),
        (b"\x11" + struct.pack("<ii", 91_000_000, 0), {}),
        (b"", {}),
    ],
)
def test_an_advert_has_what_its_flags_say(read, rest, want):
    node = {"network": "meshcore", "kind": "node", "encrypted": False, "from": NODE_KEY.hex(), "hops": 0}
    assert read(framed(4, advert(rest))) == node | want


def test_messages_between_two_nodes_show_only_their_ends(read):
    ends = {"network": "meshcore", "encrypted": True, "to": "d1", "from": "de"}
    assert read(framed(2, b"\xd1\xde" + bytes(18), route=2)) == ends | {"kind": "text"}
    assert read(framed(8, b"\xd1\xde" + bytes(34), route=3)) == ends | {"kind": "other"}
    assert read(framed(7, b"\xd1" + NODE_KEY + bytes(18)))["from"] == NODE_KEY.hex()
    assert read(framed(3, bytes(4), route=2)) == {"network": "meshcore", "kind": "ack", "encrypted": False}


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"hello world",
        framed(3, bytes(7)),
        framed(3, bytes(4), hops=1, hash_bytes=4),
        framed(3, bytes(4), hops=33, hash_bytes=2),
        framed(3 | 16, bytes(4)),
        framed(2, bytes(4)),
        framed(2, bytes(21)),
        framed(2, bytes(4 + 192)),
        framed(4, advert(b"\x80Hill")[:-1] + b"k"),
        framed(4, advert(b"\x80" + b"x" * 32)),
    ],
    ids=lambda payload: f"{payload[:2].hex()}-{len(payload)}",
)
def test_a_wrong_shape_or_signature_is_not_meshcore(read, payload):
    assert read(payload) is None


def test_few_random_frames_pass(read, rounds):
    rng = random.Random(1)
    assert sum(read(rng.randbytes(rng.randint(1, 255))) is not None for _ in range(rounds)) < 0.01 * rounds


def test_mangled_packets_give_well_formed_contents(read, mangled, rounds):
    plains = [b"time\0Heron: hello", b"\1\0\3abc", b"\xf2" + PLACE + b"f1f2Hill"]
    seeds = [framed(5, on_channel(plains[0]), 0, 2), framed(4, advert(plains[2])), framed(3, bytes(4))]
    kinds = {(read(payload) or {}).get("kind") for payload in mangled(seeds, rounds)}
    assert kinds >= {None, "text", "node", "ack"}
    for plain in mangled(plains, rounds // 4):
        assert read(framed(4, advert(plain[:32])))["kind"] == "node"
        assert all(read(framed(body_type, on_channel(plain[:160] or b"x"))) for body_type in (5, 6))
