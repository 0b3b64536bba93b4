"""`Radio` and `listen` on the embedded simulated radio."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, pairwise

import numpy as np
import pytest

from lorafast import Channel, Phy, Radio, RadioError, Receiver, listen
from lorafast.pipeline import pace
from lorafast.radio import TransmitError
from lorafast.radio.drivers.device import Fault, Read
from lorafast.radio.receiving import intake
from lorafast.radio.simulated import device as sim

QUIET = "sim:traffic=0"
BUSY = "sim:traffic=100"
SF7 = Channel(freq=868.1e6, sfs=(7,))


def numbers(packets):
    assert all(packet.crc_ok for packet in packets)
    return [int(packet.payload.removeprefix(b"sim frame ")) for packet in packets]


def our_threads():
    return [thread.name for thread in threading.enumerate() if thread.name.startswith("lorafast-")]


def test_listen_gives_every_made_up_frame_once_and_closes_the_radio():
    channels = [Channel(freq=freq, sfs=(5, 7), sync_word=0x34) for freq in (868.1e6, 868.3e6)]
    packets = list(listen(BUSY, channels=channels, duration=0.6))
    whole = [packet for packet in packets if packet.end_s < 0.6]
    assert numbers(whole) == list(range(1, len(whole) + 1))
    assert {(packet.freq_hz, packet.sync_word) for packet in whole} == {(868.1e6, 0x34), (868.3e6, 0x34)}
    assert our_threads() == []


def test_leaving_the_loop_closes_the_radio():
    for packet in listen(BUSY, channels=SF7):
        assert time.time() - packet.time.timestamp() == pytest.approx(0, abs=5)
        break
    assert our_threads() == []


def test_it_hears_itself_at_the_time_and_level_asked_for(hear):
    with Radio(QUIET, center=868.1e6, tx_gain=35) as radio:
        at = radio.now_s + 0.25
        burst = radio.send(b"echo" * 8, at=at)
        assert not burst.done
        [packet] = hear(radio)
        assert burst.wait().start_s == at
    assert (packet.payload, packet.freq_hz) == (b"echo" * 8, 868.1e6)
    assert packet.start_s == pytest.approx(at, abs=1e-6)
    assert packet.snr_db == pytest.approx(5, abs=1)


def test_the_whole_band_is_searched_around_the_center_that_was_given(hear):
    with Radio(QUIET, channels="auto", sf=7, bw=125e3, center=868.4e6) as radio:
        assert (radio.rate, radio.center) == (2.5e6, 868.4e6)
        radio.send(b"anywhere", freq=868.777e6)
        [packet] = hear(radio)
    assert (packet.payload, packet.freq_hz) == (b"anywhere", pytest.approx(868.777e6, abs=500))


def test_a_sender_whose_crystal_is_fast_is_made_as_much_slower(hear):
    with Radio(QUIET, freq=868.1e6, sf=7) as hearer, Radio(QUIET, direction="tx", ppm=20) as sender:
        first_s = sender.now_s + 0.25
        for length, later_s in ((1, 0), (255, 0.1)):
            sender.send(bytes(length), gain=60, at=first_s + later_s)
        short, long = hear(hearer, 2)
    assert long.cfo_hz == pytest.approx(-20 * 868.1, abs=20)
    longer_s = Phy().airtime(255) - Phy().airtime(1)
    assert long.end_s - short.end_s - 0.1 == pytest.approx(longer_s * (1 + 20e-6), abs=2e-6)


def test_a_slow_decoder_says_what_to_do_and_drops_second_looks_before_samples(monkeypatch, caplog):
    feed, sheds = Receiver.feed, []
    monkeypatch.setattr(pace, "_JUDGED_AFTER_S", 0.3)
    monkeypatch.setattr(Receiver, "_shed", lambda _, on: sheds.append(on))
    with Radio(QUIET, freq=868.1e6, sf=(7, 8), rate=250e3) as radio:
        with monkeypatch.context() as patch:
            patch.setattr(Receiver, "feed", lambda *given: time.sleep(0.03) or feed(*given))
            assert list(radio.listen(0.2)) == []
        assert sheds == [True]
        assert list(radio.listen(radio.now_s)) == []
        assert (sheds[:2], radio.stats.lost_samples) == ([True, False], 0)
    assert caplog.text.count("cannot keep up") == 1 and "--sf with at most 1 of its 2 SFs" in caplog.text


def test_closing_waits_for_queued_frames_which_keep_the_duty_cycle(hear):
    phy = Phy(sf=5)
    with Radio(QUIET, channels=Channel(freq=868.1e6, sfs=(5,)), rate=2e6) as hearer:
        with Radio(QUIET, direction="tx", duty_cycle=0.1) as sender:
            bursts = [sender.send(bytes([number]), phy) for number in range(3)]
        assert all(burst.done and not burst.error for burst in bursts)
        packets = hear(hearer, 3)
    assert [packet.payload for packet in packets] == [b"\0", b"\1", b"\2"]
    assert all(b.start_s - a.start_s >= 10 * phy.airtime(1) for a, b in pairwise(bursts))


@pytest.mark.parametrize(
    ("asked", "reason"),
    [({"at": 0}, "too_late"), ({"at": 1e4}, "too_early"), ({"freq": 7e9}, "freq"), ({"gain": 99}, "gain")],
)
def test_what_cannot_be_sent_is_refused_at_once(asked, reason):
    with Radio(QUIET, direction="tx") as radio, pytest.raises(TransmitError) as refusal:
        radio.send(b"no", **asked)
    assert refusal.value.reason == reason


def test_send_checks_its_arguments():
    wrong = [
        ("payload", {"payload": "text"}),
        ("payload", {"payload": bytes(256)}),
        ("phy", {"phy": 7}),
        ("bw", {"phy": Phy(bw=1625e3)}),
        ("at", {"at": float("nan")}),
        ("gain", {"gain": "high"}),
        ("several channels", {"freq": None}),
    ]
    with Radio(QUIET, channels=[SF7, Channel(freq=868.3e6)], direction="tx") as radio:
        for words, asked in wrong:
            with pytest.raises(ValueError, match=words):
                radio.send(**{"payload": b"", "freq": 868.1e6} | asked)
        with pytest.raises(RadioError, match="does not receive"):
            radio.listen()


@pytest.mark.parametrize(
    ("source", "settings", "words"),
    [
        ("uhd:type=lorasim,addr=127.0.0.1", {}, "must be told a frequency"),
        ("sim:colour=red", {}, "'traffic', 'loss', 'seed'"),
        ("sim:loss=much", {}, "loss must be a number"),
        (QUIET, {"channels": []}, "channels"),
        (QUIET, {"channels": "EU868"}, "channels"),
        (QUIET, {"rate": -1}, "rate"),
        (QUIET, {"center": "868.1M"}, "center"),
        (QUIET, {"direction": "up"}, "direction"),
        (QUIET, {"duty_cycle": 10}, "duty_cycle"),
        (QUIET, {"format": "cu8"}, "format"),
        (QUIET, {"antenna": 2}, "antenna"),
        (QUIET, {"gain": {"LNA": 3}}, "no gain stage 'LNA'"),
        (QUIET, {"tx_gain": {"VGA": 3}}, "no gain stage 'VGA'"),
        (QUIET, {"bias_tee": "off"}, "bias_tee"),
        (QUIET, {"wire_format": "cs8"}, "wire_format"),
        (QUIET, {"ppm": "auto", "direction": "tx"}, "ppm"),
        ("rtlsdr:", {"channels": "auto"}, "which band to search"),
    ],
)
def test_a_wrong_setting_is_named(source, settings, words):
    with pytest.raises(ValueError, match=words):
        Radio(source, **settings)
    assert our_threads() == []


def test_samples_are_consecutive_copies_up_to_the_stop():
    with Radio(QUIET, center=868.1e6, rate=2e6) as radio:
        radio.stop(at=0.0555)
        blocks = list(radio.samples(0.02)) + list(radio.samples())
    assert radio.center == 868.1e6
    assert [block.start for block in blocks] == list(range(0, 111_000, 20_000))
    samples = np.concatenate([block.samples for block in blocks])
    assert (len(samples), samples.dtype) == (111_000, np.complex64)
    assert len(np.unique(samples)) > 110_000


def test_listening_in_short_spells_loses_no_frame():
    with Radio(BUSY, channels=SF7) as radio:
        packets = [packet for _ in range(20) for packet in radio.listen(0.02)]
    assert len(packets) >= 4
    assert numbers(packets) == list(range(1, len(packets) + 1))


def test_stopping_delivers_the_frame_in_flight():
    with Radio(QUIET, channels=SF7) as radio:
        burst = radio.send(b"last words", at=radio.now_s + 0.25)
        radio.stop(at=burst.start_s + burst.airtime_s + 1e-4)
        assert [(packet.payload, packet.crc_ok) for packet in radio.listen()] == [(b"last words", True)]
        assert list(radio.listen()) == []


def test_a_decoder_that_falls_behind_is_reported_and_keeps_true_time(monkeypatch, until, hear, caplog):
    monkeypatch.setattr(intake, "_RING_S", 0.3)
    with Radio(QUIET, channels=SF7) as radio:
        assert list(radio.listen(0.01)) == []
        until(lambda: radio.stats.overruns)
        burst = radio.send(b"after the gap", at=radio.now_s + 0.25)
        [packet] = hear(radio)
        assert radio.stats.lost_samples == radio.stats.receiver.lost_samples >= 0.3 * radio.rate
    assert packet.start_s == pytest.approx(burst.start_s, abs=1e-6)
    assert "decoding fell behind" in caplog.text


def test_samples_that_come_late_but_keep_coming_are_waited_for(monkeypatch):
    read = sim.SimDevice.read
    monkeypatch.setattr(sim.SimDevice, "read", lambda *arguments: time.sleep(0.08) or read(*arguments))
    with Radio(QUIET, channels=SF7, rate=250e3) as radio:
        assert sum(len(block.samples) for block in radio.samples(0.2)) == 50_000
        assert radio.stats.lost_samples == 0


@pytest.mark.parametrize("answer", [Read(0), Fault.OVERFLOW])
def test_a_driver_that_answers_without_samples_is_reopened(monkeypatch, until, answer):
    monkeypatch.setattr(intake, "_GONE_AFTER_S", 0.05)
    with Radio(QUIET, channels=SF7) as radio:
        monkeypatch.setattr(sim.SimDevice, "read", lambda *_: answer)
        until(lambda: radio.stats.reopens)


def test_a_burst_longer_than_the_radios_buffer_is_whole(monkeypatch, hear):
    # The frame lasts 1.25 s. With a shorter buffer, a busy host would really let it run dry.
    monkeypatch.setattr(sim, "_TX_BUFFER_S", 1.0)
    with Radio(QUIET, channels=Channel(freq=868.1e6, sfs=(9,)), rate=250e3) as radio:
        radio.send(bytes(range(255)), Phy(sf=9)).wait()
        assert hear(radio)[0].payload == bytes(range(255))


def test_two_listening_threads_share_the_packets_and_end_on_close(until):
    packets = []

    def collect(radio):
        for packet in radio.listen():
            packets.append(packet)

    with ThreadPoolExecutor(2) as threads, Radio(BUSY, channels=SF7) as radio:
        listeners = [threads.submit(collect, radio) for _ in range(2)]
        until(lambda: len(packets) >= 5 and radio.stats.receiver.packets >= 5)
    assert [listener.result() for listener in listeners] == [None, None]
    assert sorted(numbers(packets)) == list(range(1, len(packets) + 1))


def test_many_threads_may_send(hear):
    with Radio(QUIET, channels=Channel(freq=868.1e6, sfs=(5,))) as radio, ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda number: radio.send(bytes([number]), Phy(sf=5)), range(8)))
        assert sorted(packet.payload[0] for packet in hear(radio, 8)) == list(range(8))


def test_use_after_close_is_an_error_and_closing_twice_is_not():
    radio = Radio(BUSY, channels=SF7)
    begun, blocks = radio.listen(), radio.samples()
    assert list(islice(begun, 1))
    radio.close()
    for use in (radio.listen, radio.samples, lambda: radio.send(b"")):
        with pytest.raises(RadioError, match="closed"):
            use()
    radio.stop()
    radio.close()
    assert list(begun) == list(blocks) == []
    assert radio.stats.receiver.packets >= 1


FORKING = """
import os, sys
import lorafast as lf

radio = lf.Radio("sim:traffic=100", channels=lf.Channel(freq=868.1e6, sfs=(7,)))
begun = radio.listen()
if os.fork() == 0:
    for use in (radio.listen, lambda: next(begun), lambda: radio.send(b"")):
        try:
            use()
        except lf.RadioError as error:
            print(error)
    radio.close()
    sys.exit()
assert os.wait()[1] == 0
print(next(begun).payload.decode())
radio.send(b"still queued at exit", at=radio.now_s + 100)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork on this system")
@pytest.mark.slow
def test_a_forked_child_is_refused_and_an_open_radio_does_not_hold_up_the_exit():
    ran = subprocess.run(
        [sys.executable, "-Wignore", "-c", FORKING], capture_output=True, text=True, timeout=60
    )
    *refusals, payload = ran.stdout.splitlines()
    assert (ran.returncode, ran.stderr, payload) == (0, "", "sim frame 1")
    assert ["after the fork" in line for line in refusals] == [True] * 3
