import json
import shlex
import socket

import numpy as np
import pytest

from lorafast import Phy, modulate

RATE = 1e6


def on_air(payload, offset_hz, **settings):
    frame = modulate(payload, Phy(**settings), RATE)
    return np.pad(frame * np.exp(2j * np.pi * offset_hz / RATE * np.arange(len(frame))), 5000)


@pytest.fixture
def capture(tmp_path):
    """Two senders on one channel, and one of another bandwidth."""
    frames = [
        on_air(b"one", -297e3),
        on_air(b"two", -303e3, sf=8, sync_word=0x34, inverted=True),
        on_air(b"one again", -297e3),
        on_air(b"three", 250e3, bw=500e3 / 12, sf=6),
    ]
    samples = np.concatenate(frames)
    samples += np.random.default_rng(1).normal(0, 1, (len(samples), 2)) @ [1, 1j]
    samples.astype(np.complex64).tofile(tmp_path / "my capture.cf32")
    return "my capture.cf32"


@pytest.mark.parametrize(("flags", "place"), [("", "-300 kHz"), ("--center 868.4M", "868.1 MHz")])
def test_the_printed_commands_decode_all_that_was_found(run, capture, flags, place):
    result = run(f"scan --rate 1M {flags}", capture)
    table, commands = result.out.split("\n\n")
    assert " ".join(table.splitlines()[2].split()).startswith(f"{place} 125 kHz 8 inverted 0x34 ")
    texts = [run("rx --json", *shlex.split(line)[2:]).texts for line in commands.splitlines()]
    assert texts == [["three"], ["one", "two", "one again"]]


def test_json_has_one_object_for_each_signal_in_a_pipe(run, capture, tmp_path):
    result = run("scan - --rate 1M --json", stdin=(tmp_path / capture).read_bytes())
    first, *others = result.packets
    assert first.pop("snr_db") == pytest.approx(10 * np.log10(8 / 2), abs=1)
    where = {"freq_hz": None, "offset_hz": -300e3, "bw_hz": 125e3}
    assert first == where | {"sf": 7, "inverted": False, "sync_word": 0x12, "frames": 2, "crc_failed": 0}
    assert [signal["sf"] for signal in others] == [8, 6]
    assert "lorafast rx - --rate 1M --offset -300k --bw 125k --sf 7,8" in result.err


def test_the_printed_command_keeps_the_crystal_and_the_swap(run, tmp_path):
    on_air(b"one", 100e3 - 43.4e3).conj().astype(np.complex64).tofile(tmp_path / "a.cf32")
    command = run("scan a.cf32 --rate 1M --center 868M --ppm 50 --swap-iq").out.splitlines()[-1]
    assert "--swap-iq --ppm 50 --freq 868.1M" in command
    assert run(command.removeprefix("lorafast"), "--json").texts == ["one"]


def test_duration_limits_the_scan(run, capture):
    assert [signal["frames"] for signal in run("scan --rate 1M --json --duration 50ms", capture).packets] == [
        1
    ]


def test_a_frame_that_fills_the_band_gets_a_channel_that_fits(run):
    run("tx a.cf32 --rate 125k --text snug")
    command = run("scan a.cf32 --rate 125k --center 433.9201M").out.splitlines()[-1]
    assert run(command.removeprefix("lorafast"), "--json").texts == ["snug"]


@pytest.mark.parametrize("samples", [0, 1, 50_000])
def test_finding_nothing_is_no_error(run, tmp_path, samples):
    np.random.default_rng(1).standard_normal(2 * samples, np.float32).tofile(tmp_path / "noise.cf32")
    result = run("scan noise.cf32 --rate 1M")
    assert (result.status, result.out) == (0, "")
    assert "no LoRa frame" in result.err


def test_a_rate_without_its_prefix_is_refused(run, capture):
    result = run("scan --rate 2.4", capture)
    assert result.status == 2 and "did you mean 2.4M?" in result.err


def test_a_radio_needs_a_centre(run):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        result = run(f"scan rtl_tcp:127.0.0.1:{unheard.getsockname()[1]}")
    assert result.status == 2 and "--center" in result.err


@pytest.mark.slow
def test_a_radio_is_scanned_and_the_command_hears_it(run):
    command = run("scan sim:traffic=20 --center 915M --rate 1M --duration 1.5 --gain 20").out.splitlines()[-1]
    assert command.startswith("lorafast rx sim:traffic=20 --gain 20 --freq 91")
    assert "sim frame 1" in run(command.removeprefix("lorafast"), "--duration=1", "--json").texts


@pytest.mark.slow
def test_each_real_recording_is_found_from_its_rate_alone_and_then_decoded(run, real_recordings):
    for entry in json.loads((real_recordings / "manifest.json").read_text()):
        result = run(f"scan --json --duration 1 --rate {entry['rate']}", real_recordings / entry["file"])
        [signal] = result.packets
        found = signal["sf"], signal["bw_hz"], signal["sync_word"], signal["inverted"]
        assert found == (entry["sf"], entry["bw"], entry["sync_word"], False), entry["file"]
        assert signal["offset_hz"] == pytest.approx(entry["offset"], abs=15e3), entry["file"]
        packets = run("rx --json", *shlex.split(result.err.splitlines()[0])[2:]).packets
        assert sorted(packet["payload"] for packet in packets) == sorted(entry["payloads"]), entry["file"]


def test_a_wrong_format_is_doubted_even_if_frames_come_through(run, tmp_path):
    samples = on_air(b"one", 0) + np.random.default_rng(1).normal(0, 0.1, (1, 2)) @ [1, 1j]
    (samples / 3).astype(np.complex64).tofile(tmp_path / "floats.iq")
    result = run("scan floats.iq --rate 1M --format cs16")
    assert "bandwidth" in result.out
    assert "look like cf32" in result.err


def test_a_centre_without_its_prefix_is_doubted(run, capture):
    assert "taking 868.4 as MHz" in run("scan --rate 1M --center 868.4", capture).err
