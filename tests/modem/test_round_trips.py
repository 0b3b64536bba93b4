import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lorafast as lf
from lorafast import stages

from .scenes import assert_exactly, draw, hear, in_turn

CODING_RATES = ["4/5", "4/6", "4/7", "4/8"]
phys = st.builds(
    lf.Phy,
    sf=st.integers(5, 12),
    cr=st.sampled_from(CODING_RATES),
    crc=st.booleans(),
    implicit=st.booleans(),
    ldro=st.booleans(),
    preamble=st.integers(6, 20),
    sync_word=st.integers(0, 255),
    inverted=st.booleans(),
)
payloads = st.binary(max_size=12) | st.integers(0, 255).flatmap(lambda n: st.binary(min_size=n, max_size=n))
rates = st.sampled_from([125e3, 250e3, 300e3]) | st.floats(125e3, 600e3)


@given(phys, payloads)
def test_symbols_give_the_payload_back(phy, payload):
    assert stages.decode(stages.encode(payload, phy), phy, len(payload)) == (payload, phy.crc or None)


@given(phys, st.integers(0, 255))
def test_airtime_is_that_of_the_data_sheets(phy, length):
    bits = 8 * length + 16 * phy.crc + 20 * (not phy.implicit) - 4 * phy.sf + 8 * (phy.sf > 6)
    data = 8 + int(phy.cr[-1]) * math.ceil(max(bits, 0) / (4 * (phy.sf - 2 * phy.ldro)))
    assert len(stages.encode(bytes(length), phy)) == data
    symbols = phy.preamble + 4.25 + 2 * (phy.sf < 7) + data
    assert phy.airtime(length) == pytest.approx(symbols * 2**phy.sf / phy.bw)


def check_round_trip(phy, payload, rate):
    # Without a CRC, a short frame of reduced rate may be a whole frame of full rate as well.
    told = {"sfs": [phy.sf], "ldro": None if phy.crc and len(payload) > 2 else phy.ldro}
    if phy.implicit:
        told |= {"implicit": len(payload), "cr": phy.cr, "crc": phy.crc}
    [packet] = lf.decode(lf.modulate(payload, phy, rate), rate, **told)
    assert (packet.payload, packet.crc_ok) == (payload, phy.crc or None)
    assert (packet.sf, packet.cr, packet.inverted) == (phy.sf, phy.cr, phy.inverted)
    if phy.sf > 6:
        assert packet.sync_word == phy.sync_word
    if len(payload) > 8:
        assert packet.ldro == phy.ldro


@settings(max_examples=30)
@given(phys, payloads, rates)
def test_samples_give_the_payload_and_the_settings_back(phy, payload, rate):
    check_round_trip(phy, payload, rate)


@pytest.mark.slow
@settings(max_examples=400)
@given(phys, payloads, rates)
def test_many_more_samples_give_the_payload_and_the_settings_back(phy, payload, rate):
    check_round_trip(phy, payload, rate)


def test_receiver_told_nothing_finds_every_sf_polarity_and_timing():
    rng = np.random.default_rng(1)
    kinds = [(sf, bool(sf + flip & 1), bool(flip)) for sf in range(5, 13) for flip in (0, 1)]
    frames = [draw(rng, length=6, sf=sf, inverted=i, chip_timing=t)[0] for sf, i, t in kinds]
    packets = hear(rng, in_turn(rng, frames))
    assert_exactly(packets, frames)
    assert [packet.inverted for packet in packets] == [frame.phy.inverted for frame in frames]


@pytest.mark.parametrize(
    "lengths",
    [[*range(24), 254, 255], pytest.param(range(24, 254), marks=pytest.mark.slow)],
    ids=["ends", "rest"],
)
def test_every_length_arrives(lengths):
    rng = np.random.default_rng(2)
    frames = [draw(rng, length=n, sf=5 + n % 3, cr=CODING_RATES[n % 4], snr_db=5)[0] for n in lengths]
    assert_exactly(hear(rng, in_turn(rng, frames), sfs=[5, 6, 7], iq="normal"), frames)


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_payload_that_whitens_to_one_long_tone_arrives_once(byte):
    """Its symbols are a second preamble."""
    rng = np.random.default_rng(3)
    frames = [replace(frame, payload=stages.whiten(byte * 100)) for frame in draw(rng, 3, snr_db=5)]
    assert_exactly(hear(rng, in_turn(rng, frames), sfs=[7]), frames)


def test_sf6_of_the_sx127x():
    rng = np.random.default_rng(4)
    frames = in_turn(rng, draw(rng, 5, 11, sf=6, implicit=True, sf6="sx127x"))
    assert_exactly(hear(rng, frames, implicit=11, sf6="sx127x"), frames)
