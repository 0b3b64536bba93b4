"""The datagrams alone. Field names and values follow Semtech's PROTOCOL.TXT."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lorafast import Phy
from lorafast.outputs import semtech

TXPK = {"tmst": 5, "freq": 869.525, "modu": "LORA", "datr": "SF9BW125", "codr": "4/5", "data": "YWNrcw=="}
FIELDS = [*TXPK, "imme", "tmms", "time", "rfch", "powe", "ipol", "prea", "size", "ncrc", "nhdr"]


def parse(**fields):
    return semtech.parse_txpk(json.dumps({"txpk": TXPK | fields}).encode())


def test_a_request_gives_the_frame_to_send():
    assert parse() == semtech.Downlink(b"acks", Phy(sf=9, sync_word=0x34), 869_525_000, 5)


@pytest.mark.parametrize(
    ("fields", "phy"),
    [
        ({"ipol": True, "ncrc": True}, {"inverted": True, "crc": False}),
        ({"nhdr": True, "prea": 10}, {"implicit": True, "preamble": 10}),
        ({"prea": 2}, {"preamble": 6}),
        ({"prea": 0, "codr": None}, {}),
        ({"datr": "SF5BW125"}, {"sf": 5, "sync_word": 0x12, "preamble": 12}),
        ({"datr": "sf6bw500", "modu": "LoRa"}, {"sf": 6, "bw": 500e3, "sync_word": 0x12, "preamble": 12}),
        ({"codr": "1/2"}, {"cr": "4/8"}),
        ({"datr": "SF12BW812"}, {"sf": 12, "bw": 812.5e3}),
    ],
)
def test_optional_fields_set_the_frame(fields, phy):
    assert parse(**fields).phy == Phy(**{"sf": 9, "sync_word": 0x34} | phy)


def test_imme_outranks_tmst_which_outranks_gps_time():
    assert parse(imme=True, tmms=1).tmst is None
    assert parse(imme=False, tmms=1).tmst == 5


def test_padding_and_a_closing_zero_are_optional():
    assert parse(data="YWNrcw", size=4).payload == b"acks"
    assert semtech.parse_txpk(json.dumps({"txpk": TXPK}).encode() + b"\0").payload == b"acks"


@pytest.mark.parametrize(
    "fields",
    [
        *({name: None} for name in ("tmst", "freq", "datr", "data")),
        *({"tmst": tmst} for tmst in (-1, 2**32, "5", True)),
        *({"freq": freq} for freq in (869525000, float("nan"), 10**400)),
        *({"datr": datr} for datr in ("SF13BW125", "SF7BW100", 50000)),
        {"size": 3},
        {"data": "AAAA" * 86},
        {"data": "no base64!"},
        {"codr": "4/9"},
        {"ipol": "false"},
        {"modu": "CW"},
    ],
    ids=lambda fields: str(fields)[:30],
)
def test_a_garbled_field_is_never_sent(fields):
    with pytest.raises(ValueError):
        parse(**fields)


@pytest.mark.parametrize("body", [b"", b"[]", b'{"txpk":1}', b"\xff", b"[" * 60000], ids=len)
def test_a_garbled_body_is_a_value_error(body):
    with pytest.raises(ValueError):
        semtech.parse_txpk(body)


@given(st.floats(0, 1e8), st.floats(-2000, 2000))
def test_tmst_finds_its_time_again_across_any_number_of_wraps(now_s, ahead_s):
    tmst = semtech.tmst_at(now_s + ahead_s)
    assert 0 <= tmst < 2**32
    assert semtech.seconds_at(tmst, now_s) == pytest.approx(now_s + ahead_s, abs=1e-6)


def survives(datagram):
    with suppress(ValueError, semtech.Refusal):
        downlink = semtech.parse_txpk(semtech.unpack(datagram).body)
        assert downlink.phy.airtime(len(downlink.payload)) > 0
        assert downlink.tmst is None or 0 <= downlink.tmst < 2**32


@settings(max_examples=200)
@given(
    st.dictionaries(
        st.sampled_from(FIELDS),
        st.none()
        | st.booleans()
        | st.integers()
        | st.floats()
        | st.binary().map(lambda text: text.decode("latin-1"))
        | st.lists(st.integers()),
        max_size=3,
    )
)
def test_fuzzed_fields_give_a_sound_frame_or_a_named_error(fields):
    survives(b"\x02ab\x03" + json.dumps({"txpk": TXPK | fields}).encode())


@settings(max_examples=200)
@given(st.integers(0, 130), st.integers(0, 130), st.binary(max_size=4))
def test_fuzzed_bytes_give_a_sound_frame_or_a_named_error(position, cut, junk):
    datagram = b"\x02ab\x03" + json.dumps({"txpk": TXPK}).encode()
    survives(datagram[:position] + junk + datagram[position + cut :])
