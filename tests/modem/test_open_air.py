"""Frames through air that moves, echoes or shakes the carrier: what the second look is for."""

from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast.lab import Air

from .scenes import RATE, assert_exactly, assert_share, draw, hear, in_turn, record, tally

CITY = [(0, 0), (0.2e-6, 0), (1.6e-6, -3), (2.3e-6, -5), (5e-6, -7)]
HILLS = [(0, 0), (0.3e-6, -4), (15e-6, -8), (17e-6, -17)]


def shaken(hz):
    """A carrier that is off by hz(t, rng), with t from 0 to 1 over the frame."""

    def channel(samples, rate, rng):
        offsets = hz(np.linspace(0, 1, len(samples)), rng)
        return samples * np.exp(2j * np.pi * np.cumsum(offsets) / rate)

    return {"channel": channel}


def step(hz):
    return shaken(lambda t, rng: hz * (t > rng.uniform(0.3, 0.8)))


def wobble(hz):
    return shaken(lambda t, rng: hz * np.sin(30 * t + rng.uniform(0, 7)))


def gain_step(db, low, high):
    def channel(samples, rate, rng):
        return samples * np.where(
            np.linspace(0, 1, len(samples)) > rng.uniform(low, high), 10 ** (db / 20), 1
        )

    return {"channel": channel}


def echo(chips, db):
    def channel(samples, rate, rng):
        late = np.exp(2j * np.pi * rng.random()) * 10 ** (db / 20) * samples
        return np.pad(samples, (0, 2 * chips)) + np.pad(late, (2 * chips, 0))

    return {"channel": channel}


def lost_chip(samples, rate, rng):
    at = int(len(samples) * rng.uniform(0.5, 0.8))
    return np.delete(samples, [at, at + 1])


def outcome(air, phy, snr_db, count, seed=1, **settings):
    """How many frames arrive, how many other packets are marked good, and how many are marked bad."""
    rng = np.random.default_rng(seed)
    payloads = [rng.bytes(24) for _ in range(count)]
    samples = Air(crystal_ppm=(-15, 15), **air).record(payloads, phy, snr_db, seed)
    packets = lf.decode(samples, 2 * phy.bw, center=868.1e6, bw=phy.bw, sf=phy.sf, iq="normal", **settings)
    good = [packet.payload for packet in packets if packet.crc_ok is not False]
    arrived = len(set(good) & set(payloads))
    return arrived, len(good) - arrived, len(packets) - len(good)


LONG_FAST = lf.Phy(sf=11, bw=250e3, preamble=16, sync_word=0x2B)


@pytest.mark.parametrize(
    ("air", "phy", "snr_db", "count"),
    [
        ({"doppler_hz": 4}, lf.Phy(), 5, 60),
        ({"doppler_hz": 40}, lf.Phy(), 6, 60),
        ({"doppler_hz": 40, "paths": CITY}, lf.Phy(sf=9), 10, 20),
        ({"doppler_hz": 90}, LONG_FAST, -5, 10),
        ({"doppler_hz": 15}, lf.Phy(sf=12), -12, 6),
        ({"doppler_hz": 40}, lf.Phy(crc=False), 10, 40),
        ({"paths": HILLS}, lf.Phy(sf=8, bw=500e3), -10, 40),
        ({"paths": CITY}, lf.Phy(bw=1625e3), -7, 40),
    ],
)
def test_nine_frames_in_ten_arrive_through_fading_and_echoes(air, phy, snr_db, count):
    arrived, wrong, _ = outcome(air, phy, snr_db, count)
    assert arrived >= 0.9 * count
    assert wrong <= (0 if phy.crc else count - arrived)


