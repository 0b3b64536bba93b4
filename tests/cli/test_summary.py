"""When nothing decodes, `rx` names the cause, and the command that it gives does decode."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import lorafast as lf
from lorafast.recordings.formats import named_format

RATE, CENTER = 500e3, 868.1e6
TEXT = "level 412 cm, rising"
RX = "rx a.bin --rate 500k --center 868.1M"


def record(rate=RATE, offset=0.0, ppm=0.0, snr_db=10, quiet_s=0.02, format="cf32", sync_bins=(), **phy):
    """One frame in noise, through a crystal that is `ppm` fast. Returns the samples that it wrote."""
    phy, true_rate = lf.Phy(**phy), rate * (1 + ppm * 1e-6)
    frame = lf.modulate(TEXT.encode(), phy, true_rate)
    symbol = round(rate / phy.bw) << phy.sf
    for place, value in enumerate(sync_bins, phy.preamble):
        frame[place * symbol :][:symbol] = np.roll(frame[:symbol], -value * (symbol >> phy.sf))
    frame *= np.exp(2j * np.pi * (offset - CENTER * ppm * 1e-6) / true_rate * np.arange(len(frame)))
    samples = np.pad(frame, round(quiet_s * rate))
    noise = np.random.default_rng(1).standard_normal(2 * len(samples), np.float32).view(np.complex64)
    samples = samples + noise * np.float32((rate / phy.bw / 2 / 10 ** (snr_db / 10)) ** 0.5)
    samples *= 0.5 / abs(samples).max()
    named_format(format).pack(samples).tofile("a.bin")
    return samples


def commands(result):
    return [line.strip() for line in result.err.splitlines() if line.startswith("    ")]


def assert_mends(run, result, cause, stdin=b""):
    assert "CRC ok" not in result.out
    assert cause in result.err.lower(), result.err
    assert commands(result)
    for command in commands(result):
        assert run("rx --json", *shlex.split(command)[2:], stdin=stdin).texts == [TEXT]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("sent", "flags", "cause"),
    [
        ({"sync_word": 0x2B}, "--sync-word 0x34", "the sync word is 0x2b"),
        ({"sf": 8}, "--sf 7 --iq inverted", "the spreading factor is 8, and the polarity is normal"),
        ({"sync_bins": (44, 100)}, "--sync-word 0x34", "the sync symbols are off the usual grid"),
        ({"implicit": True, "cr": "4/7"}, "", "the frames are 20 bytes at 4/7 without a header"),
        ({}, "--ldro on", "ldro is off"),
        ({}, "--implicit 7", "the frames have a header"),
        ({"ppm": 70}, "", "the radio's crystal is 70 ppm fast"),
        ({"ppm": -50}, "--ppm 50", "the radio's crystal is 50 ppm slow"),
        ({"offset": -150e3}, "", "the frames are on 867.95 mhz"),
        ({"offset": 150e3}, "--freq 868.25M --swap-iq", "i and q are not swapped"),
        ({"offset": -150e3, "inverted": True}, "--freq 868.25M", "i and q are swapped"),
        ({"bw": 203125}, "--bw 200k", "the bandwidth is 203.125 khz"),
        ({"rate": 512e3}, "", "the sample rate is 512 ks/s"),
        ({"rate": 713e3}, "", "the sample rate is 713 ks/s"),
        ({"rate": 1e6}, "", "or the sample rate is 1 ms/s"),
        ({"format": "cu8"}, "--format cs16", "the samples are cu8"),
        ({"format": "cs16_be"}, "--format cs16", "the samples are cs16_be"),
        ({"sf": 6, "sf6": "sx127x", "implicit": True}, "--implicit 20", "as by an sx127x"),
        slow({"sync_word": 0x2B}, "--plan EU868", "the sync word is 0x2b"),
        slow({"sync_bins": (44, 100)}, "--plan EU868", "the sync symbols are off the usual grid"),
        slow({"implicit": True}, "--implicit 12", "the frames are 20 bytes at 4/5 without a header"),
        slow({"implicit": True, "cr": "4/6LI"}, "--implicit 20", "at 4/6li without a header"),
        slow({"ppm": 70, "snr_db": -8}, "", "the radio's crystal is 70 ppm fast"),
        slow({"ppm": 60, "sf": 11, "snr_db": -12}, "", "the radio's crystal is 60 ppm fast"),
        slow({"rate": 512e3, "snr_db": -7}, "", "the sample rate is 512 ks/s"),
        slow({"rate": 512e3, "format": "cu8"}, "--format cs16", "are cu8, and the sample rate is 512 ks/s"),
        slow({"sf": 9, "quiet_s": 10}, "--sf 7", "the spreading factor is 9"),
        slow({"snr_db": -8, "quiet_s": 10}, "--sync-word 0x34", "the sync word is 0x12"),
    ],
)
def test_cause_is_named_and_the_command_decodes(run, sent, flags, cause):
    record(**sent)
    assert_mends(run, run(f"{RX} {flags}"), cause)


@pytest.mark.parametrize(("rate", "guess"), [(500e3, "512k"), slow(1e6, "1.024M"), slow(800e3, "750k")])
def test_auto_takes_the_rate_nearest_the_guess_and_says_what_it_cannot_tell(run, rate, guess):
    record(rate=rate)
    result = run(f"rx a.bin --rate {guess} --auto")
    [packet] = run("rx --json", *shlex.split(commands(result)[0])[2:]).packets
    assert packet["bw_hz"] == 125e3
    assert "A power of two cannot be told from the samples" in result.err


@pytest.mark.parametrize(
    ("cr", "sent"),
    [
        ("4/8LI", {}),
        slow("4/6LI", {}),
        slow("4/5LI", {}),
        *(
            slow(cr, sent)
            for cr in ("4/6LI", "4/8LI")
            for sent in ({"snr_db": -6, "ppm": 20}, {"inverted": True, "sf": 9}, {"sf": 5}, {"quiet_s": 0})
        ),
    ],
)
def test_long_interleaver_is_named_by_where_the_frame_ends(run, cr, sent):
    record(implicit=True, cr=cr, **sent)
    assert_mends(run, run(f"{RX} --implicit 20"), f"at {cr.lower()} without a header")


@pytest.mark.parametrize(("sent", "flags"), [({"crc": False}, "--implicit auto"), slow({"cr": "4/8LI"}, "")])
def test_frames_that_no_search_finds_get_the_flags_to_give(run, monkeypatch, sent, flags):
    monkeypatch.setattr("lorafast.diagnosis.verdict.SEARCH_S", 0.1)
    record(implicit=True, **sent)
    assert "--implicit LEN, with --cr 4/5LI, 4/6LI or 4/8LI, or with --no-crc" in run(f"{RX} {flags}").err


def test_meshtastic_frames_under_a_lorawan_plan_get_their_own_plan(run):
    record(bw=250e3, sf=11, sync_word=0x2B)
    result = run("rx a.bin --rate 500k --center 869.525M --plan EU_868")
    assert_mends(run, result, "the frames are meshtastic's")
    assert commands(result)[0].endswith("--plan=meshtastic:EU_868")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tx b.wav --text a --implicit auto", "give the payload's length"),
        ("tx b.wav --text a --cr 4/8LI", "give --implicit LEN"),
        (f"{RX} --cr 4/8LI --implicit auto", "give --implicit LEN"),
        (f"{RX} --no-crc --implicit auto", "with --no-crc, give --implicit LEN"),
        ("rx a.bin --rate 500k --ppm auto", "--ppm auto needs the centre frequency; pass --center"),
    ],
)
def test_refusal_speaks_of_flags(run, line, words):
    np.zeros(1000, np.complex64).tofile("a.bin")
    result = run(line)
    assert result.status == 2
    assert words in result.err


def test_help_tells_of_rejected_frames_only_where_there_are_any(run):
    assert "rejected" in run("rx --help").out
    assert "rejected" not in run("radios --help").out


def test_first_estimate_of_a_crystal_is_no_advice(run):
    record(ppm=20)
    data = Path("a.bin").read_bytes() + bytes(4 << 20)
    err = run("rx - --rate 500k --center 868.1M --format cf32 --ppm auto", stdin=data).err
    assert (err.count("so far the crystal seems"), err.count("pass --ppm")) == (1, 1)


def test_clipped_samples_are_not_taken_for_another_format(run):
    named_format("cs8").pack(record(sf=8, snr_db=20, quiet_s=0) * 1000).tofile("a.bin")
    assert commands(run(f"{RX} --format cs8 --sf 7")) == [
        "lorafast rx a.bin --rate=500k --center=868.1M --format=cs8 --sf=8"
    ]


def test_pipe_is_diagnosed_from_what_was_kept(run):
    record(format="cu8", ppm=70)
    data = Path("a.bin").read_bytes()
    result = run("rx - --rate 500k --center 868.1M --format cu8", stdin=data)
    assert_mends(run, result, "70 ppm fast", stdin=data)


def test_header_of_odd_length_is_cut_off(run):
    record(format="cs16")
    Path("a.bin").write_bytes(data := b"#" * 47 + Path("a.bin").read_bytes())
    [command] = commands(run(f"{RX} --format cs16"))
    assert command.startswith("tail -c +4 a.bin | lorafast rx - ")
    assert run("rx --json", *command.split()[7:], stdin=data[3:]).texts == [TEXT]


def test_frame_cut_by_the_end_is_told_of(run):
    record()[:-16_000].tofile("a.bin")
    result = run(RX)
    assert "An SF7 frame starts at 0.020 s, and the samples end before it does" in result.err
    assert f"unchecked, with {TEXT[:2].encode().hex()}" in result.err
    assert not commands(result)


def test_frame_cut_by_duration_gets_the_command_without_it(run):
    record()
    assert_mends(run, run(f"{RX} --duration 0.06"), "--duration ends before it does")


def test_command_holds_no_output_that_would_be_written_again(run):
    record()
    assert commands(run(f"{RX} --sf 8 --record b.wav")) == [
        "lorafast rx a.bin --rate=500k --center=868.1M --sf=7"
    ]


def test_silence_is_told_of(run):
    np.zeros(20_000, np.complex64).tofile("a.bin")
    assert "The samples are zero" in run(RX).err


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["noise", "tone", "fsk", "impulse", "nan"])
def test_what_is_no_frame_gets_no_remedy(run, signal):
    rng, burst = np.random.default_rng(2), slice(20_000, 40_000)
    samples = 0.01 * rng.standard_normal(120_000, np.float32).view(np.complex64)
    steps = {"tone": np.ones(20_000), "fsk": rng.choice([-1, 1], 400).repeat(50)}
    if signal in steps:
        samples[burst] += np.exp(0.3j * steps[signal].cumsum())
    samples[30_000] += {"impulse": 1e30, "nan": np.nan}.get(signal, 0)
    samples.tofile("a.bin")
    result = run(f"{RX} --sync-word 0x34")
    assert (result.status, commands(result)) == (0, [])
    assert ("Something is on the air at 0.0" in result.err) == (signal in steps) or signal == "impulse"
    assert "run: lorafast scan a.bin" in result.err
