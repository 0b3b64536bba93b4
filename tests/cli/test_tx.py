from pathlib import Path

import numpy as np
import pytest

import lorafast as lf
from lorafast.recordings import open_recording


def starts(samples):
    on = np.abs(samples) > 0.5
    return np.flatnonzero(on & ~np.r_[False, on[:-1]]).tolist()


@pytest.mark.parametrize(
    ("flags", "phy"),
    [
        ("", lf.Phy()),
        ("--sf 9 --bw 250k --cr 4/8 --preamble 12", lf.Phy(sf=9, bw=250e3, cr="4/8", preamble=12)),
        ("--sync-word 0x34 --no-crc --ldro on", lf.Phy(sync_word=0x34, crc=False, ldro=True)),
        ("--iq inverted --implicit 2", lf.Phy(inverted=True, implicit=True)),
        ("--sf 6 --sf6 sx127x --implicit 2", lf.Phy(sf=6, sf6="sx127x", implicit=True)),
    ],
)
def test_flags_give_the_frame_and_silence_follows(run, flags, phy):
    assert run(f"tx a.cf32 --hex 01:AB --rate 500k {flags}").status == 0
    written, frame = np.fromfile("a.cf32", np.complex64), lf.modulate(b"\x01\xab", phy, 500e3)
    np.testing.assert_allclose(written[: len(frame)], frame, atol=1e-4)
    assert len(written) - len(frame) >= 12_500
    assert not written[len(frame) :].any()


def test_stdout_gets_samples_and_nothing_else(run):
    run("tx a.cs16 --text hello")
    assert run("tx - --text hello --format cs16").data == Path("a.cs16").read_bytes()


def test_each_line_of_stdin_is_a_frame(run):
    run("tx a.wav --count 2", stdin=b"\xef\xbb\xbfone\r\n\r\n\xc3\xa9 \xff")
    assert [packet.payload for packet in lf.decode("a.wav")] == [b"one"] * 2 + [b"\xc3\xa9 \xff"] * 2
    run("tx b.wav --hex -", stdin=b"00 0a\n0xff\n")
    assert [packet.payload for packet in lf.decode("b.wav")] == [b"\0\n", b"\xff"]


def test_interval_and_duty_cycle_space_the_frames(run):
    run("tx a.cf32 --text hi --rate 125k --count 3 --interval 200ms")
    assert starts(np.fromfile("a.cf32", np.complex64)) == [0, 25_000, 50_000]
    run("tx b.cf32 --text hi --rate 125k --count 2 --interval 0.2 --duty-cycle 10%")
    assert starts(np.fromfile("b.cf32", np.complex64)) == [0, round(lf.Phy().airtime(2) * 10 * 125e3)]


def test_frame_lies_at_its_frequency_in_the_recording(run):
    run("tx a.sigmf-meta --text hi --freq 868.3M --center 868M")
    recording = open_recording("a.sigmf-meta")
    samples = recording.read()
    assert recording.center == 868e6
    assert np.angle(np.vdot(samples[:-1], samples[1:])) / (2 * np.pi) * 1e6 == pytest.approx(300e3, abs=2e3)


def test_name_of_the_target_gives_its_rate(run):
    run("tx g001_868.1M_250k.cu8 --text hi")
    [packet] = lf.decode("g001_868.1M_250k.cu8")
    assert (packet.payload, packet.freq_hz) == (b"hi", 868.1e6)


def test_file_is_replaced_only_when_asked(run):
    Path("a.wav").write_text("mine")
    result = run("tx a.wav --text hi")
    assert (result.status, Path("a.wav").read_text()) == (1, "mine")
    assert "--overwrite" in result.err
    assert run("tx a.wav --text hi --overwrite").status == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.cf32", "nothing to send"),
        ("a.cf32 --text a --hex 00", "not both"),
        ("a.cf32 --hex 123", "--hex: it is not pairs of hex digits"),
        ("a.cf32 --text " + "x" * 256, "at most 255 bytes"),
        ("a.cf32 --text abc --implicit 2", "3 bytes, and --implicit says 2"),
        ("a.cf32 --text a --rate 100k", "at least the bandwidth"),
        ("a.cf32 --text a --preamble 2", "preamble must be"),
        ("a.cf32 --text a --freq 869M --center 868M", "reaches outside"),
        ("sim: --text a", "never keyed without --freq"),
    ],
    ids=lambda value: value[:40],
)
def test_wrong_usage_says_why_and_makes_no_file(run, words, cause):
    result = run(f"tx {words}")
    assert (result.status, list(Path().iterdir())) == (2, [])
    assert cause in result.err


def test_bad_line_keeps_the_frames_before_it(run):
    result = run("tx a.sigmf", stdin=b"good\n" + b"x" * 100_000)
    assert result.status == 2
    assert "line 2" in result.err
    assert [packet.payload for packet in lf.decode("a.sigmf")] == [b"good"]


@pytest.mark.slow
def test_closed_pipe_ends_it_quietly(start):
    process = start("tx - --text hi --count 1000000")
    process.stdout.read(10)
    process.stdout.close()
    assert (process.wait(60), process.stderr.read()) == (0, b"")


def test_ppm_is_undone_by_a_radio_that_runs_so_fast(run):
    assert run("tx a.cf32 --text hello --freq 915M --center 914.9M --ppm 25").status == 0
    fast = 1 + 25e-6
    [packet] = lf.decode(
        np.fromfile("a.cf32", np.complex64), rate=1e6 * fast, center=914.9e6 * fast, freq=915e6
    )
    assert (packet.payload, packet.cfo_hz) == (b"hello", pytest.approx(0, abs=20))
    assert "give --freq" in run("tx b.cf32 --text hello --ppm 25").err


def test_a_line_of_spaces_is_text_but_no_hex(run):
    run("tx a.cf32 --hex -", stdin=b"41\r\n  \r\n42\r\n")
    run("tx b.cf32", stdin=b"A\n  \n")
    assert [run(f"rx {name} --rate 1M --json").texts for name in ("a.cf32", "b.cf32")] == [
        ["A", "B"],
        ["A", "  "],
    ]


@pytest.mark.parametrize("cr", ["4/5LI", "4/6LI", "4/8LI"])
def test_the_long_interleaver_needs_implicit_and_comes_back(run, cr):
    assert "implicit" in run(f"tx a.cf32 --text longer --cr {cr}").err
    assert run(f"tx a.cf32 --text longer --cr {cr} --implicit 6").status == 0
    assert run(f"rx a.cf32 --rate 1M --json --cr {cr} --implicit 6").texts == ["longer"]
