"""The testbed: on made-up samples, on the built-in radio, and through the real UHD bindings."""

import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import lorafast as lf
from lorafast import lab
from lorafast.cli import main
from lorafast.lab import paper
from lorafast.lab.protocol import BEGIN, END, Protocol
from lorafast.recordings import create_recording

BED = lab.Testbed(length=16, freq=868.1e6, gains=[-10, 20], frames=12, seed=7)
AIR = lab.Air(crystal_ppm=12, drift_hz_s=100)
QUIET = "--tx sim:traffic=0 --rx sim:traffic=0 --freq 868.1M --bw 500k --length 8"


def stretch(payloads, snr_db, bed=BED):
    """Frames in noise of a fixed power."""
    return AIR.record(payloads, bed.phy, snr_db) * np.float32(0.01 * 10 ** (snr_db / 20))


def marker(kind, gain, bed=BED):
    return stretch([bed._protocol.marker(kind, gain)] * 2, 20, bed)


def frames(numbers, snr_db, bed=BED):
    return stretch([bed._protocol.payload(number) for number in numbers], snr_db, bed)


def step(gain, *middle, bed=BED):
    return [marker(BEGIN, gain, bed), *middle, marker(END, gain, bed)]


@pytest.fixture
def measured(tmp_path):
    def measure(stretches, bed=BED, **settings):
        np.concatenate(stretches).tofile(tmp_path / "sweep.cf32")
        with lf.Radio(tmp_path / "sweep.cf32", rate=250e3, center=bed.freq, channels=bed.channel) as radio:
            return list(bed.measure(radio, **settings))

    return measure


def run(line):
    return CliRunner().invoke(main, ["testbed", *line.split()])


def test_payloads_are_those_that_the_manual_gives_to_firmware():
    state, expected = 7 + 300 * 0x9E3779B9, [1, 44]
    for _ in range(14):
        state = (1664525 * state + 1013904223) % 2**32
        expected.append(state >> 24)
    assert Protocol(1000, 16, 7).payload(300) == bytes(expected)
    assert Protocol(1000, 16, 7).marker(BEGIN, 12.5) == b"begin 12.5 1000 16 7"


def test_a_frame_is_recognised_though_its_number_is_wrong():
    protocol = Protocol(1000, 16, 0)
    assert protocol.number_of(b"\x00\x05" + bytes(6) + protocol.payload(300)[8:]) == 300
    assert protocol.number_of(b"somebody else's.") is None


@pytest.mark.parametrize(("snr_db", "inverted"), [(-12, False), (-6, True), (0, False)])
def test_snr_is_estimated_without_bias(measured, snr_db, inverted):
    bed = replace(BED, phy=lf.Phy(cr="4/8", inverted=inverted), length=40, frames=20)
    [point] = measured(step(-10, frames(range(20), snr_db, bed), bed=bed), bed)
    assert point.snr_db == pytest.approx(snr_db - 0.1, abs=0.25)


def test_lost_frames_count_and_those_off_the_mean_power_and_strangers_do_not(measured):
    heard = [frames(range(9), 5), frames([9], 8), frames([3], 5), stretch([b"somebody else's."], 5)]
    [point] = measured(step(-10, *heard))
    assert (point.gain_db, point.frames, point.found, point.per, point.ber) == (-10, 11, 9, 2 / 11, 0)
    assert point.rssi_dbfs == pytest.approx(-35 + 10 * math.log10(1.1), abs=0.3)


def test_a_gain_at_which_nothing_is_found_still_gives_its_point(measured):
    silent, loud = measured([*step(-10), *step(20, frames(range(12), 20))])
    assert (silent.frames, silent.per, math.isnan(silent.snr_db)) == (12, 1, True)
    assert (loud.frames, loud.per, loud.delivered) == (12, 0, 12)


def test_a_point_counts_only_between_both_its_markers(measured):
    joined_late, cut_short = step(-10, frames([11], 5))[1:], step(20, frames([0], 20))[:-1]
    assert measured([*joined_late, *cut_short]) == []
    [again] = measured([*cut_short, *step(20, frames([1, 2], 20))])
    assert again.found == 2


