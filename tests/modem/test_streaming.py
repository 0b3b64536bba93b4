import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast.receiver import TracedPacket, TracingReceiver

from .fuzzing import receive
from .scenes import RATE, assert_exactly, buried, by_formula, draw, hear, in_turn, noise, record

SF7 = lf.Channel(sfs=[7])


def busy(rng, offsets):
    """On each channel, faint and strong frames of two spreading factors that overlap."""
    frames = []
    for offset in offsets:
        for sf, snr_db, count in ((7, -8, 4), (8, 10, 2)):
            frames += in_turn(rng, draw(rng, count, 8, sf=sf, snr_db=snr_db, offset_hz=offset))
    return frames, [lf.Channel(offset=offset, sfs=[7, 8]) for offset in offsets]


@pytest.mark.parametrize(
    ("rate", "offsets"),
    [(125e3, [0]), (300e3, [50e3]), (1e6, [0]), (1e6, [-3e5, 1e5]), (7e5, [-2e5, 0, 2e5])],
)
def test_packets_do_not_depend_on_the_cuts_or_the_threads(rate, offsets):
    rng = np.random.default_rng(1)
    frames, channels = busy(rng, offsets)
    samples = record(rng, frames, rate)
    whole = receive([samples], rate=rate, channels=channels, threads=1)
    assert len(whole[0]) >= 4 * len(offsets)
    singly = np.arange(20_000, 21_100)
    for threads, cuts in [
        (1, singly),
        (2, range(0, len(samples), 1023)),
        (5, rng.integers(len(samples), size=9)),
    ]:
        assert (
            receive(np.split(samples, np.sort(cuts)), rate=rate, channels=channels, threads=threads) == whole
        )


@pytest.mark.parametrize("sf", [7, 10])
def test_packet_comes_out_within_a_symbol_and_15_ms_of_its_end(sf):
    rng = np.random.default_rng(2)
    [frame] = in_turn(rng, draw(rng, sf=sf))
    samples = np.append(record(rng, [frame]), noise(rng, 5000))
    packets = lf.Receiver(RATE).feed(samples[: int((frame.end_s + frame.symbol_s + 0.015) * RATE)])
    assert_exactly(packets, [frame])


def test_samples_after_a_flush_follow_on_in_time():
    samples, receiver = lf.modulate(b"again", rate=RATE), lf.Receiver(RATE, channels=SF7)
    assert receiver.flush() == []
    packets = [packet for _ in range(3) for packet in receiver.feed(samples) + receiver.flush()]
    assert [packet.end_s * RATE for packet in packets] == pytest.approx(
        len(samples) * np.arange(1, 4), abs=0.1
    )
    assert receiver.flush() == []


@pytest.mark.parametrize("gap", [1, 999, 12_500, 12_501, 2**40])
def test_times_stay_true_across_a_gap(gap):
    samples, receiver = lf.modulate(b"again", rate=RATE), lf.Receiver(RATE, channels=SF7)
    packets = receiver.skip(gap) + receiver.feed(samples) + receiver.skip(gap) + receiver.feed(samples)
    ends = [packet.end_s * RATE for packet in packets + receiver.flush()]
    assert ends == pytest.approx([gap + len(samples), 2 * (gap + len(samples))], abs=0.2, rel=0)
    assert (receiver.stats.samples, receiver.stats.lost_samples) == (2 * len(samples), 2 * gap)


def test_frame_lives_through_a_gap_of_a_symbol():
    rng = np.random.default_rng(3)
    frames = in_turn(rng, draw(rng, length=40, cr="4/8", snr_db=5))
    samples, receiver = record(rng, frames), lf.Receiver(RATE)
    packets = receiver.feed(samples[:15_000]) + receiver.skip(256) + receiver.feed(samples[15_256:])
    assert_exactly(packets + receiver.flush(), frames)


def test_only_the_frame_in_a_long_gap_is_lost():
    rng = np.random.default_rng(4)
    frames = in_turn(rng, draw(rng, 3, 100))
    samples, receiver, cut = record(rng, frames), lf.Receiver(RATE), int((frames[1].start_s + 0.05) * RATE)
    packets = receiver.feed(samples[:cut]) + receiver.skip(20_000) + receiver.feed(samples[cut + 20_000 :])
    assert_exactly(packets + receiver.flush(), frames[::2])
    assert receiver.stats.rejected == {"truncated": 1}


def test_channel_keeps_only_what_it_asks_for():
    rng = np.random.default_rng(5)
    kinds = [{}, {"sf": 8}, {"inverted": True}, {"sync_word": 0x34}]
    frames = in_turn(rng, [draw(rng, length=4, snr_db=10, **kind)[0] for kind in kinds])
    assert_exactly(hear(rng, frames, sfs=[8]), frames[1:2])
    assert_exactly(hear(rng, frames, iq="inverted"), frames[2:3])
    assert_exactly(hear(rng, frames, sync_word=0x34), frames[3:])
    assert_exactly(hear(rng, frames, sfs=[7], iq="normal", sync_word=0x12), frames[:1])


def test_traced_packets_keep_their_earlier_fields():
    receiver = TracingReceiver(125e3, channels=SF7)
    [packet] = receiver.feed(lf.modulate(b"x")) + receiver.flush()
    assert isinstance(packet, TracedPacket)
    assert list(packet.symbols) == list(lf.stages.encode(b"x", lf.Phy()))
    assert len(packet.symbol_start_s) == len(packet.symbol_cfo_hz) == len(packet.symbols)


LONG = lf.modulate(bytes(100), rate=RATE)


@pytest.mark.parametrize(
    ("reason", "signal", "channel"),
    [
        ("no_downchirps", LONG[: 8 * 256], SF7),
        ("bad_header", by_formula(np.random.default_rng(0).integers(128, size=20), 7), SF7),
        ("sync_word", LONG, replace(SF7, sync_word=0x34)),
        ("signal_lost", LONG[: 40 * 256], SF7),
    ],
)
def test_frame_that_gives_no_packet_is_counted_and_logged_with_a_reason(reason, signal, channel, caplog):
    samples = buried(np.random.default_rng(6), signal, 10, margin=20_000)
    with caplog.at_level(logging.DEBUG, "lorafast"):
        packets, stats = receive([samples], rate=RATE, channels=channel)
    assert (packets, stats.packets, stats.rejected) == ([], 0, {reason: 1})
    assert "SF7" in caplog.text


SOAK = """
import resource, sys
import numpy as np
import lorafast as lf
from lorafast.receiver import TracedPacket, TracingReceiver

frame = lf.modulate(bytes(20), rate=250e3)
kinds = [frame, frame[:8000], frame[:2048], frame[:2048], np.ones(3000, np.complex64), frame[:3500]]
block = np.concatenate([np.pad(kind, 5000) for kind in kinds])
block += np.random.default_rng(1).normal(0, 0.1, 2 * len(block)).view(complex)
receiver = lf.Receiver(250e3, channels=lf.Channel(sfs=[7, 8]))
for rounds in (int(sys.argv[1]) // 5, int(sys.argv[1])):
    for count in range(rounds):
        receiver.feed(block)
        if count % 10 == 9:
            receiver.flush()
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
print(receiver.stats.packets - receiver.stats.crc_failed)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux gives it")
def test_memory_stays_flat_through_whole_and_broken_frames(monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "quarantine_size_mb=0:detect_leaks=0")
    done = subprocess.run([sys.executable, "-c", SOAK, "500"], capture_output=True, text=True, check=True)
    early_kb, late_kb, packets = map(int, done.stdout.split())
    assert late_kb - early_kb < 3000
    assert packets == 600