@pytest.mark.parametrize(
    ("air", "phy"),
    [
        (step(20), lf.Phy(sf=12)),
        (step(-80), lf.Phy(sf=11)),
        (wobble(30), lf.Phy(sf=11)),
        ({"channel": lost_chip}, lf.Phy(sf=11)),
        ({"drift_hz_s": -150}, lf.Phy(sf=12, bw=62.5e3)),
    ],
)
def test_unsteady_carrier_loses_no_frame(air, phy):
    assert outcome(air, phy, 0, 3) == (3, 0, 0)


@pytest.mark.parametrize("db", [-20, -30])
def test_gain_that_drops_within_the_header_loses_no_frame(db):
    assert outcome(gain_step(db, 0.21, 0.33), lf.Phy(), 32, 20) == (20, 0, 0)


@pytest.mark.parametrize(("chips", "db"), [(5, 0), (12, -1), (30, 0), (30, 3), (50, -3)])
def test_strong_late_echo_gives_one_packet_for_each_frame(chips, db):
    assert outcome(echo(chips, db), lf.Phy(sf=8), 5, 15) == (15, 0, 0)


def test_packet_of_a_second_look_has_true_figures():
    rng = np.random.default_rng(3)
    [frame] = in_turn(rng, draw(rng, sf=9, snr_db=0))
    samples = record(rng, [replace(frame, snr_db=-200)])
    clean = np.zeros_like(samples)
    frame.add_to(clean, RATE)
    # Two equal waves, 50 Hz to each side of the carrier.
    samples += clean * np.float32(2**0.5) * np.cos(2 * np.pi * 50 * np.arange(len(clean)) / RATE)
    assert not any(packet.crc_ok for packet in lf.decode(samples, RATE, sf=9, decoder="paper"))
    [packet] = lf.decode(samples, RATE, sf=9)
    assert (packet.payload, packet.crc_ok, packet.sync_word) == (frame.payload, True, 0x12)
    assert packet.snr_db == pytest.approx(0, abs=1)
    assert packet.cfo_hz == pytest.approx(frame.cfo_hz, abs=25)
    assert packet.end_s == pytest.approx(frame.end_s, abs=0.3 / 125e3)


@pytest.mark.parametrize(("load", "share"), [(2, 0.95), (8, 0.8)])
def test_channel_that_is_never_free_gives_most_of_its_frames(load, share):
    rng = np.random.default_rng(load)
    frames = draw(rng, 100, sf=8)
    seconds = len(frames) * frames[0].end_s / load
    frames = [replace(f, start_s=rng.uniform(0.02, seconds), snr_db=rng.uniform(2, 22)) for f in frames]
    assert_share(hear(rng, frames, sf=8), frames, share)


def test_receiver_that_sheds_second_looks_counts_them_and_keeps_the_first():
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(24) for _ in range(30)]
    samples = Air(doppler_hz=60).record(payloads, lf.Phy(), 10, 1)
    good = {}
    for sheds in (False, True):
        receiver = lf.Receiver(RATE, channels=lf.Channel(sfs=7))
        receiver._shed(sheds)
        good[sheds] = sum(packet.crc_ok for packet in receiver.feed(samples) + receiver.flush())
        assert ("no_second_look" in receiver.stats.rejected) == sheds
    assert 10 < good[True] < good[False] - 3


def test_packets_with_a_bad_crc_keep_their_place_in_time():
    rng = np.random.default_rng(1)
    frames = in_turn(rng, draw(rng, 6, snr_db=15))
    samples = record(rng, frames)
    other = record(rng, [replace(frame, payload=frame.payload[::-1]) for frame in frames])
    for frame in frames[::2]:
        tail = slice(int((frame.end_s - 17.5 * frame.symbol_s) * RATE), int(frame.end_s * RATE))
        samples[tail] = other[tail]
    assert [packet.crc_ok for packet in lf.decode(samples, RATE)] == [False, True] * 3


def test_second_looks_share_the_crc_trials():
    rng = np.random.default_rng(2)
    payloads = [rng.bytes(24) for _ in range(40)]
    samples = Air(doppler_hz=40).record(payloads, lf.Phy(), -4, 2)
    assert max(packet.crc_trials for packet in lf.decode(samples, RATE, sf=7, crc_trials=5)) == 5


