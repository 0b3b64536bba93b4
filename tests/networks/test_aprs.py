"""Dire Wolf 1.6 reads the same positions from these packets, but for the last, whose header it refuses."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lorafast.networks import Interpreter

HEAD = {"network": "aprs", "encrypted": False, "from": "N0CALL-9"}
POSITIONS = {
    "AP:!4903.50N/07201.75W-Hut /A=001234": (49.058333, -72.029167, {"altitude_m": 376.1, "text": "Hut"}),
    "APLRT1:@092345z4903.50S/07201.75E>088/036": (-49.058333, 72.029167, {}),
    "APLRT1,N0CALL-10*:=/5L!!<*e7>7P[caf\u00e9\n": (49.5, -72.750004, {"text": "caf\u00e9"}),
    "APLRT1:=/5L!!<*e7OS]S": (49.5, -72.750004, {"altitude_m": 3049.4}),
    'S32U6T:`(_fn"Oj/"4T}': (33.427333, -12.129, {"altitude_m": 61}),
    "APRS:;LEADER   *092345z4903.50N/07201.75W>088/036": (49.058333, -72.029167, {"name": "LEADER"}),
    "aplrt1-77,,:digi !4903.50N/07201.75W#": (49.058333, -72.029167, {}),
}  # fmt: skip


@pytest.fixture(scope="module")
def read(heard, well_formed):
    def read(rest, sender=b"N0CALL-9>"):
        payload = b"\x3c\xff\x01" + sender + (rest.encode() if isinstance(rest, str) else rest)
        return well_formed(Interpreter().contents(heard(payload, 0x12)))

    return read


@pytest.mark.parametrize("rest", POSITIONS)
def test_each_form_of_position_is_read(read, rest):
    latitude, longitude, more = POSITIONS[rest]
    want = HEAD | {"kind": "position", "latitude": latitude, "longitude": longitude} | more
    assert read(rest) == pytest.approx(want, abs=1e-6)


@given(
    text=st.lists(st.sampled_from("a1 :!}<\x1b\t\u00e9\U0001f4e1"), min_size=1, max_size=50).map("".join),
    number=st.sampled_from(["", "{1", "{AB123", "{AB}", "{AB}CD"]),
)
def test_any_message_is_as_sent_without_its_number(read, text, number):
    assert read(f"APLRT1::N0CALL   :{text}{number}") == HEAD | {"kind": "text", "to": "N0CALL", "text": text}


@pytest.mark.parametrize(
    "body",
    [">on the air!", "T#005,199,01101001", "!49XX.50N/07201.75W-", "!/{{{{{{{{>7P[", ":short:x",
     "}N0CALL>APRS:!4903.50N/07201.75W-", "}" + "A>B:}" * 45],
    ids=lambda body: body[:9],
)  # fmt: skip
def test_any_other_body_is_given_whole(read, body):
    assert read(f"APLRT1:{body}") == HEAD | {"kind": "other", "text": body}


@pytest.mark.parametrize("sender", [b"", b">", b"\x1b[2J>", b"<b>", b"N0 CALL>"])
def test_a_header_without_a_call_sign_is_not_aprs(read, sender):
    assert read("APLRT1:>hello", sender) is None


def test_mangled_packets_give_well_formed_contents(read, mangled, rounds):
    more = [
        "APRS::N0CALL   :hi{1",
        "APRS:!4903.50N/07201.75W_220/004g005t077",
        "APRS:!4903.50N/07201.75W#PHG5132|ss11|!wAb!",
    ]
    seeds = [rest.encode() for rest in [*POSITIONS, *more]]
    assert {(read(rest) or {}).get("kind") for rest in mangled(seeds, rounds)} == {
        None,
        "position",
        "text",
        "other",
    }
