"""Frames of unknown length and rate, the long interleaver, and what else a header may leave unsaid."""

import json
import logging
from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast.lab import Air
from lorafast.phy import CODING_RATES, LONG_CODING_RATES

from .scenes import RATE, assert_exactly, assert_share, buried, by_formula, draw, hear, in_turn, record


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def rejections(samples, **channel):
    receiver = lf.Receiver(RATE, channels=lf.Channel(sfs=7, **channel))
    assert receiver.feed(samples) + receiver.flush() == []
    return receiver.stats.rejected


@pytest.mark.parametrize("sf", [5, 7, 9])
@pytest.mark.parametrize("ldro", [False, True])
def test_length_and_rate_are_found(rng, sf, ldro):
    kinds = [(cr, length) for cr in CODING_RATES for length in (6, 17, 40)]
    frames = [draw(rng, 1, length, sf=sf, cr=cr, ldro=ldro, implicit=True)[0] for cr, length in kinds]
    packets = hear(rng, frames := in_turn(rng, frames), sf=sf, implicit="auto")
    assert_exactly(packets, frames)
    assert [(packet.cr, packet.ldro) for packet in packets] == [(cr, ldro) for cr, _ in kinds]
    assert [packet.end_s for packet in packets] == pytest.approx([f.end_s for f in frames], abs=0.3 / 125e3)


def test_shortest_and_longest_lengths_are_found_also_without_a_gap(rng):
    frames = in_turn(rng, [draw(rng, 1, n, implicit=True, snr_db=5)[0] for n in (1, 2, 255, 3, 254)], (0, 0))
    samples = record(rng, frames)[: int(frames[-1].end_s * RATE)]
    assert_exactly(lf.decode(samples, RATE, sf=7, implicit="auto"), frames)


def test_unknown_length_is_found_through_fading(rng):
    payloads = [rng.bytes(n) for n in range(10, 30)]
    samples = Air(doppler_hz=40).record(payloads, lf.Phy(sf=8, implicit=True), 10, 1)
    found = [packet.payload for packet in lf.decode(samples, RATE, sf=8, implicit="auto")]
    assert set(found) <= set(payloads)
    assert len(found) >= 18


def test_unknown_length_vouches_for_no_frame_without_a_crc(rng):
    frames = in_turn(rng, draw(rng, 30, implicit=True, crc=False, snr_db=0))
    assert rejections(record(rng, frames), implicit="auto")["no_length"] == 30


def test_long_interleaver_gives_real_chips_symbols(real_recordings):
    vectors = json.loads((real_recordings / "symbols_long_interleaver.json").read_text())
    assert vectors
    for vector in vectors:
        phy = lf.Phy(**{key: vector[key] for key in ("sf", "bw", "cr", "crc", "implicit", "ldro")})
        payload = bytes.fromhex(vector["payload"])
        assert lf.stages.encode(payload, phy).tolist() == vector["symbols"]
        assert lf.stages.decode(vector["symbols"], phy, len(payload)) == (payload, None)


def test_long_interleaver_has_the_time_on_air_of_an_expresslrs_frame():
    phy = lf.Phy(sf=8, bw=812.5e3, cr="4/8LI", crc=False, implicit=True, preamble=12)
    assert phy.airtime(8) == pytest.approx(10.791e-3, abs=1e-6)


@pytest.mark.parametrize("cr", LONG_CODING_RATES)
@pytest.mark.parametrize(("length", "crc"), [(1, True), (2, False), (13, True), (13, False), (255, True)])
def test_long_interleaver_round_trip(rng, cr, length, crc):
    kind = {"cr": cr, "crc": crc, "implicit": True, "snr_db": 6}
    frames = [draw(rng, 1, length, sf=sf, ldro=ldro, **kind)[0] for sf, ldro in ((5, 0), (7, 0), (8, 1))]
    packets = hear(rng, frames := in_turn(rng, frames, (12, 14)), implicit=length, cr=cr, crc=crc)
    assert_exactly(packets, frames)
    assert [packet.end_s for packet in packets] == pytest.approx([f.end_s for f in frames], abs=0.3 / 125e3)


def test_long_interleaver_is_decoded_softly(rng):
    frames = in_turn(rng, draw(rng, 60, 13, cr="4/8LI", implicit=True, snr_db=-10.5))
    assert_share(hear(rng, frames, sf=7, implicit=13, cr="4/8LI"), frames, 0.9)


def test_long_interleaver_needs_implicit():
    with pytest.raises(ValueError, match="behind a header is not known"):
        lf.Phy(cr="4/6LI")


def test_header_that_names_the_long_interleaver_is_named_and_not_guessed(rng):
    word = 20 << 4 | 7 << 1 | 1
    check = sum(
        ((word & m).bit_count() & 1) << 4 - i for i, m in enumerate((0xF00, 0x8E1, 0x49A, 0x257, 0x12F))
    )
    nibbles = [word >> 8, word >> 4 & 15, word & 15, check >> 4, check & 15]
    words = lf.stages.interleave(lf.stages.hamming_encode(nibbles, "4/8"), "4/8")
    symbols = [*lf.stages.gray_map(words, 7, 5), *rng.integers(128, size=40)]
    assert rejections(buried(rng, by_formula(symbols, 7), 5)) == {"long_interleaver": 1}


def test_sync_symbols_off_the_grid_decode_but_pass_no_sync_word(rng):
    samples = buried(rng, by_formula(lf.stages.encode(b"hello", lf.Phy()), 7, sync=(44, 100)), 10)
    assert [(p.payload, p.sync_word) for p in lf.decode(samples, RATE, sf=7)] == [(b"hello", 0x5C)]
    assert rejections(samples, sync_word=0x5C) == {"sync_word": 1}


def test_frame_that_is_cut_tells_what_arrived(rng, caplog):
    [frame] = in_turn(rng, [replace(draw(rng)[0], payload=b"level 412 cm, rising, gate shut")])
    with caplog.at_level(logging.DEBUG, "lorafast.receiver"):
        assert rejections(record(rng, [frame])[: int(0.75 * frame.end_s * RATE)]) == {"truncated": 1}
    assert b"level 412 cm".hex() in caplog.text.replace(" ", "")


def test_empty_frame_whose_symbols_are_all_zero_comes_once():
    samples = lf.modulate(b"", lf.Phy(sf=5, implicit=True, preamble=7, sync_word=3), RATE)
    assert [packet.payload for packet in lf.decode(samples, RATE, sf=5, ldro=False, implicit=0)] == [b""]
