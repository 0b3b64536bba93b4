import re
import subprocess
import sys

import click
import pytest

from lorafast.cli import main, options

COMMANDS = main.list_commands(None)


def test_help_loads_no_heavy_library():
    script = f"""
import sys
from lorafast.cli import main
for words in [[], *([name] for name in {COMMANDS})]:
    main([*words, "--help"], standalone_mode=False)
sys.exit(" ".join({{"numpy", "scipy", "pyfftw", "matplotlib", "tqdm"}} & set(sys.modules)) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")


def test_decoding_loads_neither_scipy_nor_dask(tmp_path):
    (tmp_path / "silence.cf32").write_bytes(bytes(8000))
    script = """
import sys
from lorafast.cli import main
main(["rx", "silence.cf32", "--rate", "1M"], standalone_mode=False)
print(*sorted({"dask", "pyfftw", "scipy.fft"} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.stdout == "pyfftw\n", done.stderr


def test_version_names_the_kernels(run):
    assert re.fullmatch(r"lorafast \d\S+ \((plain|avx2|avx512|neon) kernels\)\n", run("--version").out)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_every_flag(name):
    options = [param for param in main.get_command(None, name).params if isinstance(param, click.Option)]
    assert [option.opts for option in options if not option.help] == []


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (options.HZ, "868.1M", 868_100_000),
        (options.HZ, "868.1 mhz", 868_100_000),
        (options.HZ, "125kHz", 125e3),
        (options.HZ, "2.4MS/s", 2.4e6),
        (options.HZ, "2e6", 2e6),
        (options.HZ, "125000.0", 125e3),
        (options.HZ, "2.45G", 2.45e9),
        (options.DB, "\N{MINUS SIGN}3.5dB", -3.5),
        (options.SECONDS, "250ms", 0.25),
        (options.SECONDS, "2h", 7200),
        (options.SECONDS, "1.5s", 1.5),
        (options.SHARE, "1%", 0.01),
        (options.SFS, "12,7,9-10", (7, 9, 10, 12)),
        (options.BYTE, "0x34", 52),
        (options.list_of(options.HZ), "-300k,1e-05", (-300e3, 1e-5)),
        (options.list_of(options.DB), "-1:0:0.25,5", (-1, -0.75, -0.5, -0.25, 0, 5)),
    ],
)
def test_values_are_read_as_people_write_them(kind, text, value):
    assert kind.convert(text, None, None) == value


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        (options.HZ, ["", "nan", "inf", "1e999", "868,1M", "868.1m", "5 dB", "9" * 400]),
        (options.SECONDS, ["-1", "5m"]),
        (options.SHARE, ["0", "10", "101%"]),
        (options.SFS, ["", "4", "9-7", "7-", "7-99999999999"]),
        (options.BYTE, ["0x3444", "-1", "zz"]),
        (options.list_of(options.HZ), ["1,", "1:2", "0:1:0", "1:0:1", "0:1G:1"]),
    ],
)
def test_other_values_are_refused(kind, texts):
    for text in texts:
        with pytest.raises(click.BadParameter):
            kind.convert(text, None, None)


def test_unforeseen_fault_is_one_line(run, monkeypatch):
    monkeypatch.setattr("lorafast.cli.tx.read_payloads", lambda *_: 1 / 0)
    result = run("tx a.cf32")
    assert result.status == 1
    assert re.fullmatch(r"Error: a fault in lorafast \(ZeroDivisionError.*\n", result.err)


def test_control_characters_in_a_name_do_not_reach_the_terminal(run):
    result = run("rx --rate 1M", "\x1b[2J\nx.cf32")
    assert result.status != 0
    assert "\x1b" not in result.err
    assert "\\x1b[2J" in result.err
