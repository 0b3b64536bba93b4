import binascii
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lorafast as lf
from lorafast import stages

# The codewords of the nibbles 1, 2, 4 and 8. The code is linear, so they fix the other twelve.
GENERATORS = {
    "4/5": [0x11, 0x12, 0x14, 0x18],
    "4/6": [0x11, 0x32, 0x34, 0x28],
    "4/7": [0x51, 0x72, 0x34, 0x68],
    "4/8": [0xD1, 0x72, 0xB4, 0xE8],
}
# The payload b"LoRa", from an encoder that shares no code with this one.
FRAMES = [
    (lf.Phy(), "28 48 96 0 28 16 60 100 117 110 7 53 33 13 7 3 92 65"),
    (lf.Phy(sf=5, cr="4/6"), "7 15 30 0 6 27 12 31 10 17 7 13 16 17 11 31 0 21 20 20 1 31 15 15 3 3"),
    (lf.Phy(sf=6, cr="4/7", crc=False), "63 19 57 3 15 57 7 29 58 55 3 53 18 17 2 1 0 0 15 7 3 0"),
    (lf.Phy(sf=6, implicit=True, sf6="sx127x"), "40 56 0 24 32 32 56 48 23 62 31 42 4 1 63 31 31 8"),
    (lf.Phy(sf=8, ldro=True), "224 76 224 0 60 36 124 72 232 220 12 212 220 52 28 12 176 132"),
    (lf.Phy(sf=9, cr="4/8", implicit=True, crc=False), "468 440 28 212 272 272 32 228 1 0 0 127 63 31 0 0"),
    (lf.Phy(sf=12), "1308 1868 3100 316 956 580 2036 1156 208 3968 60 3016 20"),
]


def test_whitening_is_the_shift_register_sequence():
    sequence = stages.whiten(bytes(255))
    assert sequence[:16].hex() == "fffefcf8f0e1c2850b172f5ebc78f1e3"
    assert sorted(sequence) == list(range(1, 256))
    assert stages.whiten(sequence) == bytes(255)


@pytest.mark.parametrize(
    ("payload", "crc"),
    [(b"", 0), (b"\xab", 0xAB), (b"\xab\xcd", 0xABCD), (b"\1\0\0", 0x1021), (b"123456789", 0xBEEF)],
)
def test_crc_of_known_payloads(payload, crc):
    assert stages.crc(payload) == crc


@given(st.binary(max_size=255))
def test_crc_is_xmodem_but_for_the_last_two_bytes(payload):
    assert stages.crc(payload) == binascii.crc_hqx(payload[:-2], 0) ^ int.from_bytes(payload[-2:])


@pytest.mark.parametrize(
    ("fields", "nibbles"),
    [
        ((0, "4/5", False), [0, 0, 2, 0, 7]),
        ((1, "4/5", True), [0, 1, 3, 0, 10]),
        ((16, "4/8", True), [1, 0, 9, 1, 15]),
        ((64, "4/6", False), [4, 0, 4, 1, 7]),
        ((255, "4/8", True), [15, 15, 9, 0, 8]),
    ],
)
def test_header_of_known_frames_and_any_wrong_bit_in_it(fields, nibbles):
    assert stages.header(*fields).tolist() == nibbles
    assert stages.parse_header(nibbles) == fields
    for place, bit in itertools.product(range(5), range(4)):
        with pytest.raises(ValueError, match="fails its check"):
            stages.parse_header(np.array(nibbles) ^ (np.arange(5) == place) << bit)


def test_header_with_a_coding_rate_of_zero_is_refused():
    with pytest.raises(ValueError, match="fails its check"):
        stages.parse_header([0, 0, 0, 0, 0])


@pytest.mark.parametrize("cr", GENERATORS)
def test_hamming_codewords(cr):
    nibbles = np.arange(16)
    codewords = np.bitwise_xor.reduce((nibbles[:, None] >> np.arange(4) & 1) * GENERATORS[cr], axis=1)
    assert stages.hamming_encode(nibbles, cr).tolist() == codewords.tolist()
    assert stages.hamming_decode(codewords, cr).tolist() == nibbles.tolist()


@pytest.mark.parametrize("cr", GENERATORS)
def test_one_wrong_bit_is_put_right_from_4_7_on(cr):
    for bit in range(int(cr[-1])):
        received = stages.hamming_encode(range(16), cr) ^ 1 << bit
        expected = np.arange(16) if cr >= "4/7" else received & 15
        assert stages.hamming_decode(received, cr).tolist() == expected.tolist()


def test_interleaver_lays_a_codeword_on_a_diagonal():
    assert stages.interleave([0x1F, 0, 0, 0, 0, 0, 0], "4/5").tolist() == [1, 64, 32, 16, 8]
    assert stages.interleave([0, 0, 0xFF, 0, 0], "4/8").tolist() == [4, 2, 1, 16, 8, 4, 2, 1]


