"""Flags as people type them: twice, or without their unit."""

import click
import numpy as np
import pytest

import lorafast as lf
from lorafast.cli import main, repeats

BAND = "rx band.cf32 --rate 1M --center 868.1M --json"


@pytest.fixture
def band(run):
    """Frames at SF7 on 867.9 MHz, at SF8 on 868.3 MHz, and at 250 kHz on 868.1 MHz."""
    parts = []
    for text, offset, settings in (("a", -200e3, {}), ("b", 200e3, {"sf": 8}), ("c", 0, {"bw": 250e3})):
        frame = lf.modulate(text.encode(), lf.Phy(sync_word=0x34, **settings), 1e6)
        parts += [frame * np.exp(2j * np.pi * offset / 1e6 * np.arange(len(frame))), np.zeros(9000)]
    np.concatenate(parts).astype(np.complex64).tofile("band.cf32")


@pytest.mark.parametrize(
    ("flags", "texts"),
    [
        ("--freq 867.9M --freq 868.3M", "ab"),
        ("--offset -200k --offset=200k --sf 7 --sf 8", "ab"),
        ("--offset -200k,200k --sf 8 --sf 8", "b"),
        ("--freq 867.9M --offset 0 --bw 125k --bw 250k --sf 7", "ac"),
        ("--plan EU868:up --plan EU868:down --sf 7-8", "ab"),
        ("--freq 867.9,868.3M", "ab"),
        ("--freq 867.9:868.3:0.4", "ab"),
        ("--freq 868.3M --rate 1M --json", "b"),
    ],
)
def test_lists_add_up_and_take_mhz(run, band, flags, texts):
    assert run(f"{BAND} {flags}").texts == list(texts)


@pytest.mark.parametrize("name", main.list_commands(None))
def test_no_flag_of_any_command_loses_its_first_value(name):
    command = main.get_command(None, name)
    for option in command.params:
        if isinstance(option, click.Option) and not option.is_flag:
            try:
                words = repeats.merged(command, [option.opts[0], "11", option.opts[-1], "12"])
            except click.UsageError as refusal:
                assert "takes one value" in refusal.message
            else:
                assert words[1::2] in (["11,12"], ["11", "12"])


def test_refused_repeat_makes_no_file(run, tmp_path):
    result = run("tx a.wav --text hi --sf 7 --sf 9")
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert "--sf takes one value, but was given several" in result.err


def test_value_that_looks_like_a_flag_is_no_repeat(run):
    run("tx --text --sf --sf 8 --rate 250k -- -a.wav")
    assert run("rx --json --sf 8 -- -a.wav").texts == ["--sf"]


def test_frequency_without_a_unit_is_in_mhz_and_said_to_be(run, band):
    result = run("rx band.cf32 --rate 1M --center 868.1 --freq 868.3 --json")
    assert [packet["freq_hz"] for packet in result.packets] == [868.3e6]
    assert "taking 868.3 as MHz" in result.err


@pytest.mark.parametrize("flags", ["--freq 5000 --center 0", "--freq 5000Hz --center 5k"])
def test_small_frequency_can_still_be_meant(run, flags):
    run("tx a.cf32 --text hi --rate 250k")
    [packet] = run(f"rx a.cf32 --rate 250k --json {flags}").packets
    assert packet["freq_hz"] == 5000


@pytest.mark.parametrize(("flags", "spelling"), [("--rate 2.4", "2.4M?"), ("--rate 1M --bw 125", "125k?")])
def test_width_without_a_unit_is_refused_with_its_spelling(run, flags, spelling):
    result = run(f"rx a.cf32 {flags}")
    assert result.status == 2
    assert f"did you mean {spelling}" in result.err
