import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast._engine import search
from lorafast.channels import as_channels

from .fuzzing import receive
from .scenes import assert_exactly, assert_share, draw, hear, in_turn, noise, record

RATE = 1e6


def anywhere(rng, kinds, above_db, rate=RATE, **settings):
    """A frame of each (bandwidth, SF), that far above where nine in ten arrive on a known channel."""
    frames = []
    for bw, sf in kinds:
        place = {"offset_hz": rng.uniform(-0.5, 0.5) * (rate - bw - 10e3), "inverted": rng.random() < 0.5}
        frames += draw(rng, 1, 8, 5, sf=sf, bw=bw, snr_db=7.25 - 2.75 * sf + above_db, **place | settings)
    return frames


def auto(**changes):
    return as_channels("auto", **changes)


@pytest.mark.parametrize("above_db", [4, 55])
def test_each_frame_is_one_packet_with_its_settings_and_carrier(above_db):
    rng = np.random.default_rng(above_db)
    kinds = [(62.5e3, 5), (125e3, 7), (125e3, 6), (250e3, 9), (250e3, 7), (500e3, 5), (500e3, 9)]
    frames = in_turn(rng, anywhere(rng, kinds, above_db))
    packets = hear(rng, frames, RATE, channels="auto", center=868e6)
    assert_exactly(packets, frames)
    for packet, frame in zip(sorted(packets, key=lambda p: p.end_s), frames, strict=True):
        assert (packet.bw_hz, packet.inverted, packet.cfo_hz) == (frame.phy.bw, frame.phy.inverted, 0)
        assert packet.offset_hz == pytest.approx(frame.offset_hz + frame.cfo_hz, abs=0.1 / frame.symbol_s)
        assert packet.freq_hz == 868e6 + packet.offset_hz
        assert packet.end_s == pytest.approx(frame.end_s, abs=0.5 / frame.phy.bw)


@pytest.mark.slow
@pytest.mark.parametrize(("bw", "sf"), [(62.5e3, 5), (125e3, 7), (250e3, 9), (500e3, 10)])
def test_it_hears_as_deep_as_a_known_channel(bw, sf):
    rng = np.random.default_rng(sf)
    frames = in_turn(rng, anywhere(rng, [(bw, sf)] * 40, 1))
    channels = [lf.Channel(bw=bw, sfs=sf, anywhere=True), lf.Channel(bw=125e3, sfs=7, anywhere=True)]
    twin = lf.Channel(bw=bw / 2, sfs=max(sf - 2, 5), anywhere=True)
    assert_share(hear(rng, frames, RATE, channels=[*channels, twin]), frames, 0.9)


@pytest.mark.slow
def test_the_slowest_frames_and_other_bandwidths_are_found():
    rng = np.random.default_rng(1)
    frames = in_turn(rng, anywhere(rng, [(125e3, 12), (203125, 11), (500e3 / 24, 8)], 4, 400e3))
    assert_exactly(hear(rng, frames, 400e3, channels="auto", bw=[125e3, 203e3, 20.8e3]), frames)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_any_rate_and_bandwidth_will_do(seed):
    rng = np.random.default_rng(seed)
    bw = float(rng.choice([1e3, 7812.5, 20e3, 125e3, 203125, 1625e3]))
    sf, rate = int(rng.integers(5, 9)), bw * 1.02 * 60 ** rng.random()
    place = {"offset_hz": rng.uniform(-0.5, 0.5) * (rate - bw), "snr_db": 14 - 2.75 * sf}
    frames = in_turn(rng, draw(rng, 2, 4, 0, sf=sf, bw=bw, **place))
    assert_exactly(
        hear(rng, frames, rate, channels="auto", bw=[bw, min(2 * bw, rate)], sf=range(5, 11)), frames
    )


def test_every_preset_of_a_mesh_reports_a_loud_frame_once():
    rng = np.random.default_rng(9)
    channels = [c for c in lf.plan("meshtastic:US:all:all") if abs(c.freq - 915e6) + c.bw / 2 <= RATE / 2]
    frames = [
        draw(rng, 1, 4, 2, sf=c.sfs[0], bw=c.bw, offset_hz=c.freq - 915e6, snr_db=45, sync_word=0x2B)[0]
        for c in channels
        if c.bw >= 250e3
    ]
    frames = in_turn(rng, frames)
    packets = hear(rng, frames, RATE, center=915e6, channels=channels)
    assert [(p.payload, p.offset_hz) for p in packets] == [(f.payload, f.offset_hz) for f in frames]


@pytest.mark.slow
def test_slow_narrow_frames_far_above_the_noise_are_not_lost_to_their_own_distortions():
    rng = np.random.default_rng(10)
    frames = in_turn(rng, anywhere(rng, [(62.5e3, 10)] * 8, 55, 2.4e6))
    assert_exactly(hear(rng, frames, 2.4e6, channels="auto", bw=[62.5e3, 125e3], sf=[10, 12]), frames)


def test_a_loud_frame_without_a_crc_leaves_no_copy_or_image():
    rng = np.random.default_rng(2)
    frames = in_turn(rng, anywhere(rng, [(125e3, 7), (250e3, 7), (250e3, 9)] * 2, 45, crc=False))
    samples = record(rng, frames, RATE)
    assert_exactly(lf.decode(samples + 0.03 * samples.conj(), RATE, channels="auto", sf=[5, 7, 9]), frames)


def test_a_faint_frame_is_heard_beside_a_loud_one_and_under_a_dc_spike():
    rng = np.random.default_rng(3)
    frames = draw(rng, 1, 60, 0, sf=8, snr_db=30, offset_hz=200e3)
    frames += in_turn(rng, draw(rng, 3, 8, 0, snr_db=-5, offset_hz=10e3))
    assert_exactly(lf.decode(record(rng, frames, RATE) + 3, RATE, channels=auto(sfs=[5, 7, 8])), frames)