def test_detail_changes_no_packet_and_holds_the_chips_of_both_passes():
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(24) for _ in range(12)]
    samples = Air(doppler_hz=60, crystal_ppm=(-20, 20)).record(payloads, lf.Phy(), 20, 1)
    packets = lf.decode(samples, RATE, sf=7, detail=True)
    assert packets == lf.decode(samples, RATE, sf=7)
    assert [packet.payload for packet in packets] == payloads
    for packet in packets:
        sent = lf.stages.encode(packet.payload, lf.Phy())
        assert np.mean(packet.detail.symbols == sent) > 0.7
        assert np.mean(abs(lf.stages.dechirp(packet.detail.samples, 7)).argmax(axis=1) == sent) > 0.9


@pytest.mark.parametrize("settings", [{}, {"inverted": True}, {"chip_timing": False}, {"sf": 5}])
@pytest.mark.parametrize("snr_db", [3, 30])
def test_detail_s_chips_dechirp_to_the_symbols_sent(settings, snr_db):
    rng = np.random.default_rng(1)
    frames = in_turn(rng, draw(rng, snr_db=snr_db, **settings))
    [packet] = packets = hear(rng, frames, detail=True)
    assert_exactly(packets, frames)
    bins = abs(lf.stages.dechirp(packet.detail.samples, packet.sf))
    sent = lf.stages.encode(packet.payload, frames[0].phy).tolist()
    assert bins.argmax(axis=1).tolist() == packet.detail.symbols.tolist() == sent
    assert bins.max(axis=1).mean() / 2**packet.sf == pytest.approx(frames[0].power ** 0.5, rel=0.15)


KINDS_OF_AIR = [
    *(({}, {"sf": sf}, snr) for sf, snr in ((5, -4), (7, -9), (7, 30), (9, -14))),
    *(({"doppler_hz": hz}, {}, snr) for hz in (4, 40, 90, 300) for snr in (0, 25)),
    *(({"doppler_hz": hz}, {"sf": 9, "cr": "4/8"}, snr) for hz in (15, 120) for snr in (-5, 20)),
    *(({"doppler_hz": 40, "rician_db": db}, {"sf": 8}, -6) for db in (0, 10)),
    *(
        ({"doppler_hz": hz, "paths": HILLS}, {"sf": 8, "bw": 500e3}, snr)
        for hz in (0, 90)
        for snr in (-5, 20)
    ),
    ({"paths": CITY}, {"bw": 1625e3}, 10),
    *((echo(chips, db), {}, 10) for chips, db in ((1, 0), (3, -3), (25, -1))),
    *((air, {"sf": 9}, 0) for air in (step(60), step(-110), wobble(60))),
    *((air, {"sf": 10, "ldro": True}, 0) for air in (step(150), wobble(80), {"channel": lost_chip})),
    *((gain_step(db, 0.05, 0.9), {}, snr) for db, snr in ((-25, 25), (25, 0))),
]


@pytest.mark.slow
@pytest.mark.parametrize(("air", "settings", "snr_db"), KINDS_OF_AIR)
def test_default_gets_no_fewer_frames_than_the_paper_s_decoder(air, settings, snr_db):
    best, paper = (outcome(air, lf.Phy(**settings), snr_db, 30, decoder=d) for d in ("best", "paper"))
    assert best[0] >= paper[0]
    assert best[0] > 0
    assert best[1] == 0


@pytest.mark.slow
def test_below_the_limit_few_wrong_payloads_are_marked_good():
    rng = np.random.default_rng(1)
    frames = in_turn(rng, draw(rng, 3000, snr_db=-13))
    arrived, wrong = tally(hear(rng, frames, sf=7, iq="normal"), frames)
    assert arrived > 1500
    assert wrong <= arrived // 1000
