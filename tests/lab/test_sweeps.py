"""Sweeps of the real modem, and of the perfectly synchronised chain."""

import math
from dataclasses import replace

import numpy as np
import pytest

import lorafast as lf
from lorafast import lab
from lorafast.lab import paper, sweeps

UNCODED = lab.PerfectSync(coded=False)


def one(experiment, snr_db, frames, **settings):
    [point] = lab.sweep(experiment, [snr_db], frames=frames, **settings)
    return point


def test_perfect_sync_follows_the_closed_form():
    point = one(UNCODED, -11, 300, seed=1)
    assert point.ser_low < lab.uncoded_ser(-11, 7) < point.ser_high < 1.05 * point.ser
    assert point.ber_low < lab.uncoded_ber(-11, 7) < point.ber_high


def test_perfect_sync_delivers_the_frames_that_are_right():
    point = one(lab.PerfectSync(length=8), -9, 20, seed=1)
    assert 0 < point.delivered == round(20 * (1 - point.per))


def test_perfect_sync_at_4_5_corrects_nothing_and_at_4_8_much():
    weak, strong = (one(lab.PerfectSync(lf.Phy(cr=cr)), -10, 100) for cr in ("4/5", "4/8"))
    assert weak.ber == pytest.approx(lab.uncoded_ber(-10, 7), rel=0.15)
    assert 0 < strong.ber < weak.ber / 4


@pytest.mark.parametrize(
    "phy",
    [
        lf.Phy(sf=5),
        lf.Phy(sf=6, sf6="sx127x", implicit=True),
        lf.Phy(sf=8, cr="4/7", ldro=True, inverted=True),
        lf.Phy(sf=9, bw=500e3, crc=False, preamble=12),
    ],
)
@pytest.mark.parametrize("kind", [lab.Link, lab.PerfectSync])
@pytest.mark.parametrize("coded", [True, False])
def test_strong_frames_have_no_errors(kind, phy, coded):
    point = one(kind(phy, 11, coded), 10, 3)
    assert (point.frames, point.found, point.ber, point.ser, point.per, point.undetected) == (
        3,
        3,
        0,
        0,
        0,
        0,
    )


def test_frames_that_are_not_found_are_packet_errors_only():
    point = one(lab.Link(length=8), -30, 10)
    assert (point.found, point.delivered, point.per) == (0, 0, 1)
    assert math.isnan(point.ber)


def test_papers_decoder_is_within_half_a_db_of_theory_and_the_default_ahead_of_it():
    link = lab.Link(coded=False, air=lab.Air(cfo_hz=(-17e3, 17e3)), decoder="paper")
    papers, ours = (one(each, -10, 150) for each in (link, replace(link, decoder="best")))
    assert lab.uncoded_ber(-9.9, 7) < papers.ber < lab.uncoded_ber(-10.5, 7)
    assert lab.uncoded_ber(-9.9, 7, coherent=True) < ours.ber < papers.ber_low


def test_papers_detector_finds_fewer_frames():
    papers, ours = (one(lab.Link(length=8, detector=rule), -11, 40) for rule in ("paper", "best"))
    assert 0 < papers.found < 30 < ours.found


def test_an_interferers_packets_are_neither_ours_nor_wrong():
    point = one(lab.Link(length=16, blind=True, air=lab.Air(sir_db=0, interferer_sf=8)), 10, 8)
    assert (point.per, point.delivered, point.undetected) == (0, 8, 0)


def test_a_wrong_payload_that_passes_the_crc_is_counted():
    link = lab.Link(length=8)
    slots = link.air._slots([b"as sent.", b"changed."], link.phy, 10, np.random.default_rng(0))
    samples, sent = zip(*slots, strict=True)
    with link._receiver() as receiver:
        packets = receiver.feed(np.concatenate(samples)) + receiver.flush()
    point = link._judge([sent[0], replace(sent[1], payload=b"chAnged.")], packets).point(10)
    assert (point.delivered, point.undetected, point.per, point.ber) == (2, 1, 0.5, 1 / 128)


def test_numbers_follow_from_the_seed_not_from_the_threads_or_the_other_levels(monkeypatch):
    monkeypatch.setattr(sweeps, "_BATCH_CHIPS", 1 << 15)
    link = lab.Link(length=16, air=lab.Air(crystal_ppm=(-20, 20)), decoder="paper")
    run = {"frames": 40, "errors": 12}
    alone = list(lab.sweep(link, [-10, -7], **run, threads=1))
    assert alone[0].frames < alone[1].frames
    assert alone == list(lab.sweep(link, [-7, -10], **run, threads=3))[::-1]
    assert alone[0] != one(link, -10, **run, seed=1)


def test_a_point_ends_at_its_errors_or_its_frames_and_shows_progress(monkeypatch):
    monkeypatch.setattr(sweeps, "_BATCH_CHIPS", 1 << 17)
    seen = []
    bad, good = lab.sweep(UNCODED, [-13, 0], frames=50, errors=8, progress=lambda *told: seen.append(told))
    assert 8 <= bad.frames < good.frames == 50
    assert seen[0] == (-13, bad.frames)
    assert seen[-1] == (0, 50)
    assert seen[1:] == sorted(seen[1:])


def test_a_fault_in_a_swapped_stage_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        one(lab.PerfectSync(swap={"hamming_decode": lambda *_: 1 / 0}), 0, 500)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: lab.sweep(UNCODED, [0], frames=0), "frames"),
        (lambda: lab.sweep(UNCODED, [0], errors=0), "errors"),
        (lambda: lab.sweep(UNCODED, [0], seed=-1), "seed"),
        (lambda: lab.sweep(UNCODED, [0], threads=0), "threads"),
        (lambda: lab.sweep(UNCODED, [0], cluster=""), "cluster"),
        (lambda: lab.sweep(UNCODED, [math.inf]), "snr_db"),
        (lambda: lab.sweep(UNCODED, 3), "snr_db"),
        (lambda: lab.sweep(lf.Phy(), [0]), "experiment"),
        (lambda: lab.Link(length=0), "length"),
        (lambda: lab.Link(lf.Phy(implicit=True, crc=False), 2, coded=False), "length"),
        (lambda: lab.Link(air=lab.Air(cfo_hz=200e3)), "cfo_hz"),
        (lambda: lab.Link(lf.Phy(sf=12, preamble=65535)), "preamble"),
        (lambda: lab.Link(decoder="soft"), "decoder"),
        (lambda: lab.Link(crc_trials=0), "crc_trials"),
        (lambda: lab.PerfectSync(swap={"rctsl": abs}), "swap"),
    ],
)
def test_bad_settings_are_named_before_any_work(make, name):
    with pytest.raises(ValueError, match=name):
        make()


def test_crossing_is_interpolated_on_a_log_axis():
    assert paper.crossing_db([0, 1, 2], [1e-1, 1e-2, 1e-4], 1e-3) == pytest.approx(1.5)
    assert math.isnan(paper.crossing_db([0, 1], [1e-2, 0], 1e-3))
