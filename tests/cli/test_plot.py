import numpy as np
import pytest

PNG = b"\x89PNG"


@pytest.fixture
def recording(run):
    assert run("tx two.sigmf-meta --rate 500k --freq 868.1M --text hello --count 2").status == 0
    return "two.sigmf-meta"


def test_it_finds_lists_and_draws_the_frames_with_no_flags(run, recording, tmp_path):
    lines = run("plot", recording).out.splitlines()
    assert [(line.split()[0], line.split()[-1]) for line in lines] == [("1", '"hello"'), ("2", '"hello"')]
    assert (tmp_path / "two.png").read_bytes().startswith(PNG)


@pytest.mark.slow
def test_one_frame_is_drawn_from_close_by(run, recording, tmp_path):
    assert run("plot --frame 2 --sf 7 -o near.SVG", recording).out.split()[0] == "2"
    assert "Carrier offset (Hz)" in (tmp_path / "near.SVG").read_text()


@pytest.mark.slow
def test_silence_under_an_odd_name_is_drawn(run, tmp_path):
    name = "$^^{$ \N{CJK UNIFIED IDEOGRAPH-4E2D}"
    np.zeros(3, np.complex64).tofile(tmp_path / f"{name}.cf32")
    assert run("plot --rate 1M", f"{name}.cf32").status == 0
    assert (tmp_path / f"{name}.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("", 1, "--overwrite"),
        ("-o a.txt", 2, ".png, .svg, .pdf"),
        ("-o nowhere/a.png", 1, "no folder"),
        ("--frame 3 --sf 7", 2, "has 2 frames"),
        ("--start 99 -o a.png", 2, "no samples"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(run, recording, tmp_path, flags, status, words):
    (tmp_path / "two.png").write_text("precious")
    before = set(tmp_path.iterdir())
    result = run(f"plot {flags}", recording)
    assert result.status == status and words in result.err
    assert set(tmp_path.iterdir()) == before and (tmp_path / "two.png").read_text() == "precious"


def test_frames_are_listed_on_the_channel_that_scan_names(run):
    assert run("tx off.cf32 --rate 500k --center 868M --freq 868.0073M --text hello").status == 0
    line = " ".join(run("plot off.cf32 --rate 500k --center 868M").out.split())
    assert "868.007 MHz" in line and "CFO +0.3 kHz" in line