def test_lost_samples_bring_a_warning_and_spoil_no_other_frame(tmp_path, caplog):
    with create_recording(tmp_path / "gap.sigmf-meta", 250e3, center=BED.freq) as writer:
        writer.write(np.concatenate([marker(BEGIN, -10), frames(range(5), -5)]))
        writer.skip(125_000)
        writer.write(np.concatenate([frames(range(8, 12), -5), marker(END, -10)]))
    with lf.Radio(tmp_path / "gap.sigmf-meta", channels=BED.channel) as radio:
        [point] = BED.measure(radio)
    assert (point.found, point.per, point.snr_db) == (9, 0.25, pytest.approx(-5, abs=0.5))
    assert "0.500 s of samples were lost" in caplog.text


def test_a_sender_with_other_settings_is_named(measured, caplog):
    assert measured(step(20, bed=replace(BED, seed=8))) == []
    assert caplog.text.count("passing over 'begin 20 12 16 8'") == 1


def test_a_sweep_ended_by_sigterm_resumes_where_it_stopped(command, tmp_path):
    csv = tmp_path / "rates.csv"
    line = f"{QUIET} --frames 4 --gain 32:38:2 --csv {csv}"
    first = command(f"testbed {line}")
    assert "gain 32" in [first.stdout.readline() for _ in range(3)][-1], first.communicate()[1]
    first.terminate()
    assert (first.communicate()[1], first.returncode) == ("", 128 + signal.SIGTERM)
    kept = csv.read_text()
    assert 2 <= len(kept.splitlines()) < 5

    assert run(line).exit_code == 0
    [points] = lab.read_csv(csv).values()
    assert csv.read_text().startswith(kept)
    assert [(point.gain_db, point.per) for point in points] == [(32, 0), (34, 0), (36, 0), (38, 0)]
    assert "every gain already" in run(line).output


def test_a_receiver_that_hears_nothing_says_so_before_the_frames_are_sent():
    result = run(f"{QUIET} --gain 0 --frames 60000")
    assert (result.exit_code, "did not hear the markers" in result.output) == (1, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--tx sim: --gain 1", "--freq"),
        ("--freq 868M --gain 1", "--tx, --rx or both"),
        ("--tx out.cf32 --freq 868M --gain 1", "must name a radio"),
        ("--tx sim: --freq 868M --gain 1 --csv x.csv", "host that has --rx"),
        ("--tx sim: --freq 868M --gain 1,99", "from 0 to 80"),
        ("--tx sim: --freq 868M --gain 1 --length 4", "length must be"),
    ],
)
def test_wrong_usage_is_refused_before_anything_is_sent(line, words):
    result = run(line)
    assert (result.exit_code, words in result.output) == (2, True)


def test_two_ends_work_apart_through_uhd_and_a_spoilt_burst_is_sent_again(usrp):
    bed = replace(BED, phy=lf.Phy(bw=250e3), gains=[38], frames=5)
    with (
        lf.Radio(usrp(underflow=4), channels=bed.channel, direction="tx") as sender,
        lf.Radio(usrp(), channels=bed.channel, direction="rx") as radio,
    ):
        bed.send(sender)
        radio.stop(at=radio.now_s + 0.2)
        [point] = bed.measure(radio)
    assert (point.frames, point.per) == (5, 0)


@pytest.mark.slow
def test_curve_through_uhd_lies_within_half_a_db_of_the_simulated_one(usrp, tmp_path):
    radios = f"--tx {usrp()} --rx {usrp(loss=40, cfo=4340, ppm=5)} --rate 1M --freq 868M --rx-gain 30"
    # The noise differs from run to run. With this many frames, it moves the curve by about 0.03 dB.
    frames = "--cr none --decoder paper --length 64 --frames 150"
    result = run(f"{radios} {frames} --gain 28,30,31.5,40 --csv {tmp_path / 'rates.csv'}")
    assert result.exit_code == 0, result.output
    [measured] = lab.read_csv(tmp_path / "rates.csv").values()
    link = lab.Link(coded=False, decoder="paper", air=lab.Air(crystal_ppm=5))
    simulated = list(lab.sweep(link, [-12, -11, -10, -9], frames=150))

    assert [point.snr_db for point in measured] == pytest.approx([-12, -10, -8.5, 0], abs=0.5)
    for ber in (0.05, 0.02):
        ours, theirs = (
            paper.crossing_db([p.snr_db for p in c], [p.ber for p in c], ber) for c in (measured, simulated)
        )
        assert ours == pytest.approx(theirs, abs=0.5)