@given(st.sampled_from(list(GENERATORS)), st.lists(st.integers(0, 255), min_size=1, max_size=12))
def test_deinterleave_undoes_interleave(cr, values):
    codewords = [value % 2 ** int(cr[-1]) for value in values]
    assert stages.deinterleave(stages.interleave(codewords, cr), len(codewords)).tolist() == codewords


def test_gray_map_of_known_words():
    assert stages.gray_map([0, 1, 3, 2, 6, 7, 5, 4, 64], 7).tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 127]
    assert stages.gray_map([0, 1, 3, 2, 16], 7, rows=5).tolist() == [0, 4, 8, 12, 124]


@pytest.mark.parametrize("sf", range(5, 13))
def test_gray_demap_takes_the_nearest_symbol(sf):
    words = np.arange(2**sf)
    assert np.array_equal(stages.gray_demap(stages.gray_map(words, sf), sf), words)
    words = words[: 2 ** (sf - 2)]
    for error in (-1, 0, 1):
        symbols = (stages.gray_map(words, sf, sf - 2) + error) % 2**sf
        assert np.array_equal(stages.gray_demap(symbols, sf, sf - 2), words)


@pytest.mark.parametrize(("phy", "listed"), FRAMES)
def test_symbols_of_known_frames(phy, listed):
    symbols = [int(symbol) for symbol in listed.split()]
    assert stages.encode(b"LoRa", phy).tolist() == symbols
    assert stages.decode(symbols, phy, length=4) == (b"LoRa", phy.crc or None)


def test_wrong_symbol_fails_the_crc_at_4_5_and_is_put_right_at_4_8():
    for cr, passes in (("4/5", False), ("4/8", True)):
        symbols = stages.encode(b"LoRa", lf.Phy(cr=cr))
        symbols[9] ^= 0x55
        payload, crc_ok = stages.decode(symbols, lf.Phy())
        assert (payload == b"LoRa", crc_ok) == (passes, passes)


def test_too_few_symbols_are_refused():
    with pytest.raises(ValueError, match="symbols end"):
        stages.decode(stages.encode(b"LoRa", lf.Phy())[:-1], lf.Phy())


@pytest.mark.parametrize(("sf", "oversampling"), [(5, 1), (7, 3), (12, 2)])
def test_chirps_follow_the_formula(sf, oversampling):
    n = 2**sf
    s, t = np.array([[0], [1], [n // 3], [n - 1]]), np.arange(n * oversampling) / oversampling
    cycles = t**2 / (2 * n) + (s / n - 0.5) * t - np.maximum(t - (n - s), 0)
    assert abs(stages.chirps(s[:, 0], sf, oversampling) - np.exp(2j * np.pi * cycles).ravel()).max() < 1e-4


@pytest.mark.parametrize("sf", range(5, 13))
def test_dechirp_puts_a_whole_symbol_into_its_bin(sf):
    n = 2**sf
    symbols = np.array([0, 1, n // 2, n - 1])
    spectra = stages.dechirp(np.append(stages.chirps(symbols, sf), np.ones(n - 1)), sf)
    assert abs(spectra / n - (np.arange(n) == symbols[:, None])).max() < 1e-4


@pytest.mark.parametrize("n", [128, 4096])
def test_rctsl_finds_a_tone_to_two_thousandths_of_a_bin(n):
    for place in [*np.linspace(20, 21, 41), -0.2, 0.2, n - 0.6]:
        power = abs(np.fft.fft(np.exp(2j * np.pi * place * np.arange(n) / n), 2 * n)) ** 2
        assert stages.rctsl(power) == pytest.approx(place, abs=0.002)


@pytest.mark.parametrize("delay", [0, 0.1, 0.5, -0.37, 1, 7.75, -12.3])
def test_fractional_delay_moves_tones_in_the_middle_of_the_band(delay):
    t = np.arange(3001)
    for cycles in (0, 0.05, -0.17):
        delayed = stages.fractional_delay(np.exp(2j * np.pi * cycles * t), delay)
        response = (delayed / np.exp(2j * np.pi * cycles * (t - delay)))[40:-40]
        assert abs(np.angle(response)).max() < 0.02
        assert abs(20 * np.log10(abs(response))).max() < 0.3


def test_fractional_delay_stops_the_outer_half_of_the_band():
    assert abs(stages.fractional_delay(np.exp(2j * np.pi * 0.35 * np.arange(500)), 0.3))[40:-40].max() < 0.01


def test_spreading_factor_may_be_a_small_numpy_integer():
    assert stages.gray_demap([4095], np.int8(12)).tolist() == [2048]
    assert np.array_equal(stages.chirps([200], np.int8(8)), stages.chirps([200], 8))