def test_a_frame_is_heard_beneath_far_louder_ones_of_other_settings():
    rng = np.random.default_rng(8)
    frames = draw(rng, 1, 16, 0, sf=8, snr_db=-4, start_s=0.02)
    frames += draw(rng, 1, 8, 0, bw=62.5e3, snr_db=25, offset_hz=30e3, start_s=0.01)
    frames += draw(rng, 1, 30, 0, sf=9, bw=500e3, snr_db=20, offset_hz=-1e5, start_s=0.07)
    assert_exactly(hear(rng, frames, RATE, channels="auto", sf=[7, 8, 9]), frames)


def test_noise_tones_and_fsk_give_nothing():
    rng = np.random.default_rng(4)
    t = np.arange(300_000)
    samples = noise(rng, len(t), RATE) + 20 + 9 * np.exp(2j * t)
    for carrier_hz, bits in ((-2e5, rng.choice([-1, 1], len(t))), (2e5, (-1) ** t)):
        samples += 10 * np.exp(2j * np.pi * np.cumsum(carrier_hz + 31250 * bits[t // 64]) / RATE)
    assert lf.decode(samples, RATE, channels="auto") == []


def test_packets_do_not_depend_on_the_cuts_or_the_threads():
    rng = np.random.default_rng(5)
    frames = [
        f for kind in ((125e3, 7), (62.5e3, 5)) for f in in_turn(rng, anywhere(rng, [kind] * 3, 12, 500e3))
    ]
    samples, told = record(rng, frames, 500e3), {"rate": 500e3, "channels": auto(sfs=[5, 7])}
    whole = receive([samples], threads=1, **told)
    assert_exactly(whole[0], frames)
    for threads, cuts in [(1, range(0, len(samples), 1023)), (3, rng.integers(len(samples), size=9))]:
        assert receive(np.split(samples, np.sort(cuts)), threads=threads, **told) == whole


def test_a_packet_comes_out_within_60_ms_and_times_stay_true_across_a_gap():
    samples = np.pad(lf.modulate(b"again", rate=500e3), (0, 30_000))
    receiver = lf.Receiver(500e3, channels=auto(sfs=7))
    packets = receiver.feed(samples) + receiver.skip(10**7) + receiver.feed(samples)
    first = len(samples) - 30_000
    assert [p.end_s * 500e3 for p in packets] == pytest.approx([first, first + len(samples) + 10**7], abs=1)


@pytest.mark.parametrize("scale", [1e-25, 1e25, np.int16(300), np.int8(4)])
def test_any_scale_and_type_of_samples_will_do(scale):
    rng = np.random.default_rng(6)
    frames = in_turn(rng, anywhere(rng, [(125e3, 7)], 10, 500e3))
    samples = record(rng, frames, 500e3) * np.float32(scale)
    if isinstance(scale, np.integer):
        samples = samples.view(np.float32).reshape(-1, 2).round().astype(scale.dtype)
    assert_exactly(lf.decode(samples, 500e3, channels="auto", sf=7), frames)


def test_a_search_keeps_only_what_it_asks_for_beside_a_known_channel():
    rng = np.random.default_rng(7)
    kinds = [{}, {"sf": 8}, {"inverted": True}, {"sync_word": 0x34}, {"sf": 6, "offset_hz": -1e5}]
    frames = in_turn(rng, [draw(rng, 1, 4, snr_db=10, **{"offset_hz": 1e5} | kind)[0] for kind in kinds])
    channels = [*auto(sfs=7, iq="normal", sync_word=0x12), lf.Channel(offset=-1e5, sfs=6)]
    packets, stats = receive([record(rng, frames, 500e3)], rate=500e3, channels=channels)
    assert_exactly(packets, frames[::4])
    assert (packets[1].offset_hz, stats.rejected) == (-1e5, {"sync_word": 1})


def test_a_frame_that_fills_the_band_is_found():
    [packet] = lf.decode(lf.modulate(b"snug"), 125e3, channels="auto", detail=True)
    assert (packet.payload, packet.bw_hz) == (b"snug", 125e3)
    assert packet.detail.cfo_hz == pytest.approx(0, abs=50)


def test_symbols_past_the_limit_are_left_out_or_refused(caplog):
    narrow = lf.Channel(bw=7.8e3, sfs=[5, 12], anywhere=True)
    assert [channel.sfs for channel in search.within_limit([narrow], 10e6)] == [(5,)]
    assert "SF12 and up at 7.812 kHz" in caplog.text
    with pytest.raises(ValueError, match="limit is 2,097,152 samples"):
        lf.Receiver(10e6, channels=replace(narrow, sfs=12))
    with pytest.raises(ValueError, match="at most 250 MS/s"):
        lf.Receiver(1e9, channels="auto")


def test_a_search_gives_its_memory_back_without_the_garbage_collector():
    receiver = lf.Receiver(500e3, channels=auto(sfs=7))
    receiver.feed(lf.modulate(b"hi", rate=500e3))
    samples = weakref.ref(receiver._listener._site.past)
    gc.disable()
    try:
        receiver.flush()
        assert samples() is None
    finally:
        gc.enable()


def test_what_finds_no_post_is_counted(monkeypatch):
    monkeypatch.setattr(search, "_MOST_POSTS", 0)
    packets, stats = receive([lf.modulate(b"hi", rate=500e3)], rate=500e3, channels=auto(bw=125e3, sfs=7))
    assert (packets, list(stats.rejected)) == ([], ["overload"])
